//! Reads rows from every supported format, as a stream.
//!
//! A [`Source`] gives bytes, and a format's reader turns them into [`Row`]s. [`Input`] chooses the
//! reader and wraps it. All guesses are made from the first MiB, and are reported to the user.

mod binary;
mod detect;
mod error;
mod options;
mod source;
mod table;
mod text;

use std::collections::VecDeque;
use std::rc::Rc;

use metricdb::Metric;
use metricdb::metric::{Builtin, Object, ObjectKind};

pub use self::error::{InputError, Position};
pub use self::options::{Format, InputOptions};
use self::source::ByteCounter;
pub use self::source::Source;
use crate::notation::{self, Decimal, Notation};

const MAX_OBJECT_BYTES: usize = 16 << 20;

/// Receives what was guessed, in words.
pub type Notes = Rc<dyn Fn(&str)>;

/// What to read from an input.
pub struct Request {
    /// The user's flags.
    pub options: InputOptions,
    /// The metric whose objects are wanted, or `None` for keys alone.
    pub metric: Option<Builtin>,
    /// The length of the collection's objects, if it has any.
    pub dimension: Option<usize>,
    /// Where to say what was guessed.
    pub notes: Notes,
}

impl Request {
    fn kind(&self) -> Option<ObjectKind> {
        self.metric.map(Builtin::object_kind)
    }

    fn wants_objects(&self) -> bool {
        self.metric.is_some()
    }

    fn notation(&self) -> Notation {
        Notation {
            kind: self.kind().unwrap_or(ObjectKind::Text),
            hashes: self.options.hashes,
            decimal: self.options.decimal.unwrap_or(Decimal::Point),
        }
    }

    fn note(&self, message: impl AsRef<str>) {
        (self.notes)(message.as_ref());
    }
}

/// One record of an input. Readers fill the same row again and again, to keep its buffers.
pub struct Row {
    /// Where it begins.
    pub position: Position,
    /// The object, which the metric has yet to accept.
    pub object: Object,
    /// The value, which is empty if there is none.
    pub value: Vec<u8>,
    key: Vec<u8>,
    has_key: bool,
}

impl Default for Row {
    fn default() -> Self {
        let (value, key) = Default::default();
        Self { position: Position::Row(0), object: notation::blank(), value, key, has_key: false }
    }
}

impl Row {
    /// The key, if the input has keys.
    pub fn key(&self) -> Option<&[u8]> {
        self.has_key.then_some(&self.key)
    }

    pub(crate) fn bad(&self, cause: impl Into<String>) -> InputError {
        InputError::bad_row(self.position, cause)
    }

    /// Removes the key, and puts it at the start of the value.
    pub(crate) fn move_key_into_value(&mut self) {
        if std::mem::take(&mut self.has_key) {
            let separator = (!self.value.is_empty()).then_some(b'\t');
            self.value.splice(..0, self.key.drain(..).chain(separator));
        }
    }

    fn start(&mut self, position: Position) {
        self.position = position;
        self.has_key = false;
        self.key.clear();
        self.value.clear();
    }

    fn key_mut(&mut self) -> &mut Vec<u8> {
        self.has_key = true;
        &mut self.key
    }
}

trait Reader {
    /// Fills `row`, or returns false at the end.
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError>;

    /// The fraction of the rows that has been read, if the format states their number.
    fn fraction(&self) -> Option<f64> {
        None
    }
}

/// The rows of one input.
pub struct Input {
    reader: Box<dyn Reader>,
    counter: ByteCounter,
    read_ahead: VecDeque<Result<Row, InputError>>,
}

impl Input {
    /// Works out the format and the layout.
    pub fn open(source: Source, request: &Request) -> Result<Self, InputError> {
        let counter = source.counter.clone();
        let reader = detect::open_reader(source, request)?;
        Ok(Self { reader, counter, read_ahead: VecDeque::new() })
    }

    /// Fills `row`, or returns false at the end. Reading may go on after a bad row.
    pub fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        match self.read_ahead.pop_front() {
            Some(next) => next.map(|next| *row = next).map(|()| true),
            None => self.reader.read(row),
        }
    }

    /// The length that most of the next few objects have.
    pub(crate) fn usual_dimension(&mut self, metric: Builtin) -> Option<usize> {
        const ROWS_COMPARED: usize = 5;
        while self.read_ahead.len() < ROWS_COMPARED {
            let mut row = Row::default();
            match self.reader.read(&mut row) {
                Ok(false) => break,
                Err(error) if !error.is_bad_row() => {
                    self.read_ahead.push_back(Err(error));
                    break;
                }
                outcome => self.read_ahead.push_back(outcome.map(|_| row)),
            }
        }
        let rows = self.read_ahead.iter().flatten();
        most_common(rows.filter_map(|row| metric.dimension(&row.object)))
    }

    /// The fraction of the input that has been read, if the length is known.
    pub(crate) fn fraction(&self) -> Option<f64> {
        self.reader.fraction().or_else(|| self.counter.fraction())
    }
}

/// The most frequent of a few numbers; the earliest, among equals.
fn most_common(numbers: impl Iterator<Item = usize>) -> Option<usize> {
    let numbers: Vec<_> = numbers.collect();
    let count = |number: &usize| numbers.iter().filter(|other| *other == number).count();
    numbers.iter().copied().rev().max_by_key(count)
}
