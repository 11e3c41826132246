//! A page as one file of HTML.

use minijinja::{Environment, UndefinedBehavior, Value, context};
use plotly::Plot;
use serde_json::Value as Json;

use super::page::Page;
use crate::error::{Error, Result};

const TEMPLATE: &str = include_str!("../../assets/report/report.html");
const STYLE: &str = include_str!("../../assets/report/report.css");
/// Each comes after those that it imports.
const MODULES: [&str; 5] = [
    include_str!("../../assets/report/plot.js"),
    include_str!("../../assets/report/signs.js"),
    include_str!("../../assets/report/twins.js"),
    include_str!("../../assets/report/print.js"),
    include_str!("../../assets/report/report.js"),
];

/// A page is one file and can import nothing, so its modules are joined into one.
fn script() -> String {
    let lines = MODULES.iter().flat_map(|it| it.split_inclusive('\n'));
    lines.filter(|line| !line.starts_with("import ")).collect()
}

/// plotly.js, in a script element.
pub(super) fn plotly_element() -> String {
    // The crate's second script typesets formulas. It is large, and would read users' text.
    let scripts = Plot::offline_js_sources();
    scripts.split_inclusive("</script>").take(1).collect()
}

impl Page {
    pub(super) fn html(mut self) -> Result<String> {
        let failed = |cause: &dyn std::fmt::Display| {
            Error::Failure(format!("cannot make the report: {cause}"))
        };
        (self.sections).retain(|section| section.figures.len() + section.listings.len() > 0);
        let page = template_value(serde_json::to_value(&self).map_err(|error| failed(&error))?);
        let values = context!(page, plotly => plotly_element(), style => STYLE, script => script());
        let mut templates = Environment::new();
        templates.set_undefined_behavior(UndefinedBehavior::Strict);
        // The name's ending turns escaping on.
        let html = templates.render_named_str("report.html", TEMPLATE, values);
        html.map_err(|error| failed(&error))
    }
}

fn template_value(json: Json) -> Value {
    match json {
        Json::Null => ().into(),
        Json::Bool(flag) => flag.into(),
        Json::Number(number) => number.to_string().into(),
        Json::String(text) => text.into(),
        Json::Array(items) => items.into_iter().map(template_value).collect(),
        Json::Object(fields) => Value::from_pairs(
            fields
                .into_iter()
                .map(|(key, it)| (key, template_value(it))),
        ),
    }
}
