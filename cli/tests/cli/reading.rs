//! Reads inputs in this process, which is much quicker than importing each.

use std::cell::RefCell;
use std::rc::Rc;

use clap::Parser;
use metricdb::FieldValue;
use metricdb::metric::{Builtin, Object};
use metricdb_cli::input::{Input, InputError, InputOptions, Level, Request, Row, Source, Target};

use crate::support::fixture;

#[derive(Parser)]
struct Flags {
    name: String,
    /// Or `keys`.
    metric: String,
    #[arg(long)]
    dimension: Option<usize>,
    #[arg(long = "fields")]
    field_columns: Option<String>,
    #[command(flatten)]
    options: InputOptions,
}

#[derive(Debug)]
pub struct Reading {
    /// Each as `key|object|value|fields`, without the parts that it lacks.
    pub rows: Vec<String>,
    errors: Vec<String>,
    notes: Vec<(Level, String)>,
}

/// Reads `bytes` as `how` says: a file name, a metric and flags.
pub fn read(how: &str, bytes: impl AsRef<[u8]>) -> Reading {
    let flags = Flags::parse_from(["test"].into_iter().chain(how.split(' ')));
    let notes = Rc::new(RefCell::new(Vec::new()));
    let listener = notes.clone();
    let request = Request {
        options: InputOptions { fields: flags.field_columns, ..flags.options },
        target: Target {
            metric: (flags.metric != "keys").then(|| flags.metric.parse::<Builtin>().unwrap()),
            dimension: flags.dimension,
            fields: (flags.metric != "keys").then(Vec::new),
            ..Target::default()
        },
        notes: Rc::new(move |level, note| listener.borrow_mut().push((level, note.to_owned()))),
    };
    let (mut rows, mut errors) = (Vec::new(), Vec::new());
    let mut read_all = || -> Result<(), InputError> {
        let source = Source::from_bytes(&flags.name, bytes.as_ref().into())?;
        let (mut input, mut row) = (Input::open(source, &request)?, Row::default());
        loop {
            match input.read(&mut row) {
                Ok(true) => rows.push(show(&row)),
                Err(error) if error.is_bad_row() => errors.push(error.to_string()),
                end => return end.map(drop),
            }
        }
    };
    let end = read_all();
    errors.extend(end.err().map(|error| error.to_string()));
    Reading { rows, errors, notes: notes.take() }
}

pub fn read_fixture(how: &str) -> Reading {
    read(how, fixture(how.split(' ').next().unwrap()))
}

fn show(row: &Row) -> String {
    fn spaced<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
        items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
    }
    let object = match &row.object {
        Object::Vector(vector) => spaced(vector),
        Object::Vector64(vector) => spaced(vector),
        Object::Place(degrees) => spaced(degrees),
        Object::Text(text) => text.clone(),
        Object::Bits(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
        Object::Tokens(tokens) => spaced(tokens.iter()),
        Object::Terms(terms) => {
            spaced(terms.iter().map(|(term, weight)| format!("{term}={weight}")))
        }
        other => panic!("{other:?}"),
    };
    let present = row.fields.iter().filter(|(_, value)| **value != FieldValue::Null);
    let fields = spaced(present.map(|(name, value)| format!("{name}={value:?}")));
    let parts = [row.key().unwrap_or_default(), object.as_bytes(), &row.value, fields.as_bytes()];
    let parts = parts.into_iter().filter(|part| !part.is_empty()).map(String::from_utf8_lossy);
    parts.collect::<Vec<_>>().join("|")
}

impl Reading {
    #[track_caller]
    pub fn gives(self, rows: &[&str]) -> Self {
        assert!(self.errors.is_empty(), "{self:?}");
        self.keeps(rows)
    }

    /// The good rows, whatever became of the others.
    #[track_caller]
    pub fn keeps(self, rows: &[&str]) -> Self {
        assert_eq!(self.rows, rows, "{self:?}");
        self
    }

    /// There is exactly one error, and it has all these parts.
    #[track_caller]
    pub fn fails(self, parts: &[&str]) -> Self {
        let matches = |error: &String| parts.iter().all(|part| error.contains(part));
        assert!(matches!(&self.errors[..], [error] if matches(error)), "{parts:?}: {self:?}");
        self
    }

    #[track_caller]
    pub fn notes(self, part: &str) -> Self {
        assert!(self.notes.iter().any(|(_, note)| note.contains(part)), "{part:?}: {self:?}");
        self
    }

    /// There is a message with this part that `--quiet` does not hide.
    #[track_caller]
    pub fn warns(self, part: &str) -> Self {
        assert!(self.warnings().any(|warning| warning.contains(part)), "{part:?}: {self:?}");
        self
    }

    #[track_caller]
    pub fn never_warns(self) -> Self {
        assert_eq!(self.warnings().count(), 0, "{self:?}");
        self
    }

    fn warnings(&self) -> impl Iterator<Item = &String> {
        self.notes.iter().filter(|(level, _)| *level == Level::Warning).map(|(_, note)| note)
    }
}
