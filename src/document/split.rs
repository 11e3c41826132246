//! Finds the parts of a bracketed value in text that the `ron` crate has already found valid.
//!
//! Asking `ron` again at each level of nesting would parse the innermost text many times over.

/// The keys and values between the brackets with which `body` starts, as slices of it.
pub(super) fn parts(body: &str) -> Vec<(Option<&str>, &str)> {
    let mut parts = Vec::new();
    let mut rest = skip_blanks(body.get(1..).unwrap_or_default());
    while !rest.is_empty() && !rest.starts_with([')', ']', '}']) {
        let (mut key, (mut value, mut after)) = (None, take_value(rest));
        if let Some(after_colon) = skip_blanks(after).strip_prefix(':') {
            key = Some(value);
            (value, after) = take_value(skip_blanks(after_colon));
        }
        if value.is_empty() {
            break;
        }
        parts.push((key, value));
        let after = skip_blanks(after);
        rest = skip_blanks(after.strip_prefix(',').unwrap_or(after));
    }
    parts
}

/// The value with which `text` starts, and what follows it.
fn take_value(text: &str) -> (&str, &str) {
    let is_boundary = |c: char| c.is_whitespace() || ",:/()[]{}\"'".contains(c);
    let word_end = text.find(is_boundary).unwrap_or(text.len());
    let end = if text[word_end..].starts_with(['"', '\'']) {
        literal_end(text, word_end)
    } else {
        let next = skip_blanks(&text[word_end..]);
        match next.starts_with(['(', '[', '{']) {
            true => brackets_end(text, text.len() - next.len()),
            false => word_end,
        }
    };
    text.split_at(end)
}

/// The end of the string or character whose opening quote is at `start`.
fn literal_end(text: &str, start: usize) -> usize {
    let before = text[..start].trim_end_matches('#');
    let bytes = text.as_bytes();
    if bytes[start] == b'"' && before.ends_with('r') {
        let closing = format!("\"{}", &text[before.len()..start]);
        let length = text[start + 1..].find(&closing);
        return length.map_or(text.len(), |length| start + 1 + length + closing.len());
    }
    // A character is never empty, and `ron` lets it be a bare quote.
    let mut index = start + 1 + usize::from(text[start..].starts_with("'''"));
    while let Some(byte) = bytes.get(index) {
        if *byte == bytes[start] {
            return index + 1;
        }
        index += if *byte == b'\\' { 2 } else { 1 };
    }
    text.len()
}

/// The end of the brackets that open at `start`.
fn brackets_end(text: &str, start: usize) -> usize {
    let (mut index, mut depth) = (start, 0);
    while let Some(byte) = text.as_bytes().get(index) {
        index = match byte {
            b'"' | b'\'' => literal_end(text, index),
            b'/' => (text.len() - skip_blanks(&text[index..]).len()).max(index + 1),
            _ => index + 1,
        };
        match byte {
            b'(' | b'[' | b'{' => depth += 1,
            b')' | b']' | b'}' if depth == 1 => return index,
            b')' | b']' | b'}' => depth -= 1,
            _ => {}
        }
    }
    text.len()
}

/// What follows any white space and comments.
pub(super) fn skip_blanks(mut text: &str) -> &str {
    let mut open_blocks = 0;
    loop {
        text = text.trim_start();
        text = match (text.get(..2), open_blocks) {
            (Some("/*"), _) => {
                open_blocks += 1;
                &text[2..]
            }
            (Some("*/"), 1..) => {
                open_blocks -= 1;
                &text[2..]
            }
            (Some("//"), 0) => &text[text.find('\n').unwrap_or(text.len())..],
            (_, 1..) if !text.is_empty() => &text[text.ceil_char_boundary(1)..],
            _ => return text,
        };
    }
}
