//! CSV, TSV and numbers between spaces.

use super::cells::Cells;
use super::columns::simplified;
use super::dialect::Dialect;
use super::grid::{Grid, RowSource};
use super::sniff;
use super::spaced::SpacedName;
use super::top::Top;
use crate::input::limits::RowLimits;
use crate::input::text::{Lines, Text};
use crate::input::{Format, InputError, Position, Request};
use crate::notation::fields::split_type;

const EXPORT_COLUMNS: [&str; 3] = ["key", "object", "value"];

pub(in crate::input) struct Delimited {
    lines: Lines,
    dialect: Dialect,
}

impl RowSource for Delimited {
    const POSITION: fn(u64) -> Position = Position::Line;

    fn read(&mut self, cells: &mut Cells) -> Result<Option<u64>, InputError> {
        let line = self.dialect.read(&mut self.lines, cells)?;
        let limit = self.dialect.limits.check_columns(cells.len());
        limit.map(|()| line).map_err(|error| error.at(self.lines.position()))
    }
}

pub(in crate::input) fn open(
    mut text: Text,
    format: Format,
    request: &Request,
) -> Result<Grid<Delimited>, InputError> {
    let export = export_dialect(&text, request);
    let mut dialect =
        export.unwrap_or_else(|| Dialect::new(sniff::find_delimiter(&text, format, request)));
    dialect.limits = RowLimits::of(&request.options);
    let mut rows = sniff::sample_rows(&text, dialect);
    for (line, cells) in &rows {
        dialect.limits.check_columns(cells.len()).map_err(|it| it.at(Position::Line(*line)))?;
    }
    if dialect.delimiter == ' ' {
        dialect.spaced_name = SpacedName::find(&text, &rows, request);
        rows = sniff::sample_rows(&text, dialect);
    }
    if sniff::declared_delimiter(&text).is_some() && !rows.is_empty() {
        text.lines.skip_through(rows.remove(0).0)?;
    }
    let top = Top::find(rows, request);
    text.lines.skip_through(top.last_line())?;

    // A spreadsheet may have saved an export with other quotes, spaces or capitals.
    dialect.escaped |= !request.options.verbatim && top.names().is_some_and(is_export_header);
    dialect.verbatim |= request.options.verbatim;
    dialect.keeps_all = request.options.whole_rows.is_some();
    if dialect.escaped && text.first_lines().any(|line| line.contains('\\')) {
        request.note("read as an export, with backslash escapes; --verbatim keeps them");
    }
    let (delimiter, is_export) = (dialect.delimiter, dialect.escaped);
    Grid::new(Delimited { lines: text.lines, dialect }, top, (delimiter, is_export), request)
}

/// The dialect of an export whose header is just as it was written.
fn export_dialect(text: &Text, request: &Request) -> Option<Dialect> {
    let header = text.first_lines().next()?;
    let delimiter = [',', '\t']
        .into_iter()
        .find(|delimiter| header.starts_with(&EXPORT_COLUMNS.join(&delimiter.to_string())))?;
    let escaped = !request.options.verbatim;
    let dialect = Dialect { verbatim: true, escaped, ..Dialect::new(delimiter) };
    let mut names = Cells::default();
    dialect.read(&mut text.sample(), &mut names).ok()?;
    let is_overridden =
        request.options.no_header || request.options.delimiter.is_some_and(|it| it != delimiter);
    (is_export_header(&names) && !is_overridden).then_some(dialect)
}

/// `key`, `object` and `value`, and then only fields such as `year:int`.
fn is_export_header(names: &Cells) -> bool {
    let mut names = names.iter().take(names.used_len());
    names.by_ref().take(EXPORT_COLUMNS.len()).map(simplified).eq(EXPORT_COLUMNS)
        && names.all(|name| split_type(name).1.is_some())
}
