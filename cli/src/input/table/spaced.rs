//! Lines that are split at spaces, although their key or file name may have spaces too.

use metricdb::metric::ObjectKind;

use super::cells::{CellKind, Cells};
use super::sample::looks_like_hash;
use super::sniff::NumberedRow;
use crate::input::text::Text;
use crate::input::{Request, most_common};
use crate::notation::is_number;

/// Where a line has its name.
#[derive(Clone, Copy)]
pub(super) enum SpacedName {
    /// A key, and then this many numbers, as in GloVe.
    BeforeNumbers(usize),
    /// The same under a first line that states the number, so that any text at all may be a key.
    BeforeStatedNumbers(usize),
    /// A hash, and then the rest of the line, as `md5sum` prints them.
    AfterHash,
    /// A name, and then a hash. BSD's `md5` prints them as `MD5 (name) = hash`.
    BeforeHash,
}

/// Whether every line is as a checksum tool prints it, whatever commas its name has.
pub(super) fn is_checksum_list(text: &Text) -> bool {
    let is_long_hash = |hash: &str| hash.len() >= 8 && looks_like_hash(hash);
    text.first_lines().all(|line| {
        let gnu = line.trim_start_matches('\\').split_once(' ');
        gnu.is_some_and(|(hash, rest)| is_long_hash(hash) && rest.starts_with([' ', '*']))
            || line.rsplit_once(") = ").is_some_and(|(_, hash)| is_long_hash(hash))
    })
}

impl SpacedName {
    /// `None` if the lines have no name, or if their cells are better read as columns.
    pub(super) fn find(text: &Text, rows: &[NumberedRow], request: &Request) -> Option<Self> {
        let rows: Vec<&Cells> = rows.iter().map(|(_, cells)| cells).collect();
        match request.kind()? {
            ObjectKind::Vector | ObjectKind::Place if request.options.object.is_none() => {
                Self::beside_numbers(&rows)
            }
            ObjectKind::Bits => Self::beside_hashes(&rows, is_checksum_list(text)),
            _ => None,
        }
    }

    fn beside_numbers(rows: &[&Cells]) -> Option<Self> {
        let (first, body) = rows.split_first()?;
        let is_stated = |&stated: &usize| {
            first.len() == 2
                && first.get(0).parse::<u64>().is_ok()
                && stated > 0
                && mostly(body, |cells| final_numbers(cells) >= stated)
                && body.iter().any(|cells| final_numbers(cells) == stated)
        };
        // Under a dimension of 1, that line cannot be told from a row.
        if let Some(stated @ 2..) = first.get(1).parse().ok().filter(is_stated) {
            return Some(Self::BeforeStatedNumbers(stated));
        }
        let dimension = most_common(rows.iter().rev().map(|cells| final_numbers(cells)))?;
        let has_keys = mostly(rows, |cells| !is_number(cells.get(0)));
        let has_columns_of_words = is_rectangle(rows) && rows[0].len() > dimension + 1;
        (has_keys && !has_columns_of_words && dimension > 0)
            .then_some(Self::BeforeNumbers(dimension))
    }

    fn beside_hashes(rows: &[&Cells], is_checksum_list: bool) -> Option<Self> {
        // Columns that are aligned by two spaces look like a checksum list.
        let has_more_columns =
            mostly(rows, |cells| is_number(cells.get(1)) || looks_like_hash(cells.get(1)));
        if is_rectangle(rows) && rows.first()?.len() > 2 && (!is_checksum_list || has_more_columns)
        {
            return None;
        }
        let starts_with_hash =
            mostly(rows, |cells| looks_like_hash(cells.get(0).trim_start_matches('\\')));
        let ends_with_hash = mostly(rows, |cells| looks_like_hash(cells.get(cells.len() - 1)));
        match (starts_with_hash, ends_with_hash) {
            (true, _) if is_checksum_list || !ends_with_hash => Some(Self::AfterHash),
            (false, true) => Some(Self::BeforeHash),
            _ => None,
        }
    }

    /// Puts the words of the name into one cell. `cells` has the words of `line`.
    pub(super) fn regroup(self, line: &str, cells: &mut Cells) {
        match self {
            Self::BeforeNumbers(dimension) if has_spaced_key(cells, dimension) => {
                regroup_before_numbers(line, dimension, cells);
            }
            Self::BeforeStatedNumbers(dimension) if has_unusual_key(line, cells, dimension) => {
                regroup_before_numbers(line, dimension, cells);
            }
            Self::AfterHash if cells.len() > 1 && cells.get(0) != "#" => {
                let line = line.trim_ascii();
                let (hash, name) = line.split_at(cells.get(0).len());
                // A star marks binary mode, and a backslash before the hash marks escapes.
                let name = name.strip_prefix(" *").unwrap_or(name.trim_ascii_start());
                cells.clear();
                match hash.strip_prefix('\\') {
                    Some(hash) => {
                        cells.push(hash);
                        cells.push_as(CellKind::Escaped, name);
                    }
                    None => [hash, name].into_iter().for_each(|cell| cells.push(cell)),
                }
            }
            Self::BeforeHash if cells.len() > 2 && cells.get(0) != "#" => {
                let (name, hash) = split_last_words(line, 1);
                let tagged =
                    name.strip_suffix('=').and_then(|name| name.trim_end().strip_suffix(')'));
                let name =
                    tagged.and_then(|name| name.split_once('(')).map_or(name, |(_, name)| name);
                cells.clear();
                [name, hash].into_iter().for_each(|cell| cells.push(cell));
            }
            _ => {}
        }
    }
}

fn mostly(rows: &[&Cells], test: impl Fn(&Cells) -> bool) -> bool {
    2 * rows.iter().filter(|cells| test(cells)).count() >= rows.len()
}

fn is_rectangle(rows: &[&Cells]) -> bool {
    rows.iter().all(|cells| cells.len() == rows[0].len())
}

fn final_numbers(cells: &Cells) -> usize {
    (1..cells.len()).rev().take_while(|&column| is_number(cells.get(column))).count()
}

/// A key that ends in a number may be a row with one number too many. So it counts only if it ends
/// in a whole number before fractions, as `route 66` does.
fn has_spaced_key(cells: &Cells, dimension: usize) -> bool {
    let Some(words @ 2..) = cells.len().checked_sub(dimension) else { return false };
    let last_word = cells.get(words - 1);
    let is_number_in_key = || {
        last_word.parse::<u64>().is_ok() && cells.iter().skip(words).all(|cell| cell.contains('.'))
    };
    cells.get(0) != "#"
        && final_numbers(cells) >= dimension
        && (!is_number(last_word) || is_number_in_key())
}

/// Whether the key before the stated numbers has several words, or is white space.
fn has_unusual_key(line: &str, cells: &Cells, dimension: usize) -> bool {
    let is_first_line = cells.len() == 2 && cells.get(1).parse() == Ok(dimension);
    match cells.len().checked_sub(dimension) {
        Some(0) => line.len() - line.trim_ascii_start().len() > 1 && !is_first_line,
        Some(2..) => cells.get(0) != "#" && final_numbers(cells) >= dimension,
        _ => false,
    }
}

fn regroup_before_numbers(line: &str, dimension: usize, cells: &mut Cells) {
    let (key, numbers) = split_last_words(line, dimension);
    cells.clear();
    // One space separates a key of white space from its numbers.
    let indent = line.len() - line.trim_ascii_start().len();
    cells.push(if key.is_empty() { &line[..indent.saturating_sub(1)] } else { key });
    numbers.split_ascii_whitespace().for_each(|cell| cells.push(cell));
}

/// The line before its last `count` words, and those words.
fn split_last_words(line: &str, count: usize) -> (&str, &str) {
    let mut start = line.trim_ascii_end();
    for _ in 0..count {
        start = start.trim_end_matches(|c: char| !c.is_ascii_whitespace()).trim_ascii_end();
    }
    (start.trim_ascii_start(), line[start.len()..].trim_ascii())
}
