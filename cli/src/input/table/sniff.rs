//! Finds a table's delimiter and decimal mark from its first rows.

use metricdb::metric::ObjectKind;

use super::cells::Cells;
use super::dialect::Dialect;
use super::header::is_common_name;
use super::sample::{SAMPLE_ROWS, is_sample_full};
use super::spaced::is_checksum_list;
use crate::escape::quoted;
use crate::input::text::Text;
use crate::input::{Format, InputError, Request, most_common};
use crate::notation::{Decimal, could_be_thousands, has_decimal_comma, is_number, is_point};

/// A delimiter that no line contains. It gives one column, which may still be quoted.
pub(super) const NO_DELIMITER: char = '\0';

/// A row of the sample, with the number of its first line.
pub(super) type NumberedRow = (u64, Cells);

pub(super) fn sample_rows(text: &Text, dialect: Dialect) -> Vec<NumberedRow> {
    let (mut lines, mut cells, mut rows) = (text.sample(), Cells::default(), Vec::new());
    let mut bytes = 0;
    for _ in 0..SAMPLE_ROWS {
        match dialect.read(&mut lines, &mut cells) {
            _ if is_sample_full(rows.len(), bytes) => break,
            Ok(Some(number)) => {
                bytes += cells.memory_size();
                rows.push((number, cells.clone()));
            }
            Ok(None) => break,
            Err(_) => {}
        }
    }
    rows
}

/// Whether lines of free text are clearly a table, when no flag or extension says so.
///
/// Commas are common in names and prose, so they count only under a header.
pub(in crate::input) fn is_clearly_a_table(text: &Text) -> bool {
    let tabs = text.first_lines().map(|line| line.matches('\t').count());
    let has_even_tabs = most_common(tabs.clone().filter(|&count| count > 0)).is_some_and(|usual| {
        2 * tabs.clone().filter(|&count| count == usual).count() > tabs.count()
    });
    let has_header = |delimiter| {
        let rows = sample_rows(text, Dialect::new(delimiter));
        rows.first().is_some_and(|(_, cells)| {
            cells.filled().filter(|cell| is_common_name(cell)).count() > 1
        })
    };
    has_even_tabs || ['\t', ';', ','].into_iter().any(has_header)
}

/// The delimiter that Excel's `sep=;` line names.
pub(super) fn declared_delimiter(text: &Text) -> Option<char> {
    text.first_lines().next()?.trim_matches('"').strip_prefix("sep=")?.parse().ok()
}

pub(super) fn find_delimiter(text: &Text, format: Format, request: &Request) -> char {
    if let Some(delimiter) = request.options.delimiter.or_else(|| declared_delimiter(text)) {
        return delimiter;
    }
    let is_free_text = request.notation().is_free_text();
    let has_tabs = text.first_lines().any(|line| line.contains('\t'));
    match format {
        Format::Numbers => return ' ',
        // `--format tsv` always means tabs. The extension does only if the content has them.
        Format::Tsv if request.options.format.is_some() || (has_tabs && is_free_text) => {
            return '\t';
        }
        _ if request.kind() == Some(ObjectKind::Bits) && is_checksum_list(text) => return ' ',
        _ => {}
    }
    // The earlier delimiter wins a tie, because `1,5;2,5` also splits evenly at commas.
    let candidates =
        ['\t', ';', ',', '|'].map(|delimiter| (consistency(text, delimiter), delimiter));
    match candidates.into_iter().rev().max_by_key(|(consistency, _)| *consistency) {
        Some((tabs @ 1.., '\t')) if !is_free_text && mixes_tabs_and_spaces(text, tabs) => ' ',
        Some((1.., delimiter)) => delimiter,
        _ if is_free_text || text.first_lines().any(is_one_cell) => NO_DELIMITER,
        _ => ' ',
    }
}

/// Whether the rows are numbers separated by a mix of tabs and spaces.
fn mixes_tabs_and_spaces(text: &Text, consistency_of_tabs: usize) -> bool {
    let rows = sample_rows(text, Dialect::new(' '));
    let mut data = rows.iter().map(|(_, cells)| cells).filter(|cells| cells.get(0) != "#");
    let width = data.clone().next().map_or(0, Cells::len);
    consistency_of_tabs < 100
        && data.all(|cells| cells.len() == width && cells.iter().all(is_number))
}

/// Whether the spaces in a line are inside a cell: one in quotes, a point or a list.
fn is_one_cell(line: &str) -> bool {
    let is_between =
        |open, close| line.len() > 2 && line.starts_with(open) && line.ends_with(close);
    is_between('"', '"') || is_between('[', ']') || (line.ends_with(')') && is_point(line))
}

/// The percentage of rows that have the usual number of cells, or zero if that is one cell.
fn consistency(text: &Text, delimiter: char) -> usize {
    if !text.first_lines().any(|line| line.contains(delimiter)) {
        return 0;
    }
    let rows = sample_rows(text, Dialect::new(delimiter));
    let is_data = |cells: &&Cells| !cells.get(0).starts_with('#') || cells.len() > 1;
    let widths = rows.iter().map(|(_, cells)| cells).filter(is_data).map(Cells::len);
    // Titles come first, so counting from the end breaks a tie in favour of the data.
    match most_common(widths.clone().rev()) {
        Some(usual @ 2..) => 100 * widths.clone().filter(|&n| n == usual).count() / widths.count(),
        _ => 0,
    }
}

pub(super) fn find_decimal(
    rows: &[Cells],
    delimiter: char,
    request: &Request,
) -> Result<Decimal, InputError> {
    if let Some(decimal) = request.options.decimal {
        return Ok(decimal);
    }
    let numbers = || rows.iter().flat_map(Cells::filled).filter(|cell| is_number(cell));
    let commas: Vec<_> = numbers().filter(|cell| has_decimal_comma(cell)).collect();
    let points: Vec<_> = numbers().filter(|cell| cell.contains('.')).collect();
    if !request.notation().is_numeric() {
        // Only fields have numbers here, and each of them deals with its own doubts.
        let is_doubtful = |numbers: &[&str]| numbers.iter().copied().all(could_be_thousands);
        let has_only_doubtful_commas =
            points.is_empty() && !commas.is_empty() && is_doubtful(&commas);
        let has_commas = delimiter == ';' && is_doubtful(&points) && !has_only_doubtful_commas;
        return Ok(if has_commas { Decimal::Comma } else { Decimal::Point });
    }
    let (usual, unusual) = match delimiter {
        ';' => (Decimal::Comma, &points),
        _ => (Decimal::Point, &commas),
    };
    let decimal = match commas.len().cmp(&points.len()) {
        std::cmp::Ordering::Equal => return Ok(usual),
        std::cmp::Ordering::Less => Decimal::Point,
        std::cmp::Ordering::Greater => Decimal::Comma,
    };
    if decimal != usual && unusual.iter().copied().all(could_be_thousands) {
        return Err(InputError::fatal(format!(
            "{} may be a fraction or have a thousands separator; for a fraction pass --decimal \
             {}, otherwise save the numbers without separators",
            quoted(unusual[0]),
            if decimal == Decimal::Comma { "comma" } else { "point" }
        )));
    }
    if decimal == Decimal::Comma {
        request
            .note(format!("read {} with a decimal comma; --decimal overrides", quoted(commas[0])));
    }
    Ok(decimal)
}
