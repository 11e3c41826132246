//! What a Python program supplies in place of files: its classes, and a scenario's text.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::sync::Arc;

use ebbtide_systems::daily::internal::Class;

use crate::document::Node;

/// A Python class that a component can name.
pub struct PythonClass {
    /// The name by which components know it.
    pub name: String,
    /// A hash of its code, which counts in a result's fingerprint.
    pub digest: String,
    /// Its public methods, and how many arguments each needs after `self`.
    pub methods: Vec<(String, usize)>,
    /// The attributes that its methods name, and the parameters that it declares.
    pub mentions: Vec<String>,
    /// What makes its objects.
    pub code: Arc<dyn Class>,
}

impl PythonClass {
    pub(crate) fn mentions(&self, name: &str) -> bool {
        self.mentions.iter().any(|it| it == name)
    }
}

/// What the scenarios that a job loads can use.
#[derive(Clone, Default)]
pub struct Supplied {
    /// The classes.
    pub classes: Vec<Arc<PythonClass>>,
    /// The path of a file that does not exist, and the scenario that it is taken to hold.
    pub scenario: Option<(PathBuf, Arc<str>)>,
}

thread_local! {
    static SUPPLIED: OnceCell<Supplied> = const { OnceCell::new() };
}

impl Supplied {
    /// Holds for the rest of this thread's life.
    pub(crate) fn offer(self) {
        SUPPLIED.with(|own| drop(own.set(self)));
    }

    pub(crate) fn current() -> Self {
        SUPPLIED.with(|own| own.get().cloned().unwrap_or_default())
    }
}

/// Whether a component is a script or a class.
pub(crate) fn has_own_code(component: &Node) -> bool {
    let class = component.child("python").and_then(Node::text);
    component.child("script").is_some() || class.is_some()
}

/// What results say of the classes that made them, if there are any.
pub(crate) fn note_on(classes: &[Arc<PythonClass>]) -> Option<String> {
    let names = Vec::from_iter(classes.iter().map(|it| format!("`{}`", it.name)));
    (!names.is_empty()).then(|| {
        let names = names.join(", ");
        format!("Running this again needs Python code that the results do not hold: {names}.")
    })
}
