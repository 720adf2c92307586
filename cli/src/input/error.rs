//! What can be wrong with an input.

use std::{fmt, io};

use metricdb::FieldType;

/// Where in an input a row begins, counted from 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Position {
    /// A line of a text format.
    Line(u64),
    /// A row of a binary format or a workbook.
    Row(u64),
    /// A record of a JSON document.
    Record(u64),
}

impl fmt::Display for Position {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(number) => write!(formatter, "line {number}"),
            Self::Row(number) => write!(formatter, "row {number}"),
            Self::Record(number) => write!(formatter, "record {number}"),
        }
    }
}

/// What would make a bad row good, if the input were read again.
#[derive(Debug)]
pub(crate) enum Remedy {
    /// This wider type for the field, whose type was inferred.
    WiderType(String, FieldType),
    /// The order of this field's dates, which a later row may show.
    DateOrder(String),
}

/// Why a row, or the whole input, cannot be read.
#[derive(Debug)]
pub struct InputError {
    position: Option<Position>,
    cause: String,
    only_this_row: bool,
    remedy: Option<Remedy>,
}

impl InputError {
    /// An error that leaves the following rows readable.
    pub(crate) fn bad_row(position: Position, cause: impl Into<String>) -> Self {
        Self { position: Some(position), cause: cause.into(), only_this_row: true, remedy: None }
    }

    pub(crate) fn fatal(cause: impl Into<String>) -> Self {
        Self { position: None, cause: cause.into(), only_this_row: false, remedy: None }
    }

    pub(crate) fn fatal_at(position: Position, cause: impl Into<String>) -> Self {
        Self::fatal(cause).at(position)
    }

    /// Reports an error in a later line of a multi-line row at the row's first line.
    pub(crate) fn within(self, row: Position) -> Self {
        if self.only_this_row {
            Self::bad_row(row, format!("the row runs into {self}"))
        } else {
            self
        }
    }

    pub(crate) fn with_hint(self, hint: &str) -> Self {
        Self { cause: format!("{}; {hint}", self.cause), ..self }
    }

    pub(super) fn at(self, position: Position) -> Self {
        Self { position: Some(position), ..self }
    }

    pub(super) fn with_remedy(self, remedy: Option<Remedy>) -> Self {
        Self { remedy, ..self }
    }

    pub(crate) fn remedy(&self) -> Option<&Remedy> {
        self.remedy.as_ref()
    }

    /// Says that a file of this format cannot be decoded, with the decoder's own words.
    pub(super) fn damaged(format: &str, cause: impl fmt::Display) -> Self {
        Self::fatal(format!("it cannot be read as {format}: it is cut short or damaged ({cause})"))
    }

    /// Whether reading can go on with the next row.
    pub fn is_bad_row(&self) -> bool {
        self.only_this_row
    }
}

impl fmt::Display for InputError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(position) = self.position {
            write!(formatter, "{position}: ")?;
        }
        formatter.write_str(&self.cause)
    }
}

impl std::error::Error for InputError {}

impl From<io::Error> for InputError {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error: io::Error| {
            Self::fatal(match error.kind() {
                io::ErrorKind::UnexpectedEof => "it ends too early: it was cut short".into(),
                _ => format!("cannot read it: {error}"),
            })
        })
    }
}
