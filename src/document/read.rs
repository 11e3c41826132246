//! Tree to Rust types. Unknown fields and numbers that are not finite are always refused.

use std::cell::RefCell;
use std::fmt;

use serde::de::{
    self, DeserializeOwned, DeserializeSeed, Deserializer, EnumAccess, IntoDeserializer, MapAccess,
    SeqAccess, VariantAccess, Visitor,
};

use super::fault::Fault;
use super::{Entry, Node, Value};
use crate::error::{Problem, suggest};

/// Gives meaning to newtypes whose value depends on the rest of the scenario, such as an id that
/// is written as a name.
pub(crate) trait Hook {
    /// The value to read in place of `node`, or `None` to read it as it stands. A list is handed
    /// to the type as a sequence, and anything else as the newtype's content.
    fn substitute(&self, newtype: &str, node: &Node, key: Trail) -> Result<Option<Node>, Problem>;
}

/// The dotted key of the node being read.
#[derive(Clone, Copy)]
pub(crate) struct Trail<'a> {
    parent: Option<&'a Trail<'a>>,
    segment: &'a str,
}

impl Trail<'_> {
    pub(super) fn is_root(&self) -> bool {
        self.segment.is_empty()
    }
}

impl fmt::Display for Trail<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        match self.parent.filter(|parent| !parent.segment.is_empty()) {
            Some(parent) => write!(formatter, "{parent}.{}", self.segment),
            None => formatter.write_str(self.segment),
        }
    }
}

/// Reads nodes into Rust types, and collects the problems that it meets.
pub(crate) struct Reader<'a> {
    hooks: Vec<&'a dyn Hook>,
    /// Fields of the outermost struct that another reader takes.
    others: &'a [&'a str],
    problems: RefCell<Vec<Problem>>,
    defaulted: RefCell<Vec<String>>,
}

impl<'a> Reader<'a> {
    pub(crate) fn new(hooks: Vec<&'a dyn Hook>, others: &'a [&'a str]) -> Self {
        Self {
            hooks,
            others,
            problems: RefCell::default(),
            defaulted: RefCell::default(),
        }
    }

    /// Reads `node`, which stands at the dotted `key`. Problems may be recorded even on success.
    pub(crate) fn read<T: DeserializeOwned>(&self, node: &Node, key: &str) -> Option<T> {
        let trail = Trail {
            parent: None,
            segment: key,
        };
        let cursor = Cursor {
            node,
            trail,
            reader: self,
        };
        let result = T::deserialize(cursor).map_err(|fault| fault.at(&node.origin, trail));
        result.map_err(|fault| self.report(fault.0)).ok()
    }

    fn report(&self, problem: Problem) {
        self.problems.borrow_mut().push(problem);
    }

    /// The problems found, and the keys that were left to their defaults.
    pub(crate) fn finish(self) -> (Vec<Problem>, Vec<String>) {
        (self.problems.into_inner(), self.defaulted.into_inner())
    }
}

#[derive(Clone, Copy)]
struct Cursor<'a> {
    node: &'a Node,
    trail: Trail<'a>,
    reader: &'a Reader<'a>,
}

impl Cursor<'_> {
    /// Inlined for each field, this would be a large part of the program.
    #[inline(never)]
    fn child<'de, S: DeserializeSeed<'de>>(
        &self,
        node: &Node,
        segment: &str,
        seed: S,
    ) -> Result<S::Value, Fault> {
        let trail = Trail {
            parent: Some(&self.trail),
            segment,
        };
        let reader = self.reader;
        let cursor = Cursor {
            node,
            trail,
            reader,
        };
        let result = seed.deserialize(cursor);
        result.map_err(|fault| fault.at(&node.origin, trail))
    }

    fn mismatch(&self, wanted: &str) -> Fault {
        let found: String = self.node.to_string().chars().take(60).collect();
        Fault::new(format!("cannot be `{found}`"), format!("write {wanted}"))
    }

    fn number(&self) -> Result<f64, Fault> {
        let finite = self.node.number().filter(|number| number.is_finite());
        finite.ok_or_else(|| self.mismatch("a finite number"))
    }

    /// The fields of a struct or map, looking through `Name({..})`.
    fn entries(&self) -> Result<&[Entry], Fault> {
        match (&self.node.value, self.node.items()) {
            (Value::Fields { entries, .. }, _) => Ok(entries),
            (Value::Tuple { .. }, [only]) if matches!(only.value, Value::Fields { .. }) => {
                Ok(only.entries())
            }
            _ => Err(self.mismatch("fields in brackets, as in (name: value) or {\"name\": value}")),
        }
    }

    /// Reports the fields that a struct does not have, and returns the rest.
    fn known_fields<'e>(&self, entries: &'e [Entry], fields: &[&str]) -> Vec<&'e Entry> {
        let others = self.trail.parent.map_or(self.reader.others, |_| &[]);
        let key_of = |segment| {
            let parent = Some(&self.trail);
            Trail { parent, segment }.to_string()
        };
        let (known, unknown): (Vec<_>, Vec<_>) =
            entries.iter().partition(|e| fields.contains(&&*e.key));
        for entry in unknown.iter().filter(|e| !others.contains(&&*e.key)) {
            let fix = if entry.origin.is_command_line() {
                let keys = fields.iter().chain(others).map(|field| key_of(field));
                suggest(&key_of(&entry.key), keys)
            } else {
                suggest(&entry.key, fields.iter().chain(others))
            };
            let cause = format!("unknown field `{}`", key_of(&entry.key));
            self.reader.report(entry.origin.problem(cause, fix));
        }
        let absent = fields
            .iter()
            .filter(|f| !known.iter().any(|e| &*e.key == **f));
        let mut defaulted = self.reader.defaulted.borrow_mut();
        defaulted.extend(absent.map(|field| key_of(field)));
        known
    }
}

macro_rules! forward {
    ($target:ident: $($method:ident)*) => {$(
        fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
            self.$target(visitor)
        }
    )*};
}

impl<'de> Deserializer<'de> for Cursor<'_> {
    type Error = Fault;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.node.value {
            Value::Integer(_) => self.deserialize_i64(visitor),
            Value::Float(_) => self.deserialize_f64(visitor),
            Value::Word(word) if matches!(&**word, "true" | "false") => {
                self.deserialize_bool(visitor)
            }
            Value::Text(text) | Value::Word(text) => visitor.visit_str(text),
            Value::List(_) | Value::Tuple { .. } => self.deserialize_seq(visitor),
            Value::Fields { .. } => self.deserialize_map(visitor),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let flag = self.node.text().and_then(|word| word.parse().ok());
        visitor.visit_bool(flag.ok_or_else(|| self.mismatch("true or false"))?)
    }

    fn deserialize_i64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        let whole = match self.node.value {
            Value::Integer(integer) => Some(integer),
            // Sweeps compute their points as floats.
            Value::Float(float) if float.fract() == 0.0 => Some(float as i128),
            _ => None,
        };
        match whole.map(|whole| (u64::try_from(whole), i64::try_from(whole))) {
            Some((Ok(unsigned), _)) => visitor.visit_u64(unsigned),
            Some((_, Ok(signed))) => visitor.visit_i64(signed),
            _ => Err(self.mismatch("a whole number")),
        }
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_f64(self.number()?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match self.node.text() {
            Some(text) => visitor.visit_str(text),
            None if self.node.number().is_some() && self.node.origin.is_command_line() => {
                visitor.visit_str(&self.node.origin.source.text)
            }
            // A printed copy of the tree holds such a setting as a number.
            None if matches!(self.node.value, Value::Integer(_)) => {
                visitor.visit_str(&self.node.to_string())
            }
            None => Err(self.mismatch("a string in double quotes")),
        }
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        match &self.node.value {
            Value::Word(word) if &**word == "None" => visitor.visit_none(),
            _ => visitor.visit_some(self),
        }
    }

    fn deserialize_unit<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        self.unit_variant()?;
        visitor.visit_unit()
    }

    fn deserialize_unit_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_unit(visitor)
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &'static str,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        for hook in &self.reader.hooks {
            let substitute = hook.substitute(name, self.node, self.trail);
            if let Some(node) = &substitute.map_err(Fault)? {
                let cursor = Cursor { node, ..self };
                return match node.value {
                    Value::List(_) => cursor.deserialize_seq(visitor),
                    _ => visitor.visit_newtype_struct(cursor),
                };
            }
        }
        match self.node.items() {
            [node] if self.node.name() == Some(name) => {
                visitor.visit_newtype_struct(Cursor { node, ..self })
            }
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        if !matches!(self.node.value, Value::List(_) | Value::Tuple { .. }) {
            return Err(self.mismatch("a list in square brackets"));
        }
        visitor.visit_seq(Items(self, 0))
    }

    fn deserialize_tuple<V: Visitor<'de>>(
        self,
        size: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        if self.node.items().len() != size {
            return Err(self.mismatch(&format!("{size} values in brackets")));
        }
        self.deserialize_seq(visitor)
    }

    fn deserialize_tuple_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        size: usize,
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_tuple(size, visitor)
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_map(Fields(self, self.entries()?.iter().collect(), 0))
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        let entries = match self.node.value {
            Value::Word(_) if self.trail.parent.is_none() => &[],
            _ => self.entries()?,
        };
        visitor.visit_map(Fields(self, self.known_fields(entries, fields), 0))
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        match self.node.name().or(self.node.text()) {
            Some(_) => visitor.visit_enum(self),
            None => Err(self.mismatch(&format!("one of: {}", variants.join(", ")))),
        }
    }

    fn deserialize_ignored_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Fault> {
        visitor.visit_unit()
    }

    forward!(deserialize_i64: deserialize_i8 deserialize_i16 deserialize_i32 deserialize_u8
        deserialize_u16 deserialize_u32 deserialize_u64);
    forward!(deserialize_f64: deserialize_f32);
    forward!(deserialize_str: deserialize_char deserialize_string deserialize_identifier
        deserialize_bytes deserialize_byte_buf);
}

impl<'de> EnumAccess<'de> for Cursor<'_> {
    type Error = Fault;
    type Variant = Self;

    fn variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<(S::Value, Self), Fault> {
        let name = self.node.name().or(self.node.text()).unwrap_or_default();
        let name: de::value::StrDeserializer<Fault> = name.into_deserializer();
        Ok((seed.deserialize(name)?, self))
    }
}

impl<'de> VariantAccess<'de> for Cursor<'_> {
    type Error = Fault;

    fn unit_variant(self) -> Result<(), Fault> {
        self.known_fields(self.node.entries(), &[]);
        match self.node.items() {
            [] => Ok(()),
            _ => Err(self.mismatch("the name alone")),
        }
    }

    /// `Name(a: 1)` is accepted for `Name((a: 1))`.
    fn newtype_variant_seed<S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Fault> {
        match (&self.node.value, self.node.items()) {
            (_, [node]) => seed.deserialize(Cursor { node, ..self }),
            (Value::Fields { .. }, _) => seed.deserialize(self),
            _ => Err(self.mismatch("one value in brackets after the name")),
        }
    }

    fn tuple_variant<V: Visitor<'de>>(self, size: usize, visitor: V) -> Result<V::Value, Fault> {
        self.deserialize_tuple(size, visitor)
    }

    fn struct_variant<V: Visitor<'de>>(
        self,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Fault> {
        self.deserialize_struct("", fields, visitor)
    }
}

struct Items<'a>(Cursor<'a>, usize);

impl<'de> SeqAccess<'de> for Items<'_> {
    type Error = Fault;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Self(cursor, next) = self;
        let Some(item) = cursor.node.items().get(*next) else {
            return Ok(None);
        };
        *next += 1;
        cursor.child(item, &(*next - 1).to_string(), seed).map(Some)
    }
}

#[inline(never)]
fn key_node(entry: &Entry) -> Node {
    Node::new(Value::Text(entry.key.clone()), entry.origin.clone())
}

struct Fields<'a>(Cursor<'a>, Vec<&'a Entry>, usize);

impl<'de> MapAccess<'de> for Fields<'_> {
    type Error = Fault;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Fault> {
        let Self(cursor, entries, next) = self;
        let Some(entry) = entries.get(*next) else {
            return Ok(None);
        };
        cursor.child(&key_node(entry), &entry.key, seed).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Fault> {
        let Self(cursor, entries, next) = self;
        let entry = entries[*next];
        *next += 1;
        cursor.child(&entry.node, &entry.key, seed)
    }
}
