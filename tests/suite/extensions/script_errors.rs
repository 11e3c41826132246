//! Every mistake in a script is refused with its place, and every limit holds.

use super::{load, refusal, small_system};
use crate::support::refuse;

const PLAIN: &str = r#"Own(script: "own.rhai", parameters: (rate: 0.1))"#;

#[track_caller]
fn assert_refused(components: &str, script: &str, expected: &[&str]) {
    let message = refusal(&load(&small_system(components, script)));
    for part in expected {
        assert!(message.contains(part), "{script}\ngave: {message}");
    }
}

/// Puts each body on the third line of an `outflow` that is reached on the second day.
fn assert_fail_when_run(cases: &[(&str, &str)]) {
    for (body, cause) in cases {
        let script =
            format!("fn outflow(firm, markets) {{\nif markets.day < 2 {{ return; }}\n{body}\n}}");
        let place = "own.rhai:3: in `outflow`, for the firm `shop_1` on day 2: ";
        assert_refused(PLAIN, &script, &[place, cause]);
    }
}

#[test]
fn an_error_names_the_script_the_line_the_firm_and_the_day() {
    assert_fail_when_run(&[
        (r#"throw "no reserves";"#, "threw: no reserves"),
        (r#"firm.amount("bond")"#, "did you mean `bonds`?"),
        (r#"markets.level("yeild")"#, "unknown factor `yeild`"),
        (r#"markets.price("bonds")"#, "unknown market `bonds`"),
        ("let own = firm; pay(own.csah)", "csah"),
        ("pay(this.rat); this.rat = 1;", "`rat` has not been set"),
        ("this.rate = 1.0;", "cannot be changed"),
        ("firm.cash = 1.0;", "cash"),
        ("pay(1 / (markets.day - 2))", "Division by zero"),
        ("pay(1.0 / 0.0)", "an amount is inf"),
        (r#"pay("deposits")"#, "a number is needed"),
        ("pay(-1)", "an amount is negative"),
        ("receive(1e300)", "times the firm's size"),
    ]);
}

#[test]
fn check_finds_a_property_that_does_not_exist() {
    let check = |script: &str| load(&small_system(PLAIN, script)).check().map(drop);
    for (script, cause, fix) in [
        (
            "fn close(f, m) {\nif false { f.csah } }",
            "`f` has no property `csah`",
            "`cash`",
        ),
        (
            "fn close(f, m) { /* a\nb */ m.dya }",
            "`m` has no property `dya`",
            "`day`",
        ),
        (
            "fn close(f, m) { own(f) }\nfn own(firm) { firm.day }",
            "`firm` has no property `day`",
            "",
        ),
        (
            "fn close(f, m) {\nthis.rat == 1 }",
            "`this` has no property `rat`",
            "`rate`",
        ),
    ] {
        let error = check(script).unwrap_err().to_string();
        assert!(
            error.contains(&format!("own.rhai:2: {cause}")) && error.contains(fix),
            "{error}"
        );
    }
    for body in [
        r#"let text = "f.csah \" f.csah"; // f.csah"#,
        "let f = #{ own: 1 }; f.own",
        "this.state = #{ f: #{ a: 1 } }; this.state.f.a + f.name.len()",
        r#"this["key"] = 1; this.key"#,
        "for day in 0..m.day { f.amount(`cash`) + f.equity; }",
    ] {
        check(&format!("fn close(f, m) {{ {body}\n}}")).expect(body);
    }
}

#[test]
fn requests_cannot_touch_what_the_engine_keeps() {
    for (line, _) in ebbtide_components::rules::BUILT_IN {
        let (pay, receive) = (format!("pay({line:?}, 1)"), format!("receive({line:?}, 1)"));
        assert_fail_when_run(&[(&pay, "only the engine"), (&receive, "only the engine")]);
    }
    assert_fail_when_run(&[
        (r#"post_margin("repo_lending", 1)"#, "only the engine"),
        (r#"post_margin("deposits", 1)"#, "is not an asset"),
        (r#"receive("bonds", 1)"#, "only in its market"),
        (r#"pay("swaps", 1)"#, "neither an asset nor a liability"),
        (r#"sell("bonds", 1)"#, "only a waterfall step can sell"),
    ]);
    assert_refused(
        r#"Own(script: "own.rhai"), Waterfall(shed: Custom)"#,
        "fn trigger(firm, markets) { 1 }\nfn shed(firm, markets, need) { sell(\"loans\", 1) }",
        &["own.rhai:2: in `shed`", "`loans` cannot be sold"],
    );
}

#[test]
fn each_function_must_return_its_own_kind_of_value() {
    let limited = r#"Own(script: "own.rhai", constraint: (minimum: 0, trigger: 0, target: 0))"#;
    let measured = r#"Own(script: "own.rhai", metrics: (odd: Sum))"#;
    for (components, function, body, cause) in [
        (PLAIN, "outflow", "5.0", "is not a request"),
        (PLAIN, "margin", "[pay(1), 2]", "is not a request"),
        (PLAIN, "trigger", "true", "a number is needed"),
        (PLAIN, "close", "pay(1)", "is not used"),
        (PLAIN, "outflow", "pay(1); pay(2);", "is not used"),
        (limited, "constraint", "0.5", "is not a ratio"),
        (limited, "constraint", "this.x = 1; ratio(1, 1)", "changed"),
        (measured, "odd", "\"high\"", "a number is needed"),
    ] {
        let script = format!("// A comment.\nfn {function}(firm, markets) {{ {body} }}");
        assert_refused(components, &script, &["own.rhai:2: ", "on day 1", cause]);
    }
}

#[test]
fn operations_and_memory_are_bounded() {
    let variables = String::from_iter((0..300).map(|n| format!("let x{n} = firm.cash; ")));
    let too_large = "larger than the limit";
    for (body, cause) in [
        ("loop {}", "limit of 100000 operations"),
        ("loop { try { loop {} } catch {} }", "operations"),
        ("outflow(firm, markets)", "nested deeper than the limit"),
        ("let a = []; loop { a.push(1); }", too_large),
        ("let a = []; a.pad(1000000000, 0);", too_large),
        ("let a = [1]; loop { a += a; }", too_large),
        ("let a = []; loop { a = [a]; }", too_large),
        (r#"let s = "x"; loop { s += s; }"#, too_large),
        ("let m = #{}; for i in 0..99 { m[`${i}`] = m; }", too_large),
        (&format!("{variables} pay(x0)"), "more variables"),
    ] {
        let script = format!("\nfn outflow(firm, markets) {{ {body} }}");
        assert_refused(
            PLAIN,
            &script,
            &["own.rhai:2: ", "`shop_1` on day 1", cause],
        );
    }
    let hoard = "fn close(firm, markets) { for i in 0..50 { this[`${markets.day} ${i}`] = 1; } }";
    assert_refused(PLAIN, hoard, &["own.rhai:1: ", "day 3", "larger than"]);
    let callbacks = "fn inner(x) { let n = 0; for i in 0..5000 { n += i; } }
        fn close(firm, markets) { let a = []; a.pad(500, 0); a.map(inner); }";
    assert_refused(PLAIN, callbacks, &["operations"]);
    let endless = "fn again(x, y) { 0 }
        fn close(firm, markets) { let a = [2, 1]; loop { a.sort(again); } }";
    assert_refused(PLAIN, endless, &["operations"]);
}

#[test]
fn the_deepest_script_fits_on_a_threads_stack() {
    let nested = format!("{}deep(firm){}", "abs(".repeat(12), ")".repeat(12));
    let recursive =
        format!("fn deep(firm) {{ {nested} }} fn close(firm, markets) {{ deep(firm) }}");
    assert_refused(PLAIN, &recursive, &["nested deeper"]);
    let printed =
        "fn close(firm, markets) { let a = []; for i in 0..500 { a = [a]; } throw `${a}`; }";
    assert_refused(PLAIN, printed, &["own.rhai:1: "]);
}

#[test]
fn a_script_has_no_files_clock_or_terminal() {
    assert_fail_when_run(&[
        ("sleep(1)", "no function `sleep"),
        ("timestamp()", "no function `timestamp"),
        (r#"open_file("scenario.ron")"#, "no function `open_file"),
    ]);
    for body in [
        r#"import "own" as own;"#,
        r#"eval("1");"#,
        "print(1);",
        "debug(1);",
        r#"Fn("pay");"#,
        "let f = || 1;",
        "firm.curry(1);",
    ] {
        let folder = small_system(PLAIN, &format!("\nfn close(firm, markets) {{ {body} }}"));
        let error = load(&folder).check().err().expect(body).to_string();
        assert!(error.contains("own.rhai:2: "), "{error}");
    }
}

#[test]
fn mistakes_in_a_script_are_found_before_it_runs() {
    let deep = format!("fn f() {{ {}1{} }}", "(".repeat(500), ")".repeat(500));
    for (script, expected) in [
        ("\nfn close(firm, markets) { 1 + }", "own.rhai:2: "),
        ("fn close(firm, markets) { rate }", "`this.name`"),
        ("\nconst RATE = 1;", "own.rhai:2: a statement outside"),
        ("fn outflow(firm) {}", "write `fn outflow(firm, markets)`"),
        ("fn constraint(firm, markets) {}", "gives it no levels"),
        (&deep, "split it up"),
        (&" ".repeat(2 << 20), "larger than the limit of 1 MB"),
    ] {
        assert_refused(PLAIN, script, &[expected]);
    }
    let folder = small_system(
        PLAIN,
        "fn helper() {}\nfn outflows(firm, markets) { helper() }",
    );
    let simulation = load(&folder).check().unwrap();
    let warnings: Vec<_> = simulation
        .warnings()
        .iter()
        .map(|it| it.to_string())
        .collect();
    assert_eq!(warnings.len(), 1, "{warnings:?}");
    assert!(warnings[0].contains("own.rhai:2: `outflows` is never called"));
    assert!(warnings[0].contains("did you mean `outflow`?"));
}

#[test]
fn mistakes_in_a_script_component_name_its_place() {
    let script =
        "fn defaults(firm, markets) {} fn odd(firm, markets) {} fn shed(firm, markets, need) {}";
    let own = |fields: &str| format!(r#"Own(script: "own.rhai", {fields})"#);
    let levels = "minimum: 2, trigger: 1, target: 1";
    let twin = r#"Twin(script: "own.rhai", metrics: (odd: Sum))"#;
    for (components, expected) in [
        (r#"Own(script: "other.rhai")"#.into(), "cannot read"),
        ("Own(parameters: (a: 1))".into(), "needs a `script`"),
        (own("parameter: (a: 1)"), "did you mean `parameters`?"),
        (own("metrics: (even: Sum)"), "no function for the metric"),
        (own("metrics: (odd: Median)"), "cannot be `Median`"),
        (own("metrics: (trigger: Sum)"), "cannot be a metric"),
        (own("metrics: (defaults: Sum)"), "already a metric"),
        (own("metrics: (odd: Sum)") + "," + twin, "declared twice"),
        (own(&format!("constraint: ({levels})")), "does not measure"),
        (own(&format!("constraint: ({levels})")), "out of order"),
        (own(&format!("constraint: ({levels}, x: 1)")), "unknown"),
        (own("") + ", Waterfall(shd: Custom)", "no script or plugin"),
        (own("") + ", Waterfall(shed: Custom(cap: 0.5))", "`cap`"),
        (own("") + ", Waterfall(shed: Custom)," + twin, "two func"),
    ] {
        assert_refused(&components, script, &["scenario.ron:", expected]);
    }
}

#[test]
fn the_first_firm_to_go_wrong_is_reported_on_any_number_of_threads() {
    let script = r#"fn outflow(firm, markets) { if firm.name >= "shop_2500" { loop {} } }"#;
    let folder = small_system(PLAIN, script);
    for threads in ["1", "4"] {
        let arguments = [
            "run",
            ".",
            "--firms",
            "6000",
            "--out",
            "out",
            "--threads",
            threads,
        ];
        let message = refuse(folder.path(), &arguments);
        assert!(message.contains("`shop_2500` on day 1"), "{message}");
        assert!(!folder.path().join("out/summary.json").exists());
    }
}

#[test]
fn a_file_that_is_named_in_two_ways_is_one_script() {
    let components =
        r#"A(script: "own.rhai", metrics: (a: Sum)), B(script: "./own.rhai", metrics: (b: Sum))"#;
    let folder = small_system(
        components,
        "fn a(firm, markets) { 1 } fn b(firm, markets) { 2 }",
    );
    assert_eq!(load(&folder).check().unwrap().warnings(), []);
}
