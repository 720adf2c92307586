//! Finds where a table's data begins, and whether a row of names comes first.

use metricdb::metric::ObjectKind;

use super::cells::Cells;
use super::columns::{is_positional, resolve, simplified};
use super::sample::{LATITUDE, LONGITUDE, Sample, is_id_name, is_object_name, looks_like_hash};
use super::sniff::NumberedRow;
use crate::input::{Request, most_common};
use crate::notation::{Decimal, is_number, is_number_list};

/// How far down a header is looked for.
const MOST_TITLE_ROWS: usize = 40;
const OTHER_COMMON_NAMES: &[&str] = &[
    "key",
    "value",
    "title",
    "label",
    "city",
    "country",
    "address",
    "description",
    "file",
    "filename",
    "path",
    "url",
    "email",
    "firstname",
    "lastname",
    "surname",
    "fullname",
    "smiles",
];

/// Whether a cell is far likelier a column's name than data.
pub(super) fn is_common_name(cell: &str) -> bool {
    let name = simplified(cell);
    let is_in = |names: &[&str]| names.contains(&name.as_str());
    !name.is_empty()
        && (is_id_name(cell)
            || is_object_name(cell)
            || [OTHER_COMMON_NAMES, LATITUDE, LONGITUDE].into_iter().any(is_in))
}

/// The rows at the top that are not data.
pub(super) struct Preamble {
    pub(super) rows: usize,
    /// Whether the last of them names the columns.
    pub(super) has_header: bool,
}

pub(super) fn find_preamble(numbered: &[NumberedRow], request: &Request) -> Preamble {
    let rows: Vec<&Cells> = numbered.iter().map(|(_, cells)| cells).collect();
    let width = most_common(rows.iter().rev().map(|cells| cells.len())).unwrap_or(0);
    let is_preamble = |cells: &&&Cells| is_comment(cells, width) || is_word2vec_count(cells, width);
    let start = rows.iter().take_while(is_preamble).count().max(title_rows_before_gap(numbered));
    let named =
        rows.iter().take(MOST_TITLE_ROWS).position(|cells| is_named_by_flags(cells, request));
    let header = named.or_else(|| Some(start + find_header(&rows[start..], request)?));
    match header.filter(|_| !request.options.no_header) {
        Some(index) => Preamble { rows: index + 1, has_header: true },
        None => Preamble { rows: start, has_header: false },
    }
}

/// The number of rows in a title that a blank line sets off from a table or from its header.
fn title_rows_before_gap(rows: &[NumberedRow]) -> usize {
    let is_title_line = |cells: &Cells| cells.filled().count() == 1 && !cells.filled().any(is_data);
    let has_gap_after =
        |index: usize| rows.get(index + 1).is_some_and(|next| next.0 > rows[index].0 + 1);
    let title_lines =
        rows.iter().take(MOST_TITLE_ROWS).take_while(|(_, cells)| is_title_line(cells));
    // If every row is followed by a blank line, a blank line does not mark a title.
    let last =
        (0..title_lines.count()).find(|&index| has_gap_after(index) && !has_gap_after(index + 1));
    let starts_table = |&first: &usize| {
        let cells = &rows[first].1;
        let is_lone_header = first + 1 < rows.len() && is_common_name(cells.get(0));
        (cells.filled().count() > 1 || is_lone_header) && !is_common_name(rows[0].1.get(0))
    };
    last.map(|last| last + 1).filter(starts_table).unwrap_or(0)
}

/// Whether a row is a `#` comment. A `#` row of the table's width is data: a colour, or GloVe's `#`.
pub(super) fn is_comment(cells: &Cells, width: usize) -> bool {
    let first = cells.get(0);
    let is_sentence = first.starts_with("# ");
    match cells.used_len() {
        1 => is_sentence || (first.starts_with('#') && width > 1),
        _ => (is_sentence || first == "#") && cells.len() != width,
    }
}

/// word2vec's first line gives the number of words and their dimension.
fn is_word2vec_count(cells: &Cells, width: usize) -> bool {
    let number = |column| cells.get(column).parse::<usize>().ok();
    width > 2 && cells.len() == 2 && number(0).is_some() && number(1) == Some(width - 1)
}

fn find_header(rows: &[&Cells], request: &Request) -> Option<usize> {
    let top = &rows[..rows.len().min(MOST_TITLE_ROWS)];
    let filled = |cells: &Cells| cells.filled().count();
    let usual = most_common(rows.iter().rev().map(|cells| filled(cells)))?;
    let width = most_common(rows.iter().rev().map(|cells| cells.len()))?;
    // The corner above a column of row labels is often empty.
    let is_title = |cells: &Cells| {
        let is_short = filled(cells) + usize::from(cells.get(0).is_empty()) < usual;
        is_comment(cells, width) || (is_short && !cells.filled().all(is_number))
    };
    let after_titles = top.iter().position(|cells| !is_title(cells))?;
    let is_certain = request.options.header || !request.options.columns().all(is_positional);
    let fits = |index: usize| names_columns(rows[index], &rows[index + 1..], request);
    // A title may fill as many cells as a row does, when it has a delimiter in it.
    let under_long_title =
        || after_titles + 1 < top.len() && is_plainly_header(top[after_titles + 1]);
    if !is_plainly_header(top[after_titles]) && under_long_title() && fits(after_titles + 1) {
        return Some(after_titles + 1);
    }
    (is_certain || fits(after_titles)).then_some(after_titles)
}

/// Whether the flags name columns, and this row has them all.
fn is_named_by_flags(cells: &Cells, request: &Request) -> bool {
    let mut named = request.options.columns().filter(|list| !is_positional(list)).peekable();
    named.peek().is_some() && {
        let names: Vec<_> = cells.iter().map(String::from).collect();
        named.all(|list| resolve(list, Some(&names), names.len()).is_ok())
    }
}

fn is_data(cell: &str) -> bool {
    is_number(cell) || is_number_list(cell, Decimal::Point) || looks_like_hash(cell)
}

fn is_plainly_header(cells: &Cells) -> bool {
    cells.filled().filter(|cell| is_common_name(cell)).count() > 1 && !cells.filled().any(is_number)
}

/// Whether `first` names the columns of `body`, rather than being one more row of it.
fn names_columns(first: &Cells, body: &[&Cells], request: &Request) -> bool {
    if is_numbered_by_pandas(first, body) {
        return true;
    }
    if first.filled().any(|cell| is_data(cell) && !is_common_name(cell)) {
        // Such as `word,0,1,2`.
        let numbers = first.filled().filter(|cell| is_number(cell));
        return is_common_name(first.get(0)) && counts_from_zero(numbers);
    }
    if first.filled().any(is_common_name) {
        return true;
    }
    let rows = body.iter().map(|&cells| cells.clone()).collect();
    let sample = Sample { names: None, rows, width: first.len() };
    // A single word above hashes may be a damaged hash. It is reported, not skipped as a header.
    let is_typed = |column| {
        sample.mostly(column, is_number)
            || (request.kind() != Some(ObjectKind::Bits) && sample.mostly(column, is_data))
    };
    let is_lone_hash = request.kind() == Some(ObjectKind::Bits) && first.len() == 1;
    !body.is_empty()
        && !is_lone_hash
        && (0..first.len()).any(|column| !first.get(column).is_empty() && is_typed(column))
}

/// pandas heads unnamed columns 0, 1, 2, after an empty corner if it writes its index.
fn is_numbered_by_pandas(first: &Cells, body: &[&Cells]) -> bool {
    let has_corner = first.get(0).is_empty();
    let is_all_floats = |cells: &&Cells| cells.filled().all(|cell| cell.contains(['.', ',', 'e']));
    counts_from_zero(first.filled())
        && !body.is_empty()
        && (has_corner || body.iter().all(is_all_floats))
}

fn counts_from_zero<'a>(cells: impl Iterator<Item = &'a str>) -> bool {
    let numbers: Vec<_> = cells.map(str::parse::<usize>).collect();
    numbers.len() > 1 && numbers.into_iter().enumerate().all(|(index, number)| number == Ok(index))
}
