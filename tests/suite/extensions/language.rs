//! Where scripts depart from Rhai's defaults: comparisons, mathematical functions and sorting.

use super::{Results, load, refusal, small_system};

const PROBE: &str = r#"Probe(script: "own.rhai", metrics: (probe: Max))"#;
const COMPARERS: &str = r#"
    fn rising(a, b) { sign(a - b) }
    fn falling(a, b) { a > b }
    fn by_tens(a, b) { a / 10 - b / 10 }
    fn same_tens(a, b) { a / 10 == b / 10 }
    fn gap(a, b) { a - b }
    fn broken(a, b) { throw "no order" }
    fn fickle(a, b) { (a * 7 + b * 3) % 5 - 2 }"#;

/// `zero` is known only during the run, so what uses it is not worked out by the compiler.
fn probe(body: &str) -> tempfile::TempDir {
    let start = "let zero = 0.0 * firm.size; let inf = 1.0 / zero; let nan = zero / zero;";
    let script = format!("{COMPARERS} fn probe(firm, markets) {{ {start} {body} }}");
    small_system(PROBE, &script)
}

fn value(body: &str) -> f64 {
    Results::of(&load(&probe(body))).metric("probe")
}

fn assert_hold(claims: &[&str]) {
    let test = |claim| format!("if !{{ {claim} }} {{ throw `{claim}`; }}");
    assert_eq!(
        value(&(String::from_iter(claims.iter().map(test)) + "1")),
        1.0
    );
}

#[test]
fn floats_compare_as_ieee_754_says() {
    assert_hold(&[
        "inf > 5.0 && inf >= 5 && 5 < inf && -inf <= 5.0",
        "inf == inf && inf != 5.0",
        "1.0 / 0.0 > 5.0",
        "1e-18 > 0.0 && 1e-18 > zero && 1e-18 != 0 && 0 < 1e-18",
        "!(1e-18 <= zero) && !(zero >= 1e-18)",
        "1e-200 < 2e-200 + zero",
        "0.1 + 0.2 + zero > 0.3",
        "nan != nan && !(nan == nan) && !(nan < 1) && !(nan >= 1)",
        "zero == -zero && 2 == 2.0 + zero",
        "!(1e-18 in [zero]) && inf in [inf] && [1e-18] != [zero]",
    ]);
}

#[test]
fn mathematical_functions_give_the_bits_of_libm() {
    type Function = fn(f64) -> f64;
    let functions: [(&str, Function); 9] = [
        ("exp(x)", libm::exp),
        ("ln(x)", libm::log),
        ("log(x)", libm::log10),
        ("x ** 1.7", |x| libm::pow(x, 1.7)),
        ("3 ** x", |x| libm::pow(3.0, x)),
        ("x **= 7; x", |x| libm::pow(x, 7.0)),
        ("sin(x)", libm::sin),
        ("tanh(x)", libm::tanh),
        ("atan(x, 0.3)", |x| libm::atan2(x, 0.3)),
    ];
    for (code, function) in functions {
        // A sum would round the last bits away, so the script compares each value.
        let points = (1..=250).map(|step| f64::from(step) * 0.013);
        let expected = Vec::from_iter(points.map(function));
        let body = format!(
            "let wrong = 0; for (y, i) in {expected:?} {{
                let x = (i + 1) * 0.013; let found = {{ {code} }}; if found != y {{ wrong += 1; }}
            }} wrong"
        );
        assert_eq!(value(&body), 0.0, "{code}");
    }
}

#[test]
fn arrays_sort_stably_with_or_without_a_comparer() {
    assert_hold(&[
        "let a = [2.5, inf, -1.0]; a.sort(); a == [-1.0, 2.5, inf]",
        "let a = [2, 3, 1]; a.sort_desc(); a == [3, 2, 1]",
        "['b', 'a'].order() == ['a', 'b']",
        "let a = [0.2, 0.3, 0.1]; a.sort(rising); a == [0.1, 0.2, 0.3]",
        "[1, 3, 2].order_by(falling) == [3, 2, 1]",
        "[25, 11, 21, 19, 3].order(by_tens) == [3, 11, 19, 25, 21]",
        "let a = [11, 19, 25, 12]; a.dedup(same_tens); a == [11, 25, 12]",
        "let a = []; for i in 0..99 { a.push(i); } a.order(fickle).order() == a",
    ]);
}

#[test]
fn a_sort_that_cannot_be_done_is_an_error() {
    for (call, cause) in [
        ("sort(gap)", "the comparer `gap` returned f64"),
        ("order_by(gap)", "the comparer `gap` returned f64"),
        ("dedup(gap)", "the comparer `gap` returned f64"),
        ("sort(broken)", "threw: no order"),
        ("sort(\"broken\")", "threw: no order"),
        ("dedup(broken)", "threw: no order"),
        ("sort(\"absent\")", "no function `absent"),
        ("sort()", "cannot be put in order"),
    ] {
        let folder = probe(&format!("let a = [2.0, 1.0, nan]; a.{call}; 0"));
        let message = refusal(&load(&folder));
        assert!(message.contains(cause), "{call}: {message}");
    }
}
