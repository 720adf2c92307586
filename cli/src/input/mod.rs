//! Reads rows from every supported format, as a stream.
//!
//! A [`Source`] gives bytes, and a format's reader turns them into [`Row`]s. [`Input`] chooses the
//! reader and wraps it. All guesses are made from the first MiB, and are reported to the user.

mod binary;
mod containers;
mod detect;
mod error;
mod json;
mod limits;
mod options;
mod request;
mod row;
mod source;
mod table;
mod text;

use std::collections::VecDeque;

use metricdb::metric::Builtin;
use metricdb::{FieldType, Metric};

pub(crate) use self::error::Remedy;
pub use self::error::{InputError, Position};
use self::limits::ExpansionLimits;
pub use self::options::{ColumnList, Format, InputOptions, WholeRows};
pub use self::request::{Level, Notes, Request, Target};
pub use self::row::Row;
use self::source::ByteCounter;
pub use self::source::Source;
use self::table::ColumnMapping;
use crate::messages::counted;
use crate::notation::DateOrder;

const MAX_OBJECT_BYTES: usize = 16 << 20;

trait Reader {
    /// Fills `row`, or returns false at the end.
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError>;

    /// The fraction of the rows that has been read, if the format states their number.
    fn fraction(&self) -> Option<f64> {
        None
    }

    /// The roles of the columns, if the format has columns.
    fn mapping(&self) -> Option<&ColumnMapping> {
        None
    }
}

/// The rows of one input.
pub struct Input {
    reader: Box<dyn Reader>,
    counter: ByteCounter,
    /// `None` if only keys are wanted, since a column of numbered keys compresses to nothing.
    row_limit: Option<ExpansionLimits>,
    rows_read: u64,
    read_ahead: VecDeque<Result<Row, InputError>>,
    /// Whether the reader has ended or failed, and must not be called again.
    is_exhausted: bool,
    footer_rows: usize,
    suspects: SuspectRows,
    notes: Notes,
}

/// Rows that are read as they stand, but are probably not data.
#[derive(Default)]
struct SuspectRows {
    blank: u64,
    first_blank: Option<Position>,
    /// The latest row, if it is labelled as a total.
    total: Option<Position>,
}

impl Input {
    /// Works out the format and the columns.
    pub fn open(source: Source, request: &Request) -> Result<Self, InputError> {
        source.limits.follow(&request.options);
        Ok(Self {
            counter: source.counter.clone(),
            row_limit: request.wants_objects().then(|| source.limits.clone()),
            rows_read: 0,
            reader: detect::open_reader(source, request)?,
            read_ahead: VecDeque::new(),
            is_exhausted: false,
            footer_rows: request.options.skip_footer,
            suspects: SuspectRows::default(),
            notes: request.notes.clone(),
        })
    }

    /// Fills `row`, or returns false at the end. Reading may go on after a bad row.
    pub fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        self.row_limit.iter().try_for_each(|limits| limits.check_rows(self.rows_read))?;
        self.rows_read += 1;
        if !self.read_before_footer(row)? {
            self.warn_of_suspects();
            return Ok(false);
        }
        if row.is_blank {
            self.suspects.blank += 1;
            self.suspects.first_blank.get_or_insert(row.position);
        }
        self.suspects.total = row.is_total.then_some(row.position);
        Ok(true)
    }

    /// The length that most of the next few objects have.
    pub(crate) fn usual_dimension(&mut self, metric: Builtin) -> Option<usize> {
        const ROWS_COMPARED: usize = 5;
        self.read_ahead(ROWS_COMPARED);
        let rows = self.read_ahead.iter().flatten();
        most_common(rows.filter_map(|row| metric.dimension(&row.object)))
    }

    /// The fraction of the input that has been read, if the length is known.
    pub(crate) fn fraction(&self) -> Option<f64> {
        self.reader.fraction().or_else(|| self.counter.fraction())
    }

    /// The names of the object's columns, if it has several and their order matters.
    pub(crate) fn column_names(&self) -> &[String] {
        self.reader.mapping().map_or(&[], ColumnMapping::column_names)
    }

    /// The names of all columns, if the input is a table whose rows are kept whole.
    pub(crate) fn header(&self) -> Option<&[String]> {
        Some(&self.reader.mapping()?.whole()?.names)
    }

    /// How many fields each of those rows has.
    pub(crate) fn same_columns(&self) -> usize {
        self.reader.mapping().and_then(ColumnMapping::whole).map_or(0, |whole| whole.same.len())
    }

    /// The fields that the columns become, as far as their types are known before the first row.
    pub(crate) fn field_types(&self) -> impl Iterator<Item = (&str, FieldType)> {
        self.reader.mapping().into_iter().flat_map(ColumnMapping::field_types)
    }

    /// Whether the file declares its keys to be UUIDs. Rows have their text.
    pub(crate) fn has_uuid_keys(&self) -> bool {
        self.reader.mapping().is_some_and(ColumnMapping::has_uuid_keys)
    }

    /// Reads on, and drops the rows, until a date of this field shows its order.
    pub(crate) fn find_date_order(&mut self, field: &str) -> Option<DateOrder> {
        let mut row = Row::default();
        loop {
            let order = self.reader.mapping()?.date_order(field);
            if order.is_some() || !self.read(&mut row).unwrap_or_else(|error| error.is_bad_row()) {
                return order;
            }
        }
    }

    fn read_before_footer(&mut self, row: &mut Row) -> Result<bool, InputError> {
        if self.footer_rows == 0 && self.read_ahead.is_empty() && !self.is_exhausted {
            return self.reader.read(row);
        }
        self.read_ahead(self.footer_rows.saturating_add(1));
        let has_failed = matches!(self.read_ahead.back(), Some(Err(error)) if !error.is_bad_row());
        if self.read_ahead.len() <= self.footer_rows && !has_failed {
            return Ok(false);
        }
        let next = self.read_ahead.pop_front().transpose()?;
        Ok(next.map(|next| *row = next).is_some())
    }

    fn read_ahead(&mut self, rows: usize) {
        while self.read_ahead.len() < rows && !self.is_exhausted {
            let mut row = Row::default();
            match self.reader.read(&mut row) {
                Ok(false) => self.is_exhausted = true,
                outcome => {
                    self.is_exhausted = outcome.as_ref().is_err_and(|error| !error.is_bad_row());
                    self.read_ahead.push_back(outcome.map(|_| row));
                }
            }
        }
    }

    fn warn_of_suspects(&mut self) {
        let SuspectRows { blank, first_blank, total } = std::mem::take(&mut self.suspects);
        if let Some(first) = first_blank {
            let message = format!(
                "the object is blank, or a placeholder such as NA, in {}, from {first}; such \
                 objects match each other exactly",
                counted(blank, "row")
            );
            (self.notes)(Level::Warning, &message);
        }
        if let Some(position) = total {
            let message = format!(
                "{position}: the last row looks like a total, but is read as data; --skip-footer \
                 {} leaves it out",
                self.footer_rows + 1
            );
            (self.notes)(Level::Warning, &message);
        }
    }
}

/// The most frequent of a few numbers; the earliest, among equals.
fn most_common(numbers: impl Iterator<Item = usize>) -> Option<usize> {
    let numbers: Vec<_> = numbers.collect();
    let count = |number: &usize| numbers.iter().filter(|other| *other == number).count();
    numbers.iter().copied().rev().max_by_key(count)
}
