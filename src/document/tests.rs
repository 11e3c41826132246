use serde::Deserialize;

use super::*;

fn tree(text: &str) -> Node {
    parse::parse(source::Source {
        file: Some(Location::Disk("a.ron".into())),
        label: "a.ron".into(),
        text: text.into(),
    })
    .unwrap()
}

#[derive(Debug, Deserialize, PartialEq)]
struct Shock {
    scale: f64,
    #[serde(default)]
    label: Option<String>,
}

fn problems(node: &Node) -> Vec<String> {
    let reader = Reader::new(Vec::new(), &[]);
    reader.read::<Shock>(node, "");
    let problems = reader.finish().0;
    problems.iter().map(ToString::to_string).collect()
}

#[test]
fn a_printed_tree_keeps_values_marks_and_comments() {
    let text = "// Top.\n(\n    // Why.\n    a: Fitted(0.1, \"b\"),\n    \
                c: [Sell(x: 1), Cash, Uniform(-1, 2000.0), A(1), ()],\n    d: {\"e f\": \"g\\\"\"},\n)\n";
    assert_eq!(tree(text).to_file(), text);
}

#[test]
fn an_unknown_field_is_placed_and_gets_the_nearest_name() {
    let found = problems(&tree("(\n  scale: 1,\n  lable: \"x\",\n)"));
    assert!(
        found[0].starts_with("a.ron:3:3: unknown field `lable`"),
        "{found:?}"
    );
    assert!(found[0].contains("did you mean `label`?"));
}

#[test]
fn nan_is_refused() {
    let found = problems(&tree("(scale: NaN)"));
    assert!(
        found[0].starts_with("a.ron:1:9: `scale` cannot be `NaN`"),
        "{found:?}"
    );
}

#[test]
fn a_setting_reads_a_bare_word_or_a_path_as_a_string() {
    for value in [
        "firms",
        "data/my firms.csv",
        "../a//b.csv",
        "2022",
        "firms.csv",
    ] {
        let mut node = tree("(scale: 1_000)");
        node.set("label", parse_setting("--set", value).unwrap())
            .unwrap();
        let shock: Shock = Reader::new(Vec::new(), &[]).read(&node, "").unwrap();
        assert_eq!((shock.scale, shock.label.as_deref()), (1000.0, Some(value)));
    }
}

#[test]
fn components_merge_by_name_and_other_lists_are_replaced() {
    let mut node = tree("(days: [1, 2], components: [A(x: 1, y: 2), B(z: 3)])");
    node.merge(tree(
        "(days: [3], components: [A(y: 5), Replace(B(w: 1)), C])",
    ));
    let merged = "(days: [3], components: [A(x: 1, y: 5), Replace(B(w: 1)), C])";
    assert_eq!(node.to_string(), merged);
}

#[test]
fn nesting_past_the_limit_is_refused() {
    for depth in [40, 100_000] {
        let problem = parse_setting("--set", &("[".repeat(depth) + "]".repeat(depth).as_str()));
        assert!(problem.unwrap_err().cause.contains("nest"));
    }
}
