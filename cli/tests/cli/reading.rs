//! Reads inputs in this process, which is much quicker than importing each.

use std::cell::RefCell;
use std::rc::Rc;

use clap::Parser;
use metricdb::metric::{Builtin, Object};
use metricdb_cli::input::{Input, InputError, InputOptions, Request, Row, Source};

#[derive(Parser)]
struct Flags {
    name: String,
    /// Or `keys`.
    metric: String,
    #[arg(long)]
    dimension: Option<usize>,
    #[command(flatten)]
    options: InputOptions,
}

#[derive(Debug)]
pub struct Reading {
    /// Each as `key|object|value`, without the parts that it lacks.
    pub rows: Vec<String>,
    errors: Vec<String>,
    notes: String,
}

/// Reads `bytes` as `how` says: a file name, a metric and flags.
pub fn read(how: &str, bytes: impl AsRef<[u8]>) -> Reading {
    let flags = Flags::parse_from(["test"].into_iter().chain(how.split(' ')));
    let notes = Rc::new(RefCell::new(String::new()));
    let listener = notes.clone();
    let request = Request {
        options: flags.options,
        metric: (flags.metric != "keys").then(|| flags.metric.parse::<Builtin>().unwrap()),
        dimension: flags.dimension,
        notes: Rc::new(move |note| listener.borrow_mut().extend([note, "\n"])),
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

fn show(row: &Row) -> String {
    fn spaced<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
        items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(" ")
    }
    let object = match &row.object {
        Object::Vector(vector) => spaced(vector),
        Object::Place(degrees) => spaced(degrees),
        Object::Text(text) => text.clone(),
        Object::Bits(bytes) => bytes.iter().map(|byte| format!("{byte:02x}")).collect(),
        Object::Tokens(tokens) => spaced(tokens.iter()),
        Object::Terms(terms) => {
            spaced(terms.iter().map(|(term, weight)| format!("{term}={weight}")))
        }
        other => panic!("{other:?}"),
    };
    let parts = [row.key().unwrap_or_default(), object.as_bytes(), &row.value];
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
        assert!(self.notes.contains(part), "{part:?}: {self:?}");
        self
    }
}
