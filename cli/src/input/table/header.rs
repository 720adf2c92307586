//! Finds where a table's data begins, and whether a row of names comes first.

use metricdb::dynamic::coordinate_of;
use metricdb::metric::ObjectKind;

use super::cells::Cells;
use super::columns::{is_positional, resolve, simplified};
use super::sample::{Sample, is_id_name, is_object_name, looks_like_hash};
use super::sniff::NumberedRow;
use crate::input::{Request, most_common};
use crate::notation::fields::split_type;
use crate::notation::{Decimal, is_number, is_number_list, is_point};

/// How far down a header is looked for.
const MAX_TITLE_ROWS: usize = 40;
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
    const MAX_NAME_BYTES: usize = 256;
    if cell.len() > MAX_NAME_BYTES {
        return false;
    }
    let name = simplified(cell);
    !name.is_empty()
        && (is_id_name(cell)
            || is_object_name(cell)
            || OTHER_COMMON_NAMES.contains(&name.as_str())
            || is_just_a_coordinate(&name))
}

/// `Lat` is a column's name, but `Long Beach` and `Lon Chaney` are data.
fn is_just_a_coordinate(simplified_name: &str) -> bool {
    simplified_name.chars().all(char::is_alphabetic) && coordinate_of(simplified_name).is_some()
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
    let is_preamble =
        |cells: &&&Cells| is_comment(cells, width) || word2vec_count(cells, width).is_some();
    let start = rows.iter().take_while(is_preamble).count().max(title_rows_before_gap(numbered));
    let named =
        rows.iter().take(MAX_TITLE_ROWS).position(|cells| is_named_by_flags(cells, request));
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
        rows.iter().take(MAX_TITLE_ROWS).take_while(|(_, cells)| is_title_line(cells));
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

/// Whether a row is a `#` comment. A `#` row of the table's width is data: a colour, or
/// GloVe's `#`.
pub(super) fn is_comment(cells: &Cells, width: usize) -> bool {
    let first = cells.get(0);
    let is_sentence = first.starts_with("# ");
    match cells.used_len() {
        1 => is_sentence || (first.starts_with('#') && width > 1),
        _ => (is_sentence || first == "#") && cells.len() != width,
    }
}

/// word2vec's first line gives the number of words and their dimension. Returns that number.
pub(super) fn word2vec_count(cells: &Cells, width: usize) -> Option<u64> {
    let fits = width > 2 && cells.len() == 2 && cells.get(1).parse() == Ok(width - 1);
    cells.get(0).parse().ok().filter(|_| fits)
}

fn find_header(rows: &[&Cells], request: &Request) -> Option<usize> {
    let top = &rows[..rows.len().min(MAX_TITLE_ROWS)];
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
        let names: Vec<_> = cells.iter().map(|name| split_type(name).0.into()).collect();
        named.all(|list| resolve(list, Some(&names), names.len()).is_ok())
    }
}

fn is_data(cell: &str) -> bool {
    is_number(cell)
        || is_number_list(cell, Decimal::Point)
        || looks_like_hash(cell)
        || is_point(cell)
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
        return false;
    }
    if first.filled().any(is_common_name) {
        return true;
    }
    let rows = body.iter().map(|&cells| cells.clone()).collect();
    let sample = Sample { rows, width: first.len(), ..Sample::default() };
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

/// pandas heads unnamed columns 0, 1, 2. Those may also be data, so something else must confirm it.
fn is_numbered_by_pandas(first: &Cells, body: &[&Cells]) -> bool {
    let numbered = numbered_columns(&first.iter().collect::<Vec<_>>());
    let others = || (0..first.used_len()).filter(|column| numbered.binary_search(column).is_err());
    let all_cells = |column: usize, test: fn(&str) -> bool| {
        let mut cells = body.iter().map(|cells| cells.get(column)).filter(|cell| !cell.is_empty());
        cells.next().is_some_and(|cell| test(cell) && cells.all(test))
    };
    // The corner above the index is empty.
    let is_name = |column: usize| match first.get(column) {
        "" => column == 0,
        name => is_common_name(name) || all_cells(column, is_number),
    };
    let is_above = |test| numbered.iter().all(|&column| all_cells(column, test));
    match numbered.len() {
        0 => false,
        _ if others().any(|column| is_data(first.get(column))) => false,
        // A series is headed `0`, or `,0` with its index.
        1 => match first.used_len() {
            1 => is_above(|cell| !is_data(cell)),
            width => width == 2 && first.get(0).is_empty() && !body.is_empty(),
        },
        _ => others().any(is_name) || is_above(|cell| cell.contains(['.', ',', 'e'])),
    }
}

/// The positions of the numbers among these names, if the numbers are 0, 1, 2 and so on.
pub(super) fn numbered_columns(names: &[impl AsRef<str>]) -> Vec<usize> {
    let numbers = (0..names.len()).filter(|&column| is_number(names[column].as_ref()));
    let counts =
        numbers.clone().zip(0_usize..).all(|(column, n)| names[column].as_ref().parse() == Ok(n));
    numbers.filter(|_| counts).collect()
}
