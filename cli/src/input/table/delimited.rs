//! CSV, TSV and numbers between spaces.

use super::cells::Cells;
use super::columns::{abbreviated, is_positional, simplified};
use super::dialect::Dialect;
use super::header::{find_preamble, is_comment};
use super::mapping::ColumnMapping;
use super::sample::Sample;
use super::sniff::{self, NumberedRow};
use crate::escape::quoted;
use crate::input::text::{Lines, Text};
use crate::input::{Format, InputError, Position, Reader, Request, Row, most_common};
use crate::messages::counted;
use crate::notation::{Notation, is_number};

const EXPORT_COLUMNS: [&str; 3] = ["key", "object", "value"];

pub(in crate::input) struct Delimited {
    lines: Lines,
    dialect: Dialect,
    /// `None` for an input without rows.
    mapping: Option<ColumnMapping>,
    names: Option<Vec<String>>,
    width: usize,
    /// Some programs drop a row's empty last cells. Down to this width, that is harmless.
    least_width: usize,
    /// Whether the next row is the first, with no header above it.
    may_be_heading: bool,
    cells: Cells,
}

impl Delimited {
    pub(in crate::input) fn open(
        mut text: Text,
        format: Format,
        request: &Request,
    ) -> Result<Self, InputError> {
        let delimiter = sniff::find_delimiter(&text, format, request);
        let mut rows = sniff::sample_rows(&text, delimiter);
        if sniff::declared_delimiter(&text).is_some() && !rows.is_empty() {
            text.lines.skip_through(rows.remove(0).0)?;
        }
        let preamble = find_preamble(&rows, request);
        let body = rows.split_off(preamble.rows);
        let last_line = |(first, cells): &NumberedRow| {
            first.saturating_add(cells.iter().map(|cell| cell.matches('\n').count() as u64).sum())
        };
        text.lines.skip_through(rows.last().map_or(0, last_line))?;
        let header = preamble.has_header.then(|| rows.pop()).flatten();
        let sample = sample_of(header.as_ref().map(|(_, cells)| cells), body);

        let names = sample.names.iter().flatten().map(|name| simplified(name));
        let escaped = names.eq(EXPORT_COLUMNS) && !request.options.verbatim;
        let export_header = EXPORT_COLUMNS.join(&delimiter.to_string());
        let is_untouched = text.first_lines().next() == Some(&export_header);
        let verbatim = request.options.verbatim || is_untouched;
        if escaped && text.first_lines().any(|line| line.contains('\\')) {
            request.note("read as an export, with backslash escapes; --verbatim keeps them");
        }
        if !escaped {
            announce_top(&rows, header.as_ref(), &sample, request);
        }

        let decimal = sniff::find_decimal(&sample.rows, delimiter, request)?;
        let notation = Notation { decimal, ..request.notation() };
        let words_are_keys = delimiter == ' ' && notation.is_numeric();
        let mapping = (sample.width > 0)
            .then(|| ColumnMapping::plan(&sample, notation, words_are_keys, request));
        let mapping = mapping.transpose()?;
        let needed = mapping.iter().flat_map(|mapping| mapping.object.iter().chain(&mapping.key));
        let last_number = (0..sample.width).rfind(|&column| sample.mostly(column, is_number));
        let least_width = needed.copied().chain(last_number).max().map_or(0, |last| last + 1);
        Ok(Self {
            lines: text.lines,
            dialect: Dialect { delimiter, verbatim, escaped },
            mapping,
            least_width,
            may_be_heading: sample.names.is_none(),
            width: sample.width,
            names: sample.names,
            cells: Cells::default(),
        })
    }

    /// Files that were joined repeat their header. In one column, the same word may be data.
    fn is_repeated_header(&self) -> bool {
        let is_header = |names: &Vec<String>| self.cells.iter().take(names.len()).eq(names);
        self.width > 1 && !self.dialect.escaped && self.names.as_ref().is_some_and(is_header)
    }
}

fn sample_of(header: Option<&Cells>, body: Vec<NumberedRow>) -> Sample {
    let mut rows: Vec<_> = body.into_iter().map(|(_, cells)| cells).collect();
    let usual = most_common(rows.iter().map(Cells::len)).unwrap_or(0);
    rows.retain(|cells| !is_comment(cells, usual));
    // A delimiter at the end of every line makes no column.
    let usual_rows = rows.iter().filter(|cells| cells.len() == usual);
    let used = usual_rows.map(Cells::used_len).max().unwrap_or(0);
    let width = header.map_or(used, |header| header.used_len().max(used.min(header.len())));
    let names = header.map(|header| header.iter().take(width).map(String::from).collect());
    Sample { names, rows, width }
}

/// Says what was made of the first rows, unless the flags had settled it.
fn announce_top(
    skipped: &[NumberedRow],
    header: Option<&NumberedRow>,
    sample: &Sample,
    request: &Request,
) {
    let options = &request.options;
    if let Some((_, cells)) = skipped.first() {
        let start = quoted(cells.filled().collect::<Vec<_>>().join(" "));
        let rows = counted(skipped.len() as u64, "row");
        request.note(format!("skipped {rows} above the table, from {start}"));
    }
    if options.header || options.no_header || !options.columns().all(is_positional) {
        return;
    }
    match (header, sample.rows.first()) {
        (Some((line, cells)), _) => request.note(format!(
            "took line {line} as the header ({}); --no-header overrides",
            abbreviated(cells.filled().map(quoted))
        )),
        (None, Some(first))
            if request.notation().is_free_text() && !first.filled().any(is_number) =>
        {
            let start = quoted(first.get(0));
            request.note(format!("took the first row ({start}) as data; --header overrides"));
        }
        _ => {}
    }
}

impl Reader for Delimited {
    fn read(&mut self, row: &mut Row) -> Result<bool, InputError> {
        while let Some(line) = self.dialect.read(&mut self.lines, &mut self.cells)? {
            row.start(Position::Line(line));
            let (cells, width) = (&self.cells, self.width);
            let fits = cells.len() >= self.least_width && cells.used_len() <= width;
            if self.is_repeated_header() || (!fits && is_comment(cells, width)) {
                continue;
            }
            let Some(mapping) = &self.mapping else {
                let cause = "the table starts too far down; pass --skip-lines";
                return Err(InputError::fatal_at(row.position, cause));
            };
            let found = if cells.len() < width { cells.len() } else { cells.used_len() };
            let outcome = match fits {
                true => mapping.fill(cells, row).map(|()| true),
                false => {
                    Err(row.bad(format!("wrong length: expected {width} columns, found {found}")))
                }
            };
            if std::mem::take(&mut self.may_be_heading)
                && outcome.is_err()
                && !cells.filled().any(is_number)
            {
                let hint = "if this is a header or a title, pass --header or --skip-lines";
                return outcome.map_err(|error| error.with_hint(hint));
            }
            return outcome;
        }
        Ok(false)
    }
}
