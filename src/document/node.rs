//! The tree's nodes.

use std::borrow::Cow;
use std::sync::Arc;

use super::Origin;

/// A RON value with its place and provenance.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub value: Value,
    pub origin: Origin,
    /// Set by `Published(..)`, `Fitted(..)` or `Assumed(..)` around the value.
    pub basis: Option<Arc<Basis>>,
    /// The `//` lines above the value, kept so that a printed copy stays readable.
    pub comment: Option<Arc<str>>,
    /// Set by `Replace(..)`: the value takes the place of an inherited one instead of merging.
    pub replaces: bool,
}

#[derive(Clone, Debug)]
pub(crate) enum Value {
    Integer(i128),
    Float(f64),
    Text(Arc<str>),
    /// A bare identifier: a unit variant, `true`, `false` or `None`.
    Word(Arc<str>),
    List(Vec<Node>),
    Tuple {
        name: Option<Arc<str>>,
        items: Vec<Node>,
    },
    /// A struct, or with `braces` a map. Either is accepted where the other is expected.
    Fields {
        name: Option<Arc<str>>,
        braces: bool,
        entries: Vec<Entry>,
    },
}

#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub key: Arc<str>,
    pub origin: Origin,
    pub node: Node,
}

/// Where a parameter's value comes from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Basis {
    /// With its source.
    Published(String),
    /// With its target.
    Fitted(String),
    /// With the reason.
    Assumed(String),
    /// With the Python class whose default it is.
    Declared(String),
}

impl Basis {
    /// The wrapper's name in RON, and its note.
    pub(crate) fn parts(&self) -> (&'static str, &str) {
        match self {
            Self::Published(note) => ("Published", note),
            Self::Fitted(note) => ("Fitted", note),
            Self::Assumed(note) => ("Assumed", note),
            Self::Declared(note) => ("Declared", note),
        }
    }
}

impl Node {
    pub(crate) fn new(value: Value, origin: Origin) -> Self {
        Self {
            value,
            origin,
            basis: None,
            comment: None,
            replaces: false,
        }
    }

    /// Another value, reported at this node's place.
    pub(crate) fn with_value(&self, value: Value) -> Self {
        Self::new(value, self.origin.clone())
    }

    /// The name before the bracket, or the bare word.
    pub(crate) fn name(&self) -> Option<&str> {
        match &self.value {
            Value::Word(name) => Some(name),
            Value::Tuple { name, .. } | Value::Fields { name, .. } => name.as_deref(),
            _ => None,
        }
    }

    /// `Name(a: 1)` for `Name((a: 1))` or `Name({"a": 1})`, and any other value as it is.
    pub(crate) fn unwrapped(&self) -> Cow<'_, Node> {
        match (self.name(), self.items()) {
            (Some(name), [only])
                if matches!(only.value, Value::Fields { .. })
                    && only.name().is_none_or(|it| it == name) =>
            {
                Cow::Owned(self.with_value(Value::Fields {
                    name: Some(name.into()),
                    braces: false,
                    entries: only.entries().to_vec(),
                }))
            }
            _ => Cow::Borrowed(self),
        }
    }

    /// `RepoFacility(..)` is `repo facility`.
    pub(crate) fn name_in_words(&self) -> String {
        let letters = self.name().unwrap_or_default().chars();
        let spaced =
            letters.flat_map(|it| it.is_uppercase().then_some(' ').into_iter().chain([it]));
        String::from_iter(spaced).trim_start().to_lowercase()
    }

    pub(crate) fn number(&self) -> Option<f64> {
        match self.value {
            Value::Integer(integer) => Some(integer as f64),
            Value::Float(float) => Some(float),
            _ => None,
        }
    }

    /// A string or a bare word.
    pub(crate) fn text(&self) -> Option<&str> {
        match &self.value {
            Value::Text(text) | Value::Word(text) => Some(text),
            _ => None,
        }
    }

    /// The fields of a struct or map; nothing for any other value.
    pub(crate) fn entries(&self) -> &[Entry] {
        match &self.value {
            Value::Fields { entries, .. } => entries,
            _ => &[],
        }
    }

    /// The items of a list or tuple; nothing for any other value.
    pub(crate) fn items(&self) -> &[Node] {
        match &self.value {
            Value::List(items) | Value::Tuple { items, .. } => items,
            _ => &[],
        }
    }

    /// A field by its key, or an item by its position or its name.
    pub(crate) fn child(&self, segment: &str) -> Option<&Node> {
        match self.entries().iter().find(|entry| &*entry.key == segment) {
            Some(entry) => Some(&entry.node),
            None => self.items().get(self.item_index(segment)?),
        }
    }

    pub(super) fn item_index(&self, segment: &str) -> Option<usize> {
        let items = self.items();
        let named = || items.iter().position(|item| item.name() == Some(segment));
        let index = segment.parse().ok().or_else(named)?;
        (index < items.len()).then_some(index)
    }

    /// The node at a dotted key.
    pub(crate) fn get(&self, key: &str) -> Option<&Node> {
        key.split('.').try_fold(self, Node::child)
    }

    /// The node at a dotted key, or its nearest ancestor that exists.
    pub(crate) fn nearest(&self, key: &str) -> &Node {
        let walk = key
            .split('.')
            .try_fold(self, |node, segment| node.child(segment).ok_or(node));
        walk.unwrap_or_else(|ancestor| ancestor)
    }

    /// Whether two trees hold the same values, whatever their places, marks and comments.
    pub(crate) fn same_value(&self, other: &Node) -> bool {
        let (items, entries) = (self.items(), self.entries());
        let same_item = |(own, other): (&Node, &Node)| own.same_value(other);
        let same_entry = |own: &Entry| {
            other
                .child(&own.key)
                .is_some_and(|n| own.node.same_value(n))
        };
        self.number() == other.number()
            && self.text().or(self.name()) == other.text().or(other.name())
            && (items.len(), entries.len()) == (other.items().len(), other.entries().len())
            && items.iter().zip(other.items()).all(same_item)
            && entries.iter().all(same_entry)
    }

    /// Calls `visit` on this node and all below it, parents first.
    pub(crate) fn walk_mut<E>(
        &mut self,
        visit: &mut impl FnMut(&mut Node) -> Result<(), E>,
    ) -> Result<(), E> {
        visit(self)?;
        match &mut self.value {
            Value::List(items) | Value::Tuple { items, .. } => {
                items.iter_mut().try_for_each(|item| item.walk_mut(visit))
            }
            Value::Fields { entries, .. } => entries
                .iter_mut()
                .try_for_each(|entry| entry.node.walk_mut(visit)),
            _ => Ok(()),
        }
    }
}
