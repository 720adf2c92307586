//! Works out which columns hold the object. Where two readings are plausible, it refuses.

use metricdb::metric::ObjectKind;

use super::sample::{LATITUDE, LONGITUDE, Sample, is_object_name, looks_like_hash};
use crate::input::Request;
use crate::notation::{Notation, is_number, is_number_list};

/// Numeric columns with these names describe a vector and are no part of it.
const LABEL_NAMES: &[&str] = &["label", "class", "target", "category", "name", "word", "value"];
/// In a narrower table, a column that counts may well be a coordinate.
const WIDE: usize = 9;
const ROWS_TO_SEE_COUNTING: usize = 5;

pub(super) struct Guess<'a> {
    pub(super) sample: &'a Sample,
    /// The columns that have no role yet.
    pub(super) free: Vec<usize>,
    pub(super) notation: Notation,
    pub(super) request: &'a Request,
}

impl Guess<'_> {
    pub(super) fn object_columns(&self) -> Result<Vec<usize>, String> {
        let named = filter(&self.free, |column| self.sample.is_called(column, &["object"]));
        let found = match self.notation.kind {
            _ if named.len() == 1 => Some(named),
            _ if self.free.len() == 1 => Some(self.free.clone()),
            ObjectKind::Vector => self.vector(),
            ObjectKind::Place => self.place(),
            ObjectKind::Bits => self.bits(),
            _ => self.text(),
        };
        found.ok_or_else(|| match self.notation.kind {
            _ if self.free.is_empty() => "no column is left for the object; pass --object".into(),
            ObjectKind::Place => format!(
                "cannot tell which of {} are latitude and longitude; pass --object LAT,LON",
                self.sample.describe(&self.free)
            ),
            _ => format!(
                "cannot tell which of {} to measure; pass --object (or --format lines, if each \
                 whole line is an object)",
                self.sample.describe(&self.free)
            ),
        })
    }

    fn vector(&self) -> Option<Vec<usize>> {
        let lists = self.lists();
        if !lists.is_empty() {
            return self.only(lists);
        }
        let mut numbers = self.numbers();
        if self.sample.names.is_none() {
            // Text between numeric columns is bad data. It stays in the vector, so it is reported.
            let span = *numbers.first().unwrap_or(&0)..=*numbers.last().unwrap_or(&usize::MAX);
            numbers = filter(&self.free, |column| span.contains(&column));
        }
        if let Some(id) = self.unnamed_id(&numbers) {
            numbers.retain(|&column| column != id);
        }
        (!numbers.is_empty()).then_some(numbers)
    }

    /// The first or last column, if it holds row numbers rather than a coordinate.
    fn unnamed_id(&self, numbers: &[usize]) -> Option<usize> {
        let (sample, dimension) = (self.sample, self.request.dimension);
        if dimension == Some(numbers.len()) || numbers.len() < 2 {
            return None;
        }
        let is_one_too_many = dimension == Some(numbers.len() - 1);
        let rows = if is_one_too_many { 2 } else { ROWS_TO_SEE_COUNTING };
        let ends = [numbers[0], numbers[numbers.len() - 1]];
        let counters = filter(numbers, |column| sample.counts_up(column, rows));
        let counter = self.only(counters).map(|only| only[0]).filter(|only| ends.contains(only));
        if numbers.len() >= WIDE {
            return counter
                .or_else(|| ends.into_iter().find(|&end| self.is_far_larger(end, numbers)));
        }
        if let Some(column) = counter.filter(|_| sample.names.is_none()) {
            self.request.note(format!(
                "column {0} counts up like an id, but is read as a coordinate; if it is an id, \
                 pass --key {0}",
                column + 1
            ));
        }
        None
    }

    /// Whether a column has distinct whole numbers, all far beyond those of the other columns.
    fn is_far_larger(&self, column: usize, numbers: &[usize]) -> bool {
        let Some(mut ids) = self.sample.integers(column) else { return false };
        ids.sort_unstable();
        let others = numbers.iter().filter(|&&other| other != column);
        let cells = others.flat_map(|&other| self.sample.cells(other));
        let largest = cells.filter_map(|cell| cell.parse().ok()).map(f64::abs).fold(1.0, f64::max);
        ids.first().is_some_and(|&least| least as f64 > 100.0 * largest)
            && ids.windows(2).all(|pair| pair[0] < pair[1])
    }

    fn place(&self) -> Option<Vec<usize>> {
        let find = |names| self.sample.find(names).filter(|column| self.free.contains(column));
        if let (Some(latitude), Some(longitude)) = (find(LATITUDE), find(LONGITUDE)) {
            return Some(vec![latitude, longitude]);
        }
        // GeoJSON's "coordinates", like x and y, have the longitude first.
        if self.sample.find(&["x", "coordinates"]).is_some() {
            return None;
        }
        let mut numbers = self.numbers();
        if numbers.len() == 3 && self.sample.counts_up(numbers[0], 2) {
            numbers.remove(0);
        }
        if numbers.len() == 2 { Some(numbers) } else { self.only(self.lists()) }
    }

    fn bits(&self) -> Option<Vec<usize>> {
        let fits = |cell: &str| self.notation.parse(cell, &mut crate::notation::blank()).is_ok();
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
        self.sample.has_id_name(column) || self.sample.is_called(column, LABEL_NAMES)
    }

    fn lists(&self) -> Vec<usize> {
        let is_list = |cell: &str| is_number_list(cell, self.notation.decimal);
        filter(&self.free, |column| {
            !self.sample.rows.is_empty() && self.sample.mostly(column, is_list)
        })
    }

    /// The one column, or the one among several whose name says that it is the object.
    fn only(&self, columns: Vec<usize>) -> Option<Vec<usize>> {
        let named = |column| self.sample.name(column).is_some_and(is_object_name);
        let columns = if columns.len() > 1 { filter(&columns, named) } else { columns };
        (columns.len() == 1).then_some(columns)
    }
}

fn filter(columns: &[usize], keep: impl Fn(usize) -> bool) -> Vec<usize> {
    columns.iter().copied().filter(|&column| keep(column)).collect()
}
