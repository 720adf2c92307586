//! The top of a table: its title, its header and its first rows of data.

use super::cells::Cells;
use super::columns::{abbreviated, is_positional};
use super::header::{find_preamble, is_comment, numbered_columns};
use super::sample::Sample;
use super::sniff::NumberedRow;
use crate::escape::quoted;
use crate::input::{Position, Request, most_common};
use crate::messages::counted;
use crate::notation::is_number;

/// The first rows of a table, divided into what is above the data and the data.
pub(in crate::input) struct Top {
    pub(super) skipped: Vec<NumberedRow>,
    pub(super) header: Option<NumberedRow>,
    pub(in crate::input) body: Vec<NumberedRow>,
}

impl Top {
    pub(in crate::input) fn find(mut rows: Vec<NumberedRow>, request: &Request) -> Self {
        let preamble = find_preamble(&rows, request);
        let body = rows.split_off(preamble.rows);
        Self { header: preamble.has_header.then(|| rows.pop()).flatten(), skipped: rows, body }
    }

    pub(super) fn names(&self) -> Option<&Cells> {
        self.header.as_ref().map(|(_, cells)| cells)
    }

    /// The number of the last line above the data.
    pub(super) fn last_line(&self) -> u64 {
        self.header.as_ref().or(self.skipped.last()).map_or(0, |(first, cells)| {
            first.saturating_add(cells.iter().map(|cell| cell.matches('\n').count() as u64).sum())
        })
    }

    pub(super) fn sample(&self) -> Sample {
        let mut rows: Vec<_> = self.body.iter().map(|(_, cells)| cells.clone()).collect();
        let usual = most_common(rows.iter().map(Cells::len)).unwrap_or(0);
        rows.retain(|cells| !is_comment(cells, usual));
        // A delimiter at the end of every line makes no column.
        let usual_rows = rows.iter().filter(|cells| cells.len() == usual);
        let used = usual_rows.map(Cells::used_len).max().unwrap_or(0);
        let header = self.names();
        let width = header.map_or(used, |header| header.used_len().max(used.min(header.len())));
        let name = |header: &Cells, column| {
            header.decoded(column).unwrap_or(header.get(column).into()).into_owned()
        };
        let names = header.map(|header| (0..width).map(|column| name(header, column)).collect());
        Sample { names, rows, width, ..Sample::default() }
    }

    /// Says what was made of the first rows, unless the flags had settled it.
    pub(super) fn announce(&self, position: fn(u64) -> Position, request: &Request) {
        let options = &request.options;
        if let Some((_, cells)) = self.skipped.first() {
            let start = quoted(cells.filled().collect::<Vec<_>>().join(" "));
            let rows = counted(self.skipped.len() as u64, "row");
            request.note(format!("skipped {rows} above the table, from {start}"));
        }
        if options.header || options.no_header || !options.columns().all(is_positional) {
            return;
        }
        let could_be_header = |first: &Cells| match request.notation().is_free_text() {
            true => !first.filled().any(is_number),
            false => numbered_columns(&first.iter().collect::<Vec<_>>()).len() > 2,
        };
        match (&self.header, self.body.first()) {
            (Some((line, cells)), _) => request.note(format!(
                "took {} as the header ({}); --no-header overrides",
                position(*line),
                abbreviated(cells.filled().map(quoted))
            )),
            (None, Some((_, first))) if could_be_header(first) => request.warn(format!(
                "took the first row ({}) as data; pass --header, or --no-header to confirm",
                abbreviated(first.filled().take(3).map(quoted))
            )),
            _ => {}
        }
    }
}
