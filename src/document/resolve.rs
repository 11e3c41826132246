//! Files to one tree: format versions, `Include(..)` and `extends`.

use super::parse::parse;
use super::source::Source;
use super::{Location, Node, Origin, Value};
use crate::error::Problem;
use std::sync::Arc;

/// The version of every file format that this release writes.
pub(crate) const FORMAT: u32 = 1;

const MAX_FILE_BYTES: u64 = 64 << 20;
/// How deeply files may include or extend each other.
const MAX_CHAIN: usize = 16;
const MAX_FILES: usize = 4096;

/// Reads a scenario with all that it extends and includes. `text` takes the place of its own file.
pub(crate) fn load(location: &Location, text: Option<&str>) -> Result<Node, Problem> {
    let mut resolver = Resolver {
        first_text: text.map(String::from),
        files_read: 0,
    };
    resolver.scenario(location, None, 0)
}

/// Reads the value of a setting. `label` is the option as typed, for errors.
pub(crate) fn parse_setting(label: &str, text: &str) -> Result<Node, Problem> {
    let source = || Source {
        file: None,
        label: label.into(),
        text: text.trim().into(),
    };
    let bracketed = text.trim_start().starts_with(['(', '[', '{', '"'])
        || (text.contains('(') && text.trim_end().ends_with(')'));
    match parse(source()) {
        // `a//b.csv` would otherwise be the word `a` and a comment.
        Ok(mut node) if bracketed || !text.contains('/') => {
            Resolver::default().include_all(&mut node, 0)?;
            Ok(node)
        }
        Err(problem) if bracketed => Err(problem),
        _ => {
            let source = Arc::new(source());
            let origin = Origin { source, offset: 0 };
            Ok(Node::new(Value::Text(text.into()), origin))
        }
    }
}

#[derive(Default)]
struct Resolver {
    first_text: Option<String>,
    files_read: usize,
}

impl Resolver {
    fn scenario(
        &mut self,
        location: &Location,
        named_at: Option<&Origin>,
        chain: usize,
    ) -> Result<Node, Problem> {
        let mut root = self.file(location, named_at, chain)?;
        let Some(parent) = root.take("extends") else {
            return Ok(root);
        };
        let Some(name) = parent.text() else {
            let fix = "write a bundled scenario's name or a path, in quotes";
            return Err(parent.origin.problem("`extends` is not a string", fix));
        };
        let location = Location::of_scenario(name).unwrap_or_else(|| parent.origin.locate(name));
        let mut merged = self.scenario(&location, Some(&parent.origin), chain + 1)?;
        // These describe the parent, and would be untrue of a scenario that changes it.
        for own in ["name", "description", "published"] {
            merged.take(own);
        }
        // Whatever each file calls its root, the two are one struct.
        if let Value::Fields { name, .. } = &mut root.value {
            *name = None;
        }
        merged.origin = root.origin.clone();
        merged.comment = root.comment.clone();
        merged.merge(root);
        Ok(merged)
    }

    fn file(
        &mut self,
        location: &Location,
        named_at: Option<&Origin>,
        chain: usize,
    ) -> Result<Node, Problem> {
        let place = || named_at.map_or_else(|| location.to_string(), Origin::to_string);
        self.files_read += 1;
        if chain > MAX_CHAIN || self.files_read > MAX_FILES {
            let cause = format!(
                "files include or extend each other more than {MAX_CHAIN} deep, \
                 or more than {MAX_FILES} times"
            );
            let fix = "look for a file that leads back to itself";
            return Err(Problem::new(place(), cause, fix));
        }
        let read = || location.read(MAX_FILE_BYTES).map(|bytes| decode(&bytes));
        let text = self.first_text.take().map_or_else(read, Ok);
        let mut root = parse(Source {
            file: Some(location.clone()),
            label: location.to_string(),
            text: text.map_err(|(cause, fix)| Problem::new(place(), cause, fix))?,
        })?;
        check_format(&root)?;
        self.include_all(&mut root, chain)?;
        Ok(root)
    }

    fn include_all(&mut self, root: &mut Node, chain: usize) -> Result<(), Problem> {
        root.walk_mut(&mut |node| {
            if node.name() != Some("Include") {
                return Ok(());
            }
            let ([path], Some(_)) = (node.items(), node.child("0").and_then(Node::text)) else {
                let fix = "write Include(\"file.ron\")";
                return Err(node.origin.problem("`Include` takes one path", fix));
            };
            let location = node.origin.locate(path.text().unwrap_or_default());
            let mut included = self.file(&location, Some(&node.origin), chain + 1)?;
            included.take("format");
            included.replaces = node.replaces;
            included.basis = node.basis.take().or(included.basis);
            included.comment = node.comment.take().or(included.comment);
            *node = included;
            Ok(())
        })
    }
}

/// UTF-8, UTF-16 with a byte-order mark, or else Windows-1252, with any line ends.
fn decode(bytes: &[u8]) -> String {
    let (mut text, encoding, malformed) = encoding_rs::UTF_8.decode(bytes);
    if malformed && encoding == encoding_rs::UTF_8 {
        text = encoding_rs::WINDOWS_1252.decode(bytes).0;
    }
    let mut text = text.replace("\r\n", "\n").replace('\r', "\n");
    // The parser refuses a last comment that has no line end.
    if text
        .rsplit('\n')
        .next()
        .is_some_and(|last| last.contains("//"))
    {
        text.push('\n');
    }
    text
}

fn check_format(root: &Node) -> Result<(), Problem> {
    let Some(format) = root.child("format") else {
        let fix = format!("start the file with `(format: {FORMAT},`");
        return Err(root.origin.problem("the file has no `format`", fix));
    };
    if format.number() == Some(f64::from(FORMAT)) {
        return Ok(());
    }
    Err(format.origin.problem(
        format!("format {format} is not one that this release reads"),
        format!("use a newer Ebbtide, or write the file in format {FORMAT}"),
    ))
}
