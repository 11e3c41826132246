//! Finds, without running a script, the properties that it reads and that cannot exist.
//!
//! Rhai keeps its syntax tree private, so this reads the tokens. Where they leave any doubt about
//! what a name holds, it says nothing, and the run reports the mistake if there is one.

use ebbtide_systems::daily::internal::{Mistake, Program};

use crate::error::suggest;

/// A word or one mark, and its line.
type Token<'a> = (&'a str, usize);

fn is_letter(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

/// Leaves out comments, and gives each piece of text as its opening quote.
fn tokens(source: &str) -> Vec<Token<'_>> {
    let (mut tokens, mut rest, mut line) = (Vec::new(), source, 1);
    while let Some(first) = rest.chars().next() {
        let past = |end: &str| rest.find(end).map_or(rest.len(), |at| at + end.len());
        let length = match first {
            '/' if rest.starts_with("//") => past("\n"),
            '/' if rest.starts_with("/*") => past("*/"),
            '"' | '\'' | '`' => {
                tokens.push((&rest[..1], line));
                let mut escaped = false;
                let end = rest[1..].find(|it| {
                    let ends = it == first && !escaped;
                    escaped = it == '\\' && !escaped;
                    ends
                });
                end.map_or(rest.len(), |at| at + 2)
            }
            _ if first.is_whitespace() => first.len_utf8(),
            _ => {
                let word = rest.find(|it| !is_letter(it)).unwrap_or(rest.len());
                let length = word.max(first.len_utf8());
                tokens.push((&rest[..length], line));
                length
            }
        };
        line += rest[..length].matches('\n').count();
        rest = &rest[length..];
    }
    tokens
}

/// Each mention of a variable: the token before it, and the four after.
fn mentions<'a>(
    tokens: &'a [Token],
    variable: &'a str,
) -> impl Iterator<Item = (usize, &'a str, [&'a str; 4])> {
    let text = |at: usize| tokens.get(at).map_or("", |token| token.0);
    (1..tokens.len())
        .filter(move |at| text(*at) == variable && text(at - 1) != ".")
        .map(move |at| {
            (
                tokens[at].1,
                text(at - 1),
                [1, 2, 3, 4].map(|it| text(at + it)),
            )
        })
}

fn unknown_of(tokens: &[Token], variable: &str, known: &[&str]) -> Vec<Mistake> {
    let unknown = mentions(tokens, variable).filter_map(|(line, _, after)| match after {
        [".", name, next, _] if next != "(" && !known.contains(&name) => Some(Mistake {
            line: Some(line),
            cause: format!("`{variable}` has no property `{name}`"),
            fix: match known {
                [] => "add it to `parameters`, or set it in `start`".into(),
                _ => suggest(name, known),
            },
        }),
        _ => None,
    });
    unknown.collect()
}

/// `called` are the functions that the day gives the firm and the markets to.
pub(super) fn unknown_properties(
    source: &str,
    called: &[&str],
    parameters: &[&str],
) -> Vec<Mistake> {
    let (tokens, properties) = (tokens(source), Program::properties());
    let functions = || tokens.split(|it| it.0 == "fn").filter(|it| it.len() > 2);
    let mut mistakes = Vec::new();
    for function in functions() {
        let arguments = function[2..]
            .iter()
            .map(|it| it.0)
            .take_while(|it| *it != ")");
        for (position, name) in arguments.filter(|it| *it != ",").enumerate() {
            // In the script's own functions, only its name says what an argument is.
            let view = match called.contains(&function[0].0) {
                true => Some(position),
                false => ["firm", "markets"].iter().position(|it| *it == name),
            };
            let is_rebound = mentions(function, name).any(|(_, before, after)| {
                ["let", "const", "for"].contains(&before) || after[0] == "=" && after[1] != "="
            });
            if let Some(known) = view
                .and_then(|it| properties.get(it))
                .filter(|_| !is_rebound)
            {
                mistakes.extend(unknown_of(function, name, known));
            }
        }
    }
    let is_own = |name: &str| functions().any(|function| function[0].0 == name);
    let mut state = parameters.to_vec();
    for (_, _, after) in mentions(&tokens, "this") {
        match after {
            [".", name, "=", next] if next != "=" && !state.contains(&name) => state.push(name),
            [".", name, next, _] if next != "(" || is_own(name) => {}
            // The map is used whole, so its keys cannot be told.
            _ => return mistakes,
        }
    }
    let is_called_on_another =
        |it: &[Token]| it[0].0 != "this" && it[1].0 == "." && is_own(it[2].0) && it[3].0 == "(";
    if !tokens.windows(4).any(is_called_on_another) {
        mistakes.extend(unknown_of(&tokens, "this", &state));
    }
    mistakes
}
