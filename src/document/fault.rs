//! Serde's errors, in the words of a [`Problem`].

use std::fmt;

use serde::de;

use super::{Origin, Trail};
use crate::error::{Problem, suggest};

/// A problem on its way up to the first node that can give it a place.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(super) struct Fault(pub Problem);

impl Fault {
    pub(super) fn new(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self(Problem::new("", cause, fix))
    }

    pub(super) fn at(mut self, origin: &Origin, key: Trail) -> Self {
        if self.0.place.is_empty() {
            self.0.place = origin.to_string();
            if !key.is_root() {
                self.0.cause = format!("`{key}` {}", self.0.cause);
            }
        }
        self
    }
}

impl de::Error for Fault {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::new(format!("is not valid: {message}"), "correct the value")
    }

    fn invalid_type(found: de::Unexpected, expected: &dyn de::Expected) -> Self {
        Self::invalid_value(found, expected)
    }

    fn invalid_value(found: de::Unexpected, expected: &dyn de::Expected) -> Self {
        let found = found.to_string().replace("floating point ", "");
        let expected = match expected.to_string().as_str() {
            "u8" | "u16" | "u32" | "u64" | "usize" => "a whole number, from 0 to the limit".into(),
            "i8" => "a whole number, from -128 to 127".into(),
            other => other.to_owned(),
        };
        Self::new(format!("cannot be {found}"), format!("write {expected}"))
    }

    fn invalid_length(length: usize, expected: &dyn de::Expected) -> Self {
        Self::new(format!("has {length} items"), format!("write {expected}"))
    }

    fn unknown_variant(name: &str, valid: &'static [&'static str]) -> Self {
        Self::new(format!("cannot be `{name}`"), suggest(name, valid))
    }

    fn missing_field(field: &'static str) -> Self {
        Self::new(format!("lacks the field `{field}`"), "add it")
    }
}
