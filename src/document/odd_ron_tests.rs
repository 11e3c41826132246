//! RON that is unusual but legal, read from files as users save them.

use super::*;

fn load_files(files: &[(&str, &[u8])]) -> Result<Node, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    let first = Location::Disk(folder.path().join(files[0].0));
    load(&first, None).map_err(|problem| problem.to_string())
}

fn load_text(text: &str) -> Result<Node, String> {
    load_files(&[("a.ron", text.as_bytes())])
}

#[test]
fn odd_spellings_give_plain_values_and_survive_printing() {
    let cases = [
        (r###"r#"a "b" \n )"#"###, r#""a \"b\" \\n )""#),
        (r#"r"C:\data""#, r#""C:\\data""#),
        (
            r#""\u{1b}\0\t\x41é£銀\u{301}\u{a0}'""#,
            r#""\u{1b}\0\tAé£銀\u{301}\u{a0}'""#,
        ),
        ("\"two\n// lines\"", r#""two\n// lines""#),
        (r#""http://x/*y""#, r#""http://x/*y""#),
        ("[1_000, 0x10, 0b11, +2, -0, 5u8]", "[1000, 16, 3, 2, 0, 5]"),
        (
            "[.5, 1., 1e3, 1E-7, 1_0.5, 2.5f64]",
            "[0.5, 1.0, 1000.0, 1e-7, 10.5, 2.5]",
        ),
        ("[1e300, -1.5e-300, 1e16]", "[1e300, -1.5e-300, 1e16]"),
        (
            "/* a /* b */ ) */ [1 /* ] */, /* [ */ 2 // ]\n,] // )\n",
            "[1, 2]",
        ),
        ("A /* ( */ (x /* x */ : 1,)", "A(x: 1)"),
        ("A // [b]\n (1)", "A(1)"),
        ("(r#type: 1, r#a-b: 2)", r#"{"type": 1, "a-b": 2}"#),
        (
            "(größe: Ünder(1), b: Été)",
            r#"{"größe": Ünder(1), "b": Été}"#,
        ),
        ("(_a: _B)", r#"{"_a": _B}"#),
        ("r#Sell(1)", "Sell(1)"),
        ("[r#Linear, r#a-b, r#inf]", "[Linear, r#a-b, r#inf]"),
        ("r#my.rule(r#2y: r#Sum)", r#"r#my.rule({"2y": Sum})"#),
        (
            r#"{"a\"b": 1, "": 2, r"c": 3}"#,
            r#"{"a\"b": 1, "": 2, "c": 3}"#,
        ),
        ("{a: 1, B: 2}", r#"{"a": 1, "B": 2}"#),
        ("{1: 2, 10: 3}", r#"{"1": 2, "10": 3}"#),
        ("['a', '\"', ')']", r#"["a", "\"", ")"]"#),
        (
            "[Some(Some(1)), None, (), A(), {}, [], ((1))]",
            "[1, None, (), A(), {}, [], ((1))]",
        ),
        (
            "[infinity, Inf, nan_guard, true]",
            "[infinity, Inf, nan_guard, true]",
        ),
        (
            "(a: \"(\", b: 'x', c: r#\"\")\"#)",
            r#"(a: "(", b: "x", c: "\")")"#,
        ),
    ];
    let mut wrong = Vec::new();
    for (odd, plain) in cases {
        let value = |root: Node| root.child("x").unwrap().to_string();
        let root = load_text(&format!("(format: 1, x: {odd})"));
        let again = root.clone().and_then(|root| load_text(&root.to_file()));
        for found in [root.map(value), again.map(value)] {
            if found.as_deref() != Ok(plain) {
                wrong.push(format!("{odd} gave {found:?}"));
            }
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn files_load_in_any_usual_encoding_and_with_attributes() {
    let text = "// £m\r\n#![enable(implicit_some)]\r\n#![enable(unwrap_newtypes, \
                unwrap_variant_newtypes)]\r\nScenario(\r\n\tformat: 1,\r\n\tx: \"é\"\r\n) // end";
    let utf16 = format!("\u{feff}{text}");
    let utf16 = utf16.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        text.into(),
        format!("\u{feff}{text}").into_bytes(),
        text.replace("\r\n", "\r").into_bytes(),
        encoding_rs::WINDOWS_1252.encode(text).0.into_owned(),
        utf16,
    ] {
        let root = load_files(&[("a.ron", &bytes)]).unwrap();
        assert_eq!(root.to_file(), "// £m\nScenario(format: 1, x: \"é\")\n");
        let origin = root.child("x").unwrap().origin.to_string();
        assert!(origin.ends_with("a.ron:6:5"), "{origin}");
    }
}

#[test]
fn a_struct_merges_with_or_without_its_name() {
    for (parent, child, merged) in [
        ("(a: 1, b: 2)", "Named(b: 3)", "(a: 1, b: 3)"),
        ("Named(a: 1, b: 2)", "(b: 3)", "Named(a: 1, b: 3)"),
        ("Named(a: 1, b: 2)", "r#Named(b: 3)", "Named(a: 1, b: 3)"),
        ("A(a: 1, b: 2)", "A((b: 3))", "A(a: 1, b: 3)"),
        ("A(a: 1, b: 2)", "A(A(b: 3))", "A(a: 1, b: 3)"),
        ("A((a: 1, b: 2))", r#"A({"b": 3})"#, "A((a: 1, b: 3))"),
        ("A(a: 1, b: 2)", "B(b: 3)", "B(b: 3)"),
        ("A(B(a: 1))", "A(C(b: 3))", "A(C(b: 3))"),
        ("(a: 1, b: 2)", "Replace(N(b: 3))", "Replace(N(b: 3))"),
    ] {
        for (old_root, new_root) in [("", "Scenario"), ("Base", ""), ("Base", "Scenario")] {
            let old = format!("{old_root}(format: 1, kept: 0, x: {parent})");
            let new = format!("{new_root}(format: 1, extends: \"b.ron\", x: {child})");
            let root = load_files(&[("a.ron", new.as_bytes()), ("b.ron", old.as_bytes())]);
            let expected = format!("{old_root}(format: 1, kept: 0, x: {merged})");
            assert_eq!(root.unwrap().to_string(), expected, "{old} under {new}");
        }
    }
}

#[test]
fn a_key_is_placed_where_it_stands_and_not_in_a_comment() {
    let root = load_text("(\n// x first\nx: // x again\n  1, format: 1)").unwrap();
    let origin = root.entries()[0].origin.to_string();
    assert!(origin.ends_with("a.ron:3:1"), "{origin}");
}

#[test]
fn marks_and_comments_around_an_include_are_kept() {
    let main = b"(\n    format: 1,\n    // Why.\n    x: Published(Include(\"b.ron\"), \"p\"),\n)\n";
    let root = load_files(&[("a.ron", main), ("b.ron", b"(format: 1, y: 2)")]).unwrap();
    let expected = "(\n    format: 1,\n    // Why.\n    x: Published((y: 2), \"p\"),\n)\n";
    assert_eq!(root.to_file(), expected);
}

#[test]
fn a_mark_inside_a_range_is_listed_with_its_own_key() {
    let root = load_text("(format: 1, x: Uniform(Fitted(1, \"t\"), 2))").unwrap();
    let fitted = root.keys().into_iter().filter(|(_, n)| n.basis.is_some());
    assert_eq!(fitted.map(|(key, _)| key).collect::<Vec<_>>(), ["x.0"]);
}

#[test]
fn long_lists_load_and_print() {
    let numbers = vec!["0.5"; 20_000].join(", ");
    let events = vec!["Default(day: 1, firm: \"a\")"; 5_000].join(", ");
    let root = load_text(&format!("(format: 1, x: [{numbers}], y: [{events}])")).unwrap();
    assert_eq!(root.get("y.4999.firm").unwrap().text(), Some("a"));
    assert!(load_text(&root.to_file()).unwrap().same_value(&root));
}

#[test]
fn a_file_that_is_not_a_scenario_is_refused_with_its_name() {
    for text in [
        "",
        "// nothing",
        "name,type\na,b",
        "{\"format\": 2}",
        "(format: 1,",
        "(format: 1) x",
    ] {
        assert!(load_text(text).unwrap_err().contains("a.ron:"), "{text}");
    }
}
