//! Works out which columns hold the object. Where two readings are plausible, it refuses.

mod place;
mod vector;

use std::collections::HashSet;

use metricdb::metric::ObjectKind;

use super::sample::{Sample, is_object_name, looks_like_hash};
use crate::input::Request;
use crate::notation::{Notation, blank, is_number, is_number_list, is_point};

/// Numeric columns with these names describe a vector and are no part of it.
const LABEL_NAMES: &[&str] = &["label", "class", "target", "category", "name", "word", "value"];

pub(super) struct Guess<'a> {
    pub(super) sample: &'a Sample,
    /// The columns that have no role yet.
    pub(super) free: Vec<usize>,
    pub(super) notation: Notation,
    pub(super) request: &'a Request,
}

impl Guess<'_> {
    pub(super) fn object_columns(&self) -> Result<Vec<usize>, String> {
        let found = match self.sample.find(&["object"]).filter(|named| self.free.contains(named)) {
            Some(named) if self.is_type_label(named) => {
                Self { free: filter(&self.free, |column| column != named), ..*self }.among_nested()
            }
            Some(named) => Some(vec![named]),
            None => self.among_nested(),
        };
        found.ok_or_else(|| match self.notation.kind {
            _ if self.free.is_empty() => "no column is left for the object; pass --object".into(),
            ObjectKind::Place => format!(
                "cannot tell which of {} are latitude and longitude; pass --object LAT,LON (or \
                 the one column that holds both)",
                self.sample.describe(&self.free)
            ),
            _ => format!(
                "cannot tell which of {} to measure; pass --object (or --format lines, if each \
                 whole line is an object)",
                self.sample.describe(&self.free)
            ),
        })
    }

    /// Whether the column named `object` only says what the records are, as in OpenAI's replies.
    fn is_type_label(&self, column: usize) -> bool {
        let sample = self.sample;
        let Some(label) = sample.cells(column).next() else { return false };
        let may_be_object = match self.notation.is_free_text() {
            true => sample.rows.len() == 1 || sample.find(&["key"]).is_some(),
            false => label.contains(|c: char| c.is_ascii_digit()) || self.is_bits(label),
        };
        !may_be_object && self.free.len() > 1 && sample.cells(column).all(|cell| cell == label)
    }

    /// Looks at the top level first, and inside nested records if the object is not there.
    fn among_nested(&self) -> Option<Vec<usize>> {
        let sample = self.sample;
        let leaves = sample.flatten(&self.free, &|column| !self.is_one_object(column));
        let free: HashSet<_> = self.free.iter().collect();
        let top = Self { free: filter(&leaves, |column| free.contains(&column)), ..*self };
        let all = Self { free: leaves, ..*self };
        if top.free.len() == all.free.len() {
            return all.among_free();
        }
        // A nested embedding is likelier the vector than the odd number beside it.
        let lists = all.lists();
        let is_named = lists.iter().any(|&list| sample.own_name(list).is_some_and(is_object_name));
        let has_nested_vector = self.notation.kind == ObjectKind::Vector
            && top.lists().is_empty()
            && (is_named || (!lists.is_empty() && top.numbers().len() < 2));
        top.by_kind().filter(|_| !has_nested_vector).or_else(|| all.among_free())
    }

    /// Whether a column with members is an object as a whole: a point, or terms with weights.
    fn is_one_object(&self, column: usize) -> bool {
        match self.notation.kind {
            ObjectKind::Terms => {
                let is_weight = |term| self.sample.cells(term).all(is_number);
                self.sample.members(column).into_iter().all(is_weight)
            }
            _ => self.notation.is_numeric() && self.sample.mostly(column, is_point),
        }
    }

    fn among_free(&self) -> Option<Vec<usize>> {
        if self.free.len() == 1 { Some(self.free.clone()) } else { self.by_kind() }
    }

    fn by_kind(&self) -> Option<Vec<usize>> {
        match self.notation.kind {
            ObjectKind::Vector => self.vector().or_else(|| self.point()),
            ObjectKind::Place => self.place(),
            ObjectKind::Bits => self.bits(),
            _ => self.text(),
        }
    }

    fn bits(&self) -> Option<Vec<usize>> {
        let fits = |cell: &str| self.is_bits(cell);
        let candidates = filter(&self.free, |column| !self.sample.has_id_name(column));
        let where_mostly = |test: &dyn Fn(&str) -> bool| {
            filter(&candidates, |column| {
                self.sample.mostly(column, test) && !self.sample.counts_up(column, 3)
            })
        };
        let hashes = where_mostly(&|cell| cell.len() >= 8 && looks_like_hash(cell));
        self.only(if hashes.is_empty() { where_mostly(&fits) } else { hashes })
            .or_else(|| self.only(candidates))
    }

    fn is_bits(&self, cell: &str) -> bool {
        self.notation.parse(cell, &mut blank()).is_ok()
    }

    fn text(&self) -> Option<Vec<usize>> {
        let sample = self.sample;
        let candidates = filter(&self.free, |column| !sample.has_id_name(column));
        let words = filter(&candidates, |column| sample.mostly(column, |cell| !is_number(cell)));
        // Such as `d17` beside a sentence.
        let is_code =
            |cell: &str| !cell.contains(' ') && cell.contains(|c: char| c.is_ascii_digit());
        let prose = filter(&words, |column| !sample.cells(column).all(is_code));
        [words, prose, candidates].into_iter().find_map(|columns| self.only(columns))
    }

    fn numbers(&self) -> Vec<usize> {
        filter(&self.free, |column| !self.is_label(column) && self.sample.mostly(column, is_number))
    }

    fn is_label(&self, column: usize) -> bool {
        let sample = self.sample;
        // An index of two levels may be the place itself.
        let is_index = self.notation.kind == ObjectKind::Vector
            && sample.is_among(column, &sample.declared.index);
        is_index || sample.has_id_name(column) || sample.is_called(column, LABEL_NAMES)
    }

    fn lists(&self) -> Vec<usize> {
        let is_list = |cell: &str| is_number_list(cell, self.notation.decimal);
        filter(&self.free, |column| {
            !self.sample.rows.is_empty() && self.sample.mostly(column, is_list)
        })
    }

    /// The one column, or the one among several whose name says that it is the object.
    fn only(&self, columns: Vec<usize>) -> Option<Vec<usize>> {
        let named = |column| self.sample.own_name(column).is_some_and(is_object_name);
        let columns = if columns.len() > 1 { filter(&columns, named) } else { columns };
        (columns.len() == 1).then_some(columns)
    }
}

fn filter(columns: &[usize], keep: impl Fn(usize) -> bool) -> Vec<usize> {
    columns.iter().copied().filter(|&column| keep(column)).collect()
}
