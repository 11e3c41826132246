//! Text to tree. The `ron` crate checks the syntax and reads the literals. Each value is found as a
//! slice of the text, whose address gives its node a place.

use std::collections::HashSet;
use std::sync::Arc;

use ron::value::RawValue;

use super::source::Source;
use super::split::{parts, skip_blanks};
use super::{Basis, Entry, Node, Origin, Value};
use crate::error::Problem;

/// How deeply brackets may nest.
const MAX_DEPTH: usize = 32;

pub(super) fn parse(source: Source) -> Result<Node, Problem> {
    let source = Arc::new(source);
    let options = ron::Options::default().with_recursion_limit(4 * MAX_DEPTH);
    let whole: &RawValue = options.from_str(&source.text).map_err(|error| {
        let start = error.span.end;
        let place = match source.file {
            Some(_) => format!("{}:{}:{}", source.label, start.line, start.col),
            None => source.label.clone(),
        };
        match error.code {
            ron::Error::ExceededRecursionLimit => Problem::new(place, too_deep(), "flatten it"),
            code => Problem::new(
                place,
                format!("this is not valid RON: {code}"),
                "look for a missing comma, quote or bracket here or just before",
            ),
        }
    })?;
    let parser = Parser { source: &source };
    let text = whole.trim().get_ron();
    let mut root = parser.node(text, 0)?;
    root.comment = comment_in(&source.text[..root.origin.offset]);
    Ok(root)
}

fn too_deep() -> String {
    format!("brackets nest more deeply than the limit of {MAX_DEPTH}")
}

struct Parser<'a> {
    source: &'a Arc<Source>,
}

impl Parser<'_> {
    fn offset(&self, slice: &str) -> usize {
        slice.as_ptr() as usize - self.source.text.as_ptr() as usize
    }

    fn origin(&self, offset: usize) -> Origin {
        let source = Arc::clone(self.source);
        Origin { source, offset }
    }

    fn node(&self, text: &str, depth: usize) -> Result<Node, Problem> {
        let origin = self.origin(self.offset(text));
        if depth > MAX_DEPTH {
            return Err(origin.problem(too_deep(), "flatten it"));
        }
        let value = if text.ends_with([')', ']', '}']) {
            self.container(text, depth)?
        } else {
            scalar(text).ok_or_else(|| {
                origin.problem(
                    format!("cannot read `{text}`"),
                    "write a number or a string",
                )
            })?
        };
        unwrap_marks(Node::new(value, origin))
    }

    fn container(&self, text: &str, depth: usize) -> Result<Value, Problem> {
        let text = text.trim_start_matches("r#");
        let name_ends = |c: char| c.is_whitespace() || "/([{".contains(c);
        let (name, rest) = text.split_at(text.find(name_ends).unwrap_or(0));
        let name = (!name.is_empty()).then(|| Arc::from(name));
        let body = skip_blanks(rest);
        let braces = body.starts_with('{');

        let (mut items, mut entries) = (Vec::new(), Vec::new());
        let mut keys = HashSet::new();
        let mut gap_start = self.offset(body);
        for (key, part) in parts(body) {
            let gap = &self.source.text[gap_start..self.offset(part)];
            let mut node = self.node(part, depth + 1)?;
            node.comment = comment_in(gap.split_once('\n').map_or("", |(_, below)| below));
            match key {
                None => items.push(node),
                Some(key) => {
                    let origin = self.origin(self.offset(key));
                    let key = key_text(key).ok_or_else(|| {
                        origin.problem(
                            format!("`{key}` cannot be a key"),
                            "write each key as a string",
                        )
                    })?;
                    if !keys.insert(Arc::clone(&key)) {
                        let cause = format!("`{key}` is given twice");
                        return Err(origin.problem(cause, "keep one of them"));
                    }
                    entries.push(Entry { key, origin, node });
                }
            }
            gap_start = self.offset(part) + part.len();
        }
        Ok(if body.starts_with('[') {
            Value::List(items)
        } else if items.is_empty() {
            Value::Fields {
                name,
                braces,
                entries,
            }
        } else {
            Value::Tuple { name, items }
        })
    }
}

pub(super) fn is_word_char(character: char) -> bool {
    character.is_ascii_alphanumeric() || character == '_'
}

fn scalar(text: &str) -> Option<Value> {
    let starts_a_word = |c: char| c.is_alphabetic() || c == '_';
    if let Ok(integer) = text.parse() {
        Some(Value::Integer(integer))
    } else if text.ends_with(['"', '#']) {
        let text: String = ron::from_str(text).ok()?;
        Some(Value::Text(text.into()))
    } else if text.starts_with('\'') {
        let character: char = ron::from_str(text).ok()?;
        Some(Value::Text(character.to_string().into()))
    } else if let Some(raw) = text.strip_prefix("r#") {
        Some(Value::Word(raw.into()))
    } else if text.starts_with(starts_a_word) && !matches!(text, "NaN" | "inf") {
        Some(Value::Word(text.into()))
    } else if let Ok(float) = text.parse() {
        Some(Value::Float(float))
    } else {
        // Separators, other bases and type suffixes.
        let ron::Value::Number(number) = ron::from_str(text).ok()? else {
            return None;
        };
        match number {
            ron::Number::F32(_) | ron::Number::F64(_) => {
                let digits = text.trim_end_matches("f32").trim_end_matches("f64");
                digits.replace('_', "").parse().ok().map(Value::Float)
            }
            ron::Number::I64(whole) => Some(Value::Integer(whole.into())),
            ron::Number::U64(whole) => Some(Value::Integer(whole.into())),
            small => Some(Value::Integer(small.into_f64() as i128)),
        }
    }
}

/// Turns `Some(x)`, `Replace(x)` and the provenance wrappers into marks on `x`.
fn unwrap_marks(node: Node) -> Result<Node, Problem> {
    let basis: Option<fn(String) -> Basis> = match (node.name(), node.items().len()) {
        (_, 0) => return Ok(node),
        (Some("Published"), _) => Some(Basis::Published),
        (Some("Fitted"), _) => Some(Basis::Fitted),
        (Some("Assumed"), _) => Some(Basis::Assumed),
        (Some("Declared"), 2) if node.items()[1].text().is_some() => Some(Basis::Declared),
        (Some("Some" | "Replace"), 1) => None,
        _ => return Ok(node),
    };
    let mut inner = node.items()[0].clone();
    inner.replaces |= node.name() == Some("Replace");
    if let Some(basis) = basis {
        let note = node.items().get(1).and_then(Node::text);
        let Some(note) = note.filter(|_| node.items().len() == 2) else {
            let name = node.name().unwrap_or_default();
            return Err(node.origin.problem(
                format!("`{name}` takes a value and a note"),
                format!("write {name}(value, \"the source, target or reason\")"),
            ));
        };
        inner.basis = Some(Arc::new(basis(note.into())));
    }
    Ok(inner)
}

fn comment_in(gap: &str) -> Option<Arc<str>> {
    let lines = gap.lines().map(str::trim);
    let comments: Vec<_> = lines.filter(|line| line.starts_with("//")).collect();
    (!comments.is_empty()).then(|| comments.join("\n").into())
}

/// A key may be a string, a bare word or a whole number.
fn key_text(key: &str) -> Option<Arc<str>> {
    if key.chars().all(is_word_char) {
        return Some(key.into());
    }
    match scalar(key)? {
        Value::Text(text) | Value::Word(text) if !key.ends_with(')') => Some(text),
        Value::Integer(integer) => Some(integer.to_string().into()),
        _ => None,
    }
}
