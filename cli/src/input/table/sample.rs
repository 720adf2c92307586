//! What the names and the first rows of a table say about its columns.

use metricdb::FieldType;

use super::cells::Cells;
use super::columns::{abbreviated, simplified};
use crate::escape::quoted;
use crate::notation::ForeignSystem;

/// How many rows the guesses are made from.
pub(in crate::input) const SAMPLE_ROWS: usize = 200;
/// The most names in the path of a JSON member. What lies deeper stays JSON.
pub(in crate::input) const MAX_DEPTH: usize = 8;
const ID_NAMES: &[&str] =
    &["", "id", "key", "index", "idx", "row", "no", "uuid", "unnamed0", "indexlevel0"];
const OBJECT_NAMES: &[&str] = &[
    "object",
    "text",
    "name",
    "word",
    "query",
    "sequence",
    "tokens",
    "tags",
    "terms",
    "vector",
    "embedding",
    "hex",
    "bits",
    "fingerprint",
    "fp",
];
/// How programs write that a cell has nothing in it.
pub(super) const MISSING: &[&str] =
    &["", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaT", "null", "NULL", "None", "\\N", "-", "?"];

/// Whether these rows, which take this much memory, are enough. Wide rows make a shorter sample.
pub(in crate::input) fn is_sample_full(rows: usize, bytes: usize) -> bool {
    const MIN_ROWS: usize = 3;
    const MAX_BYTES: usize = 16 << 20;
    rows >= SAMPLE_ROWS || (rows >= MIN_ROWS && bytes >= MAX_BYTES)
}

pub(super) fn is_id_name(name: &str) -> bool {
    let has_id_suffix =
        ["_id", " id", "-id", "_ID", " ID", "Id"].iter().any(|id| name.ends_with(id));
    has_id_suffix || ID_NAMES.contains(&simplified(name).as_str())
}

pub(in crate::input) fn is_object_name(name: &str) -> bool {
    let name = simplified(name);
    OBJECT_NAMES.contains(&name.as_str())
        || name.trim_end_matches(char::is_numeric).ends_with("hash")
}

/// Hex or decimal digits, too many to be a word such as "face".
pub(in crate::input) fn looks_like_hash(cell: &str) -> bool {
    let digits = cell.strip_prefix("0x").or(cell.strip_prefix('-')).unwrap_or(cell);
    digits.bytes().all(|byte| byte.is_ascii_hexdigit())
        && (digits.len() >= 8
            || digits.bytes().any(|byte| byte.is_ascii_digit()) && digits.len() > 3)
}

/// The top of a table.
#[derive(Default)]
pub(in crate::input) struct Sample {
    pub(in crate::input) names: Option<Vec<String>>,
    pub(in crate::input) rows: Vec<Cells>,
    /// The number of columns at the top level.
    pub(in crate::input) width: usize,
    /// The columns inside other columns. They follow the top level in `names` and `rows`, and are
    /// named by their paths.
    pub(in crate::input) nested: Vec<Nested>,
    /// The type of field that each column holds, if the format declares types.
    pub(in crate::input) types: Vec<Option<FieldType>>,
    /// Whether later rows may have members that these lack, as in JSON.
    pub(in crate::input) may_gain_members: bool,
    pub(in crate::input) declared: Declared,
}

/// What a file says about its columns, by their names.
#[derive(Clone, Default)]
pub(in crate::input) struct Declared {
    /// The columns of pandas' index.
    pub(in crate::input) index: Vec<String>,
    pub(in crate::input) uuids: Vec<String>,
    pub(in crate::input) foreign_systems: Vec<(String, ForeignSystem)>,
}

#[derive(Clone, Copy)]
pub(in crate::input) struct Nested {
    pub(in crate::input) parent: usize,
    /// Whether it is an item of a list, and not a member with a name.
    pub(in crate::input) is_item: bool,
}

impl Sample {
    pub(super) fn parent(&self, column: usize) -> Option<usize> {
        Some(self.nested.get(column.checked_sub(self.width)?)?.parent)
    }

    /// The column, and then those that it lies in.
    pub(super) fn path(&self, column: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(Some(column), |&inner| self.parent(inner))
    }

    /// The column, and all named columns inside it.
    pub(super) fn with_members(&self, column: usize) -> Vec<usize> {
        let members = self.members(column).into_iter().flat_map(|it| self.with_members(it));
        [column].into_iter().chain(members).collect()
    }

    /// The named columns directly inside this one.
    pub(super) fn members(&self, column: usize) -> Vec<usize> {
        let nested = self.nested.iter().zip(self.width..);
        let members = nested.filter(|(nested, _)| nested.parent == column && !nested.is_item);
        members.map(|(_, member)| member).collect()
    }

    /// The columns, with each that `should_open` accepts replaced by its members, and so on down.
    pub(super) fn flatten(
        &self,
        columns: &[usize],
        should_open: &dyn Fn(usize) -> bool,
    ) -> Vec<usize> {
        let flat = columns.iter().flat_map(|&column| match self.members(column) {
            members if !members.is_empty() && should_open(column) => {
                self.flatten(&members, should_open)
            }
            _ => vec![column],
        });
        flat.collect()
    }

    /// A nested column's name without the path to it.
    pub(super) fn own_name(&self, column: usize) -> Option<&str> {
        let path = self.parent(column).and_then(|parent| self.name(parent));
        self.name(column)?.get(path.map_or(0, |path| path.len() + 1)..)
    }

    pub(super) fn declared_type(&self, column: usize) -> Option<FieldType> {
        self.types.get(column).copied().flatten()
    }

    pub(super) fn name(&self, column: usize) -> Option<&str> {
        self.names.as_ref()?.get(column).map(String::as_str)
    }

    pub(super) fn is_called(&self, column: usize, names: &[&str]) -> bool {
        self.own_name(column).is_some_and(|name| names.contains(&simplified(name).as_str()))
    }

    pub(super) fn find(&self, names: &[&str]) -> Option<usize> {
        (0..self.width).find(|&column| self.is_called(column, names))
    }

    pub(super) fn is_among(&self, column: usize, names: &[String]) -> bool {
        names.iter().any(|name| self.name(column) == Some(name))
    }

    pub(super) fn has_id_name(&self, column: usize) -> bool {
        self.own_name(column).is_some_and(is_id_name)
    }

    pub(super) fn cells(&self, column: usize) -> impl Iterator<Item = &str> {
        self.rows.iter().map(move |cells| cells.get(column)).filter(|cell| !MISSING.contains(cell))
    }

    /// The number of blank columns to the left of a table that has a header.
    pub(super) fn margin(&self) -> usize {
        let is_blank = |&column: &usize| {
            self.name(column) == Some("") && self.rows.iter().all(|row| row.get(column).is_empty())
        };
        (0..self.width).take_while(is_blank).count()
    }

    /// Whether half the column's cells pass, so that a few bad rows do not change its role.
    pub(super) fn mostly(&self, column: usize, test: impl Fn(&str) -> bool) -> bool {
        let (passed, all) = (self.cells(column))
            .fold((0, 0), |(passed, all), cell| (passed + usize::from(test(cell)), all + 1));
        self.rows.is_empty() || (passed > 0 && 2 * passed >= all)
    }

    /// The column's cells, if they are all whole numbers.
    pub(super) fn integers(&self, column: usize) -> Option<Vec<u64>> {
        self.cells(column).map(|cell| cell.parse().ok()).collect()
    }

    /// Whether the column goes up by one in each of at least `rows` rows.
    pub(super) fn counts_up(&self, column: usize, rows: usize) -> bool {
        self.integers(column).is_some_and(|numbers| {
            numbers.len() >= rows
                && numbers.windows(2).all(|pair| pair[0].checked_add(1) == Some(pair[1]))
        })
    }

    /// The columns in words: `column "name"`, `columns 1-128`.
    pub(super) fn describe(&self, columns: &[usize]) -> String {
        let runs = columns.chunk_by(|a, b| a + 1 == *b).flat_map(|run| match run {
            [first, _, _, .., last] if *last < self.width => {
                vec![format!("{}-{}", first + 1, last + 1)]
            }
            _ => run.iter().map(|&column| self.label(column)).collect(),
        });
        format!("column{} {}", if columns.len() == 1 { "" } else { "s" }, abbreviated(runs))
    }

    pub(super) fn label(&self, column: usize) -> String {
        let name = self.name(column).filter(|name| !name.is_empty());
        name.map_or_else(|| (column + 1).to_string(), quoted)
    }
}
