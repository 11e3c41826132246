//! Changes to the tree: merging an extension, and setting or listing dotted keys.

use super::{Basis, Entry, Node, Origin, Value};
use crate::error::{Problem, suggest};

/// The one list whose items merge, and are addressed, by name.
const COMPONENTS: &str = "components";
/// Setting the position after the last of these lists adds an item.
const TIMETABLES: [&str; 2] = ["events", "policies"];

impl Node {
    /// Removes a field and returns it.
    pub(crate) fn take(&mut self, key: &str) -> Option<Node> {
        let Value::Fields { entries, .. } = &mut self.value else {
            return None;
        };
        let index = entries.iter().position(|entry| &*entry.key == key)?;
        Some(entries.remove(index).node)
    }

    /// Adds a field to a struct or map, at a position or else at the end.
    pub(crate) fn insert_field(&mut self, position: usize, key: &str, value: Value) {
        let (key, origin, node) = (key.into(), self.origin.clone(), self.with_value(value));
        if let Value::Fields { entries, .. } = &mut self.value {
            entries.insert(position.min(entries.len()), Entry { key, origin, node });
        }
    }

    /// The node at a dotted key.
    pub(crate) fn get_mut(&mut self, key: &str) -> Option<&mut Node> {
        self.get(key)?;
        Some(key.split('.').fold(self, Node::child_mut))
    }

    /// Lays `child` over this node. Structs, maps and lists of components merge; all else is
    /// replaced.
    pub(crate) fn merge(&mut self, mut child: Node) {
        // A class's default does not undo a value that was chosen.
        let is_default = |it: &Node| matches!(it.basis.as_deref(), Some(Basis::Declared(_)));
        if is_default(&child) && !is_default(self) {
            return;
        }
        // A struct's name is optional, so only two different names show two variants of an enum.
        let names = self.name().zip(child.name());
        let merges = !child.replaces && names.is_none_or(|(old, new)| old == new);
        match (self.fields_mut(), child.fields_mut()) {
            (Some(entries), Some(new)) if merges => {
                for entry in new.drain(..) {
                    match entries.iter_mut().find(|old| old.key == entry.key) {
                        Some(old) if &*old.key == COMPONENTS => old.node.merge_named(entry.node),
                        Some(old) => old.node.merge(entry.node),
                        None => entries.push(entry),
                    }
                }
            }
            _ => {
                let comment = child.comment.take().or(self.comment.take());
                *self = Node { comment, ..child };
            }
        }
    }

    /// The fields of a struct or map, looking through `Name((..))` and `Name({..})`.
    fn fields_mut(&mut self) -> Option<&mut Vec<Entry>> {
        match &mut self.value {
            Value::Fields { entries, .. } => Some(entries),
            Value::Tuple {
                name: Some(name),
                items,
            } => match &mut items[..] {
                [only] if !only.replaces && only.name().is_none_or(|inner| inner == &**name) => {
                    only.fields_mut()
                }
                _ => None,
            },
            _ => None,
        }
    }

    fn merge_named(&mut self, child: Node) {
        let (Value::List(items), Value::List(new), false) =
            (&mut self.value, &child.value, child.replaces)
        else {
            return self.merge(child);
        };
        let inherited = items.len();
        for item in new.iter().cloned() {
            let mut olds = items[..inherited].iter_mut();
            match olds.find(|old| old.name() == item.name()) {
                Some(old) => old.merge(item),
                None => items.push(item),
            }
        }
    }

    /// Puts `value` at a dotted key. A field that the tree lacks is added, and is checked when the
    /// tree is read, since it may be one that has a default.
    pub(crate) fn set(&mut self, key: &str, mut value: Node) -> Result<(), Problem> {
        let origin = value.origin.clone();
        let segments: Vec<_> = key.split('.').collect();
        let is_added = matches!(segments[..], [list, _] if TIMETABLES.contains(&list))
            && self.get(key).is_none();
        let mut node = self;
        for (depth, segment) in segments.iter().enumerate() {
            let is_last = depth + 1 == segments.len();
            let parent = &segments[..depth];
            if node.child(segment).is_none() && !node.add_child(parent, segment, is_last, &origin) {
                let prefix: String = parent.iter().map(|part| format!("{part}.")).collect();
                let children = node.children(parent.last() == Some(&COMPONENTS));
                let keys = children.iter().map(|(name, _)| format!("{prefix}{name}"));
                return Err(origin.problem(
                    format!("the scenario has no key `{prefix}{segment}`"),
                    suggest(&format!("{prefix}{segment}"), keys),
                ));
            }
            node = node.child_mut(segment);
        }
        value.comment = node.comment.take();
        value.replaces = !is_added;
        *node = value;
        Ok(())
    }

    /// Adds an empty child, and says whether one could go here.
    fn add_child(&mut self, parent: &[&str], key: &str, is_last: bool, origin: &Origin) -> bool {
        let empty = |name: Option<&str>| {
            let value = Value::Fields {
                name: name.map(Into::into),
                braces: false,
                entries: Vec::new(),
            };
            Node::new(value, origin.clone())
        };
        if self.name() == Some("None") {
            *self = empty(None);
        }
        match &mut self.value {
            Value::Fields {
                braces, entries, ..
            } if is_last || !*braces => entries.push(Entry {
                key: key.into(),
                origin: origin.clone(),
                node: match key {
                    COMPONENTS => Node::new(Value::List(Vec::new()), origin.clone()),
                    _ if parent.is_empty() && TIMETABLES.contains(&key) => {
                        Node::new(Value::List(Vec::new()), origin.clone())
                    }
                    _ => empty(None),
                },
            }),
            Value::List(items) if parent.last() == Some(&COMPONENTS) => {
                items.push(empty(Some(key)));
            }
            Value::List(items)
                if matches!(parent, [list] if TIMETABLES.contains(list))
                    && is_last
                    && key == items.len().to_string() =>
            {
                items.push(empty(None));
            }
            _ => return false,
        }
        true
    }

    /// The child that [`Node::child`] finds, or else this node.
    fn child_mut(&mut self, segment: &str) -> &mut Node {
        let field = self.entries().iter().position(|e| &*e.key == segment);
        let Some(index) = field.or(self.item_index(segment)) else {
            return self;
        };
        match self {
            Node {
                value: Value::Fields { entries, .. },
                ..
            } => &mut entries[index].node,
            Node {
                value: Value::List(items) | Value::Tuple { items, .. },
                ..
            } => &mut items[index],
            scalar => scalar,
        }
    }

    fn children(&self, by_name: bool) -> Vec<(String, &Node)> {
        let fields = self.entries().iter().map(|e| (e.key.to_string(), &e.node));
        let items = self.items().iter().enumerate().map(|(index, item)| {
            let name = item.name().filter(|_| by_name);
            (name.map_or_else(|| index.to_string(), Into::into), item)
        });
        fields.chain(items).collect()
    }

    /// Every dotted key that holds a plain value, a list of them or a range, with its node. A
    /// basis given for a whole block is passed down to the block's keys.
    pub(crate) fn keys(&self) -> Vec<(String, Node)> {
        let mut keys = Vec::new();
        self.collect_keys("", self, &mut keys);
        keys
    }

    fn collect_keys(&self, key: &str, marked: &Node, keys: &mut Vec<(String, Node)>) {
        let marked = if self.basis.is_some() { self } else { marked };
        let plain = |item: &Node| item.entries().is_empty();
        let unmarked = |item: &Node| plain(item) && item.basis.is_none();
        if plain(self) && self.items().iter().all(unmarked) {
            let basis = marked.basis.clone();
            return keys.push((
                key.into(),
                Node {
                    basis,
                    ..self.clone()
                },
            ));
        }
        for (name, child) in self.children(key.ends_with(COMPONENTS)) {
            let dot = if key.is_empty() { "" } else { "." };
            child.collect_keys(&format!("{key}{dot}{name}"), marked, keys);
        }
    }
}
