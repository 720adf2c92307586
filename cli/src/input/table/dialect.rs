//! Splits lines into cells.
//!
//! The `csv` crate never refuses a quote, so one that is left open swallows the rows after it, and
//! it cannot tell a quoted cell's spaces from padding. Hence this splitter, which the tests hold
//! against that crate's writer.

use super::cells::{CellKind, Cells};
use super::spaced::SpacedName;
use crate::escape::without_formula_guard;
use crate::input::limits::RowLimits;
use crate::input::text::{Lines, trim};
use crate::input::{InputError, MAX_OBJECT_BYTES, Position};

/// How many lines are searched for a closing quote.
const MAX_LINES_IN_A_ROW: usize = 100_000;
const BROKEN_QUOTE: &str = "a quoted cell is not closed, or text follows its closing quote; \
                            write a quote in a cell as \"\"";

#[derive(Clone, Copy)]
pub(super) struct Dialect {
    /// A space stands for any run of spaces and tabs, with no quoting.
    pub(super) delimiter: char,
    /// Whether the spaces around an unquoted cell are data.
    pub(super) verbatim: bool,
    /// Whether cells are escaped as `export` writes them.
    pub(super) escaped: bool,
    /// Whether rows of empty cells count, and line breaks in cells stay as they are written.
    pub(super) keeps_all: bool,
    /// Which cell may have spaces in it, when the delimiter is a space.
    pub(super) spaced_name: Option<SpacedName>,
    /// A row with too many columns is split only far enough to show that.
    pub(super) limits: RowLimits,
}

impl Dialect {
    pub(super) fn new(delimiter: char) -> Self {
        Self {
            delimiter,
            verbatim: false,
            escaped: false,
            keeps_all: false,
            spaced_name: None,
            limits: RowLimits::DEFAULT,
        }
    }

    /// Reads the next row that is not blank, and returns the number of its first line.
    pub(super) fn read(
        self,
        lines: &mut Lines,
        cells: &mut Cells,
    ) -> Result<Option<u64>, InputError> {
        while lines.advance()? {
            let number = lines.number();
            cells.clear();
            if self.delimiter == ' ' {
                self.split_at_spaces(lines.text(), cells);
            } else if !self.has_quotes(lines.text()) {
                self.split_literally(lines.text(), cells);
            } else if !self.split_quoted(lines, cells)? {
                return Err(InputError::bad_row(Position::Line(number), BROKEN_QUOTE));
            }
            // In an export, a record may be empty in all its parts.
            let is_exact = self.escaped && self.verbatim && cells.len() > 1;
            if is_exact
                || (self.keeps_all && (cells.len() > 1 || lines.text().contains('"')))
                || self.is_too_wide(cells)
                || cells.filled().any(|cell| !trim(cell).is_empty())
            {
                return Ok(Some(number));
            }
        }
        Ok(None)
    }

    fn is_too_wide(self, cells: &Cells) -> bool {
        cells.len() > self.limits.columns
    }

    fn has_quotes(self, line: &str) -> bool {
        let is_exported_tsv = self.escaped && self.verbatim && self.delimiter == '\t';
        !is_exported_tsv && line.contains('"')
    }

    fn split_at_spaces(self, line: &str, cells: &mut Cells) {
        let words = line.split_ascii_whitespace().take(self.limits.columns.saturating_add(1));
        words.for_each(|cell| cells.push(cell));
        if let Some(name) = self.spaced_name.filter(|_| !self.is_too_wide(cells)) {
            name.regroup(line, cells);
        }
    }

    fn split_literally(self, line: &str, cells: &mut Cells) {
        let parts = line.split(self.delimiter).take(self.limits.columns.saturating_add(1));
        parts.for_each(|cell| self.push_unquoted(cell, cells));
    }

    fn push_unquoted(self, cell: &str, cells: &mut Cells) {
        self.push(if self.verbatim { cell } else { trim(cell) }, cells);
    }

    fn push(self, cell: &str, cells: &mut Cells) {
        match (self.escaped, self.delimiter) {
            (false, _) => cells.push(cell),
            (true, '\t') => cells.push_as(CellKind::Escaped, cell),
            (true, _) => cells.push_as(CellKind::Escaped, without_formula_guard(cell)),
        }
    }

    /// Splits a row that may go on over more lines. If its quoting is broken, only its first
    /// line is consumed.
    fn split_quoted(self, lines: &mut Lines, cells: &mut Cells) -> Result<bool, InputError> {
        let (mut row, position) = (lines.text().to_owned(), lines.position());
        let first_line = row.len();
        let (mut taken, mut scanner) = (Vec::new(), Scanner::default());
        let ending = loop {
            let has_room = taken.len() < MAX_LINES_IN_A_ROW && row.len() <= 2 * MAX_OBJECT_BYTES;
            let line_break = if self.keeps_all { lines.ending() } else { "\n" };
            let advanced = match scanner.scan(self, &row, cells) {
                Scan::Done => return Ok(true),
                Scan::Open if has_room => lines.advance(),
                _ => Ok(false),
            };
            let Ok(true) = advanced else { break advanced };
            taken.push(lines.keep());
            row.extend([line_break, lines.text()]);
        };
        lines.push_back(taken);
        ending.map_err(|error| error.within(position))?;
        // Most programs write TSV without any quoting, so there a stray quote is just text.
        cells.clear();
        self.split_literally(&row[..first_line], cells);
        Ok(self.delimiter == '\t')
    }
}

enum Scan {
    Done,
    /// The text ends inside quotes.
    Open,
    Broken,
}

/// Works through a row with quotes, and goes on where it stopped once the row has grown.
#[derive(Default)]
struct Scanner {
    offset: usize,
    /// The text so far of the quoted cell that `offset` is in.
    open_cell: Option<String>,
}

impl Scanner {
    fn scan(&mut self, dialect: Dialect, row: &str, cells: &mut Cells) -> Scan {
        let delimiter = dialect.delimiter;
        let is_padding = |character: char| character.is_whitespace() && character != delimiter;
        loop {
            let rest = &row[self.offset..];
            let after_cell = if let Some(cell) = &mut self.open_cell {
                let (inside, after) = rest.split_at(rest.find('"').unwrap_or(rest.len()));
                cell.push_str(inside);
                self.offset += inside.len();
                // Stray quotes in two rows of TSV must not join the rows between them.
                if delimiter == '\t' && inside.contains('\t') && row.contains('\n') {
                    return Scan::Broken;
                }
                let Some(after) = after.strip_prefix('"') else { return Scan::Open };
                if after.starts_with('"') {
                    cell.push('"');
                    self.offset += 2;
                    continue;
                }
                dialect.push(cell, cells);
                self.open_cell = None;
                after.trim_start_matches(is_padding)
            } else if let Some(inside) = rest.trim_start_matches(is_padding).strip_prefix('"') {
                self.offset = row.len() - inside.len();
                self.open_cell = Some(String::new());
                continue;
            } else {
                let (cell, after) = rest.split_at(rest.find(delimiter).unwrap_or(rest.len()));
                dialect.push_unquoted(cell, cells);
                after
            };
            match after_cell.strip_prefix(delimiter) {
                _ if dialect.is_too_wide(cells) => return Scan::Done,
                Some(next) => self.offset = row.len() - next.len(),
                None if after_cell.is_empty() => return Scan::Done,
                None => return Scan::Broken,
            }
        }
    }
}
