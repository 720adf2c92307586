//! What a command wants from an input.

use std::rc::Rc;

use metricdb::FieldType;
use metricdb::metric::{Builtin, Dtype, ObjectKind};

use super::InputOptions;
use crate::notation::{DateOrder, Notation};

/// How much a message about an input matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// A guess on good evidence. `--quiet` hides it.
    Note,
    /// A guess that could be wrong.
    Warning,
}

/// Receives what was guessed, in words.
pub type Notes = Rc<dyn Fn(Level, &str)>;

/// The collection that the rows are for. The default asks for keys alone.
#[derive(Clone, Default)]
pub struct Target {
    /// The metric whose objects are wanted, or `None` for no objects.
    pub metric: Option<Builtin>,
    /// The type of the collection's numbers.
    pub dtype: Dtype,
    /// The length of the collection's objects, if it has any.
    pub dimension: Option<usize>,
    /// The columns that its objects were first imported from, if they were several and named.
    pub column_names: Vec<String>,
    /// The collection's fields, or `None` if no fields are wanted.
    pub fields: Option<Vec<(String, FieldType)>>,
    /// The fields whose dates an earlier pass searched for their order, and what it found.
    pub date_orders: Vec<(String, Option<DateOrder>)>,
}

/// What to read from an input.
#[derive(Clone)]
pub struct Request {
    /// The user's flags.
    pub options: InputOptions,
    /// Where the rows go.
    pub target: Target,
    /// Where to say what was guessed.
    pub notes: Notes,
}

impl Request {
    pub(super) fn kind(&self) -> Option<ObjectKind> {
        self.target.metric.map(Builtin::object_kind)
    }

    pub(super) fn wants_objects(&self) -> bool {
        self.target.metric.is_some()
    }

    pub(super) fn notation(&self) -> Notation {
        let kind = self.kind().unwrap_or(ObjectKind::Text);
        Notation::new(kind, self.target.dtype, self.options.hashes, self.options.decimal)
    }

    /// The same request without messages, for a first look that is repeated later.
    pub(super) fn silent(&self) -> Self {
        Self { notes: Rc::new(|_, _| ()), ..self.clone() }
    }

    pub(super) fn note(&self, message: impl AsRef<str>) {
        (self.notes)(Level::Note, message.as_ref());
    }

    pub(super) fn warn(&self, message: impl AsRef<str>) {
        (self.notes)(Level::Warning, message.as_ref());
    }
}
