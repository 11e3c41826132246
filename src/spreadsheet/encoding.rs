//! Bytes to text.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::error::Problem;

pub(super) const RESAVE: &str = "save the file as CSV UTF-8, or as xlsx";

/// Decodes UTF-8, UTF-16 or Windows-1252, and says if it was the last. Clean UTF-8 is not copied.
pub(super) fn decode<'a>(label: &str, bytes: &'a [u8]) -> Result<(Cow<'a, str>, bool), Problem> {
    let other_formats: [(&[u8], _); 4] = [
        (b"\x1F\x8B", "compressed with gzip"),
        (b"%PDF-", "a PDF document"),
        (b"ARROW1", "in Arrow's Feather format"),
        (b"\x80\x05\x95", "a Python pickle"),
    ];
    if let Some((_, format)) = other_formats.iter().find(|it| bytes.starts_with(it.0)) {
        return Err(Problem::new(
            label,
            format!("this file is {format}"),
            RESAVE,
        ));
    }
    let marked = Encoding::for_bom(bytes).or_else(|| unmarked_utf16(bytes));
    let (encoding, mark) = marked.unwrap_or((UTF_8, 0));
    let bytes = &bytes[mark..];
    let (text, is_code_page) =
        match encoding.decode_without_bom_handling_and_without_replacement(bytes) {
            Some(text) => (text, false),
            None if encoding != UTF_8 => {
                return Err(Problem::new(label, "this is not valid UTF-16", RESAVE));
            }
            None if mark > 0 || is_mostly_utf8(bytes) => {
                let valid = &bytes[..Encoding::utf8_valid_up_to(bytes)];
                let line = memchr::memchr_iter(b'\n', valid).count() + 1;
                let cause = "the file is UTF-8, but a character here is in another encoding";
                let fix = format!("retype the character and {RESAVE}");
                return Err(Problem::new(format!("{label}, row {line}"), cause, fix));
            }
            None => (WINDOWS_1252.decode_without_bom_handling(bytes).0, true),
        };
    match memchr::memchr(0, text.as_bytes()) {
        Some(_) => Err(Problem::new(label, "this is not a text file", RESAVE)),
        None => Ok((text, is_code_page)),
    }
}

/// In UTF-16, every other byte of Latin text is zero.
fn unmarked_utf16(bytes: &[u8]) -> Option<(&'static Encoding, usize)> {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => Some((UTF_16LE, 0)),
        [0, 1..=255, 0, 1..=255, ..] => Some((UTF_16BE, 0)),
        _ => None,
    }
}

/// Windows-1252 forms a valid UTF-8 sequence only by rare accident.
fn is_mostly_utf8(bytes: &[u8]) -> bool {
    let (mut sequences, mut strays) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sequences += chunk.valid().bytes().filter(|byte| *byte >= 0xC0).count();
        strays += chunk.invalid().len();
    }
    sequences >= strays
}
