//! Tree to text, in a form that loads back to the same tree.

use std::fmt::{self, Write};

use super::parse::is_word_char;
use super::{Node, Value};

const WIDTH: usize = 100;
const INDENT: &str = "    ";

/// The bare value on one line.
impl fmt::Display for Node {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let mut text = String::new();
        self.write_value(&mut text, None);
        formatter.write_str(&text)
    }
}

impl Node {
    /// The text of a file that holds this tree, with its comments and marks.
    pub(crate) fn to_file(&self) -> String {
        let mut text = String::new();
        self.write_comment(&mut text, 0);
        self.write_value(&mut text, Some(0));
        text + "\n"
    }

    fn write_comment(&self, text: &mut String, depth: usize) {
        for line in self.comment.iter().flat_map(|comment| comment.lines()) {
            let _ = writeln!(text, "{}{line}", INDENT.repeat(depth));
        }
    }

    fn write_marked(&self, text: &mut String, depth: Option<usize>) {
        let has_parts = matches!(self.value, Value::Fields { .. } | Value::List(_));
        let replaces = self.replaces && has_parts;
        if replaces {
            text.push_str("Replace(");
        }
        match self.basis.as_deref().map(|basis| basis.parts()) {
            Some((mark, note)) => {
                let _ = write!(text, "{mark}(");
                self.write_value(text, depth);
                let _ = write!(text, ", {})", quoted(note));
            }
            None => self.write_value(text, depth),
        }
        if replaces {
            text.push(')');
        }
    }

    /// With a `depth`, a value that is long or has comments is spread over lines.
    fn write_value(&self, text: &mut String, depth: Option<usize>) {
        let (open, close) = match &self.value {
            Value::Integer(integer) => return text.push_str(&integer.to_string()),
            Value::Float(float) => return text.push_str(&format!("{float:?}")),
            Value::Text(string) => return text.push_str(&quoted(string)),
            Value::Word(word) => return push_identifier(text, word),
            Value::List(_) => ('[', ']'),
            Value::Fields {
                entries, braces, ..
            } if *braces || !entries.iter().all(|entry| is_word(&entry.key)) => ('{', '}'),
            _ => ('(', ')'),
        };
        // A map cannot carry a name, so one that has a name goes inside it.
        let wrapped = open == '{' && self.name().is_some();
        push_identifier(text, self.name().unwrap_or_default());
        text.extend(wrapped.then_some('(').into_iter().chain([open]));

        let fields = self.entries().iter().map(|entry| match open {
            '{' => (format!("{}: ", quoted(&entry.key)), &entry.node),
            _ => (format!("{}: ", entry.key), &entry.node),
        });
        let parts = fields.chain(self.items().iter().map(|item| (String::new(), item)));
        match depth.filter(|_| self.needs_lines(text)) {
            Some(depth) => {
                text.push('\n');
                for (key, node) in parts {
                    node.write_comment(text, depth + 1);
                    text.push_str(&(INDENT.repeat(depth + 1) + key.as_str()));
                    node.write_marked(text, Some(depth + 1));
                    text.push_str(",\n");
                }
                text.push_str(&INDENT.repeat(depth));
            }
            None => {
                for (index, (key, node)) in parts.enumerate() {
                    text.push_str(if index == 0 { "" } else { ", " });
                    text.push_str(&key);
                    node.write_marked(text, None);
                }
            }
        }
        text.extend([close].into_iter().chain(wrapped.then_some(')')));
    }

    fn needs_lines(&self, text_so_far: &str) -> bool {
        let is_number = |item: &Node| item.number().is_some() && item.comment.is_none();
        if self.entries().is_empty() && self.items().iter().all(is_number) {
            return false;
        }
        let column = text_so_far.len() - text_so_far.rfind('\n').unwrap_or(0);
        self.has_comments_inside() || column + self.to_string().len() > WIDTH
    }

    fn has_comments_inside(&self) -> bool {
        let fields = self.entries().iter().map(|entry| &entry.node);
        let mut children = fields.chain(self.items());
        children.any(|child| child.comment.is_some() || child.has_comments_inside())
    }
}

/// A name that would not be read back as one is written as a raw identifier.
fn push_identifier(text: &mut String, name: &str) {
    let is_raw = name.contains(['.', '+', '-'])
        || name.starts_with(|c: char| c.is_ascii_digit())
        || matches!(name, "inf" | "NaN");
    text.push_str(if is_raw { "r#" } else { "" });
    text.push_str(name);
}

fn is_word(key: &str) -> bool {
    key.starts_with(|c: char| c.is_ascii_alphabetic()) && key.chars().all(is_word_char)
}

fn quoted(text: &str) -> String {
    format!("{text:?}")
}
