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

/// Why a row, or the whole input, cannot be read.
#[derive(Debug)]
pub struct InputError {
    position: Option<Position>,
    cause: String,
    only_this_row: bool,
    /// A field whose inferred type is too narrow for this row, and the type that would do.
    wider_field: Option<(String, FieldType)>,
}

impl InputError {
    /// An error that leaves the following rows readable.
    pub(crate) fn bad_row(position: Position, cause: impl Into<String>) -> Self {
        Self {
            position: Some(position),
            cause: cause.into(),
            only_this_row: true,
            wider_field: None,
        }
    }

    pub(crate) fn fatal(cause: impl Into<String>) -> Self {
        Self { position: None, cause: cause.into(), only_this_row: false, wider_field: None }
    }

    pub(crate) fn fatal_at(position: Position, cause: impl Into<String>) -> Self {
        Self { position: Some(position), ..Self::fatal(cause) }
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

    pub(super) fn with_wider_field(self, wider_field: Option<(String, FieldType)>) -> Self {
        Self { wider_field, ..self }
    }

    pub(crate) fn wider_field(&self) -> Option<&(String, FieldType)> {
        self.wider_field.as_ref()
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
        Self::fatal(match error.kind() {
            io::ErrorKind::UnexpectedEof => "it ends too early: it was cut short".into(),
            _ => format!("cannot read it: {error}"),
        })
    }
}
