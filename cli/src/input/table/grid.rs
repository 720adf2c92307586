//! A table that people laid out: it may have a title, a header, comments and a total.

use super::cells::Cells;
use super::header::{is_comment, word2vec_count};
use super::mapping::ColumnMapping;
use super::sniff;
use super::top::Top;
use crate::input::{InputError, Level, Notes, Position, Reader, Request, Row};
use crate::messages::counted;
use crate::notation::{Notation, is_number};

/// The first words that label a total, in lower case.
const TOTAL_LABELS: &[&str] = &[
    "total",
    "totals",
    "subtotal",
    "grand total",
    "sum",
    "average",
    "gesamt",
    "gesamtergebnis",
    "ergebnis",
    "insgesamt",
    "summe",
    "totale",
    "totaal",
    "totalt",
    "suma",
    "somme",
    "итого",
    "всего",
    "合计",
    "总计",
    "合計",
];

/// Delimited text, or a sheet of a workbook.
pub(in crate::input) trait RowSource {
    /// Whether its numbers count lines or rows.
    const POSITION: fn(u64) -> Position;

    /// Reads the next row that is not blank, and returns its number.
    fn read(&mut self, cells: &mut Cells) -> Result<Option<u64>, InputError>;
}

pub(in crate::input) struct Grid<S> {
    source: S,
    /// `None` for an input without rows.
    mapping: Option<ColumnMapping>,
    /// Files that were joined repeat their header. In one column, the same word may be data.
    repeated_header: Option<Cells>,
    width: usize,
    /// Some programs drop a row's empty last cells. Down to this width, that is harmless.
    least_width: usize,
    /// Whether the next row is the first, with no header above it.
    may_be_heading: bool,
    may_have_total: bool,
    /// The number of rows that word2vec's first line promises.
    promised_rows: Option<u64>,
    rows_read: u64,
    /// What to add to an error in the first row.
    hint: Option<String>,
    cells: Cells,
    notes: Notes,
}

impl<S: RowSource> Grid<S> {
    /// `source` must be at the first row of data.
    pub(in crate::input) fn new(
        source: S,
        top: Top,
        (delimiter, is_export): (char, bool),
        request: &Request,
    ) -> Result<Self, InputError> {
        let sample = top.sample();
        if !is_export {
            top.announce(S::POSITION, request);
        }
        let decimal = sniff::find_decimal(&sample.rows, delimiter, request)?;
        let notation = Notation { decimal, ..request.notation() };
        let (width, has_header) = (sample.width, sample.names.is_some());
        let count_line = top.skipped.last().filter(|_| !has_header);
        let promised_rows = count_line.and_then(|(_, cells)| word2vec_count(cells, width));
        let has_leading_word = || width > 1 && sample.mostly(0, |cell| !is_number(cell));
        let starts_with_key = notation.is_numeric()
            && (promised_rows.is_some() || (delimiter == ' ' && has_leading_word()));
        let last_number = (0..width).rfind(|&column| sample.mostly(column, is_number));
        let mapping =
            (width > 0).then(|| ColumnMapping::plan(sample, notation, starts_with_key, request));
        let mapping = mapping.transpose()?;
        let needed = mapping.iter().flat_map(ColumnMapping::required_columns);
        Ok(Self {
            least_width: needed.chain(last_number).max().map_or(0, |last| last + 1),
            source,
            mapping,
            repeated_header: top.header.map(|(_, cells)| cells).filter(|_| width > 1 && !is_export),
            width,
            may_be_heading: !has_header,
            may_have_total: width > 1 && delimiter != ' ' && !is_export,
            promised_rows,
            rows_read: 0,
            hint: None,
            cells: Cells::default(),
            notes: request.notes.clone(),
        })
    }

    pub(in crate::input) fn with_hint(self, hint: Option<String>) -> Self {
        Self { hint, ..self }
    }

    fn is_repeated_header(&self) -> bool {
        let is_same =
            |header: &Cells| header.iter().take(self.width).eq(self.cells.iter().take(self.width));
        self.repeated_header.as_ref().is_some_and(is_same)
    }

    fn check_promised_rows(&mut self) -> Result<(), InputError> {
        let Some(promised) = self.promised_rows.take() else { return Ok(()) };
        let found = self.rows_read;
        let mismatch =
            format!("its first line promises {}, but it has {found}", counted(promised, "row"));
        if found < promised {
            let hint = "if that is meant, pass --skip-lines 1 --key 1";
            return Err(InputError::fatal(format!("it is cut short: {mismatch}; {hint}")));
        } else if found > promised {
            (self.notes)(Level::Warning, &mismatch);
        }
        Ok(())
    }
}

impl<S: RowSource> Reader for Grid<S> {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        // A line that cannot be decoded is one of the promised rows too.
        while let Some(line) =
            self.source.read(&mut self.cells).inspect_err(|_| self.rows_read += 1)?
        {
            row.start(S::POSITION(line));
            let (cells, width) = (&self.cells, self.width);
            let fits = cells.len() >= self.least_width && cells.used_len() <= width;
            if self.is_repeated_header() || (!fits && is_comment(cells, width)) {
                continue;
            }
            self.rows_read += 1;
            let Some(mapping) = &mut self.mapping else {
                let cause = "the table starts too far down; pass --skip-lines";
                return Err(InputError::fatal_at(row.position, cause));
            };
            row.is_total = self.may_have_total && is_total(cells);
            let found = if cells.len() < width { cells.len() } else { cells.used_len() };
            let mut outcome = match fits {
                true => mapping.fill(cells, row).map(|()| true),
                false => {
                    Err(row.bad(format!("wrong length: expected {width} columns, found {found}")))
                }
            };
            if let Some(hint) = self.hint.take() {
                outcome = outcome.map_err(|error| error.with_hint(&hint));
            }
            if std::mem::take(&mut self.may_be_heading) && !cells.filled().any(is_number) {
                let hint = "if this is a header or a title, pass --header or --skip-lines";
                return outcome.map_err(|error| error.with_hint(hint));
            }
            return outcome;
        }
        self.check_promised_rows().map(|()| false)
    }

    fn mapping(&self) -> Option<&ColumnMapping> {
        self.mapping.as_ref()
    }
}

/// Whether the row's first word is such as `Total`, `TOTAL:` or `Total (12 shops)`.
fn is_total(cells: &Cells) -> bool {
    const LONGEST_LABEL: usize = 40;
    let first = cells.filled().next().filter(|cell| cell.len() <= LONGEST_LABEL);
    first.filter(|cell| cell.starts_with(char::is_alphabetic)).is_some_and(|cell| {
        let cell = cell.to_lowercase();
        let mut rests = TOTAL_LABELS.iter().filter_map(|label| cell.strip_prefix(label));
        rests.any(|rest| rest.is_empty() || rest.starts_with([' ', ':']))
    })
}
