//! Works out which columns hold the object. Where two readings are plausible, it refuses.

use metricdb::front_end::{PlaceColumns, place_columns};
use metricdb::metric::ObjectKind;

use super::header::numbered_columns;
use super::order::is_geojson_position;
use super::sample::{Sample, is_object_name, looks_like_hash};
use crate::input::Request;
use crate::notation::{Notation, is_number, is_number_list, is_point};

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
        let top = Self { free: filter(&leaves, |column| self.free.contains(&column)), ..*self };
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
            ObjectKind::Terms => self
                .sample
                .members(column)
                .iter()
                .all(|&term| self.sample.cells(term).all(is_number)),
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

    fn vector(&self) -> Option<Vec<usize>> {
        let lists = self.lists();
        if !lists.is_empty() {
            return self.only(lists);
        }
        // pandas heads a vector's columns 0, 1, 2, so a column with another name is no part of it.
        let numbered = numbered_columns(self.sample.names.as_deref().unwrap_or_default());
        if numbered.len() > 1 {
            return Some(filter(&numbered, |column| self.free.contains(&column)))
                .filter(|it| !it.is_empty());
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
        let (sample, dimension) = (self.sample, self.request.target.dimension);
        if dimension == Some(numbers.len()) || numbers.len() < 2 {
            return None;
        }
        let is_one_too_many = dimension == Some(numbers.len() - 1);
        let rows = if is_one_too_many { 2 } else { ROWS_TO_SEE_COUNTING };
        let ends = [numbers[0], numbers[numbers.len() - 1]];
        let counters = filter(numbers, |column| sample.counts_up(column, rows));
        let counter = self.only(counters).map(|only| only[0]).filter(|only| ends.contains(only));
        let is_wide = numbers.len() >= WIDE;
        let id = counter
            .or_else(|| ends.into_iter().find(|&end| is_wide && self.is_far_larger(end, numbers)));
        if is_wide && id.is_some() {
            return id;
        }
        let suspect =
            id.or_else(|| Some(ends[0]).filter(|&first| self.is_only_whole(first, numbers)));
        if let Some(column) = suspect.filter(|_| sample.names.is_none()) {
            self.request.warn(format!(
                "column {0} looks like an id, but is read as a coordinate; pass --key {0} if it is \
                 an id, or --object to confirm",
                column + 1
            ));
        }
        None
    }

    /// Whether a column has distinct whole numbers, and all the others have only fractions.
    fn is_only_whole(&self, column: usize, numbers: &[usize]) -> bool {
        let others = numbers.iter().filter(|&&other| other != column);
        self.distinct_integers(column).is_some_and(|ids| ids.len() > 1)
            && others
                .flat_map(|&other| self.sample.cells(other))
                .all(|cell| cell.contains(['.', ',']))
    }

    /// The column's whole numbers in rising order, if no two are the same.
    fn distinct_integers(&self, column: usize) -> Option<Vec<u64>> {
        let mut ids = self.sample.integers(column)?;
        ids.sort_unstable();
        ids.windows(2).all(|pair| pair[0] < pair[1]).then_some(ids)
    }

    /// Whether a column has distinct whole numbers, all far beyond those of the other columns.
    fn is_far_larger(&self, column: usize, numbers: &[usize]) -> bool {
        let Some(ids) = self.distinct_integers(column) else { return false };
        let others = numbers.iter().filter(|&&other| other != column);
        let cells = others.flat_map(|&other| self.sample.cells(other));
        let largest = cells.filter_map(|cell| cell.parse().ok()).map(f64::abs).fold(1.0, f64::max);
        ids.first().is_some_and(|&least| least as f64 > 100.0 * largest)
    }

    fn place(&self) -> Option<Vec<usize>> {
        let by_names = |columns: &[usize]| {
            let names: Vec<_> =
                columns.iter().map(|&it| self.sample.name(it).unwrap_or_default()).collect();
            match place_columns(&names) {
                PlaceColumns::Named { latitude, longitude } => {
                    Ok(vec![columns[latitude], columns[longitude]])
                }
                other => Err(other),
            }
        };
        let (numbers, lists) = (self.numbers(), self.lists());
        // The name of a column of pairs may mention a coordinate too.
        let scalars = filter(&self.free, |column| !lists.contains(&column));
        let is_numeric = |pair: &Vec<usize>| {
            pair.iter().all(|&it| {
                self.sample.cells(it).next().is_none() || self.sample.cells(it).any(is_number)
            })
        };
        let names = match by_names(&scalars) {
            Ok(pair) if is_numeric(&pair) => return Some(pair),
            other => other.err(),
        };
        if let Some(point) = self.point() {
            return Some(point);
        }
        // These names suggest the longitude first, but do not settle it.
        let has_axis = self.free.iter().any(|&it| self.sample.is_called(it, &["x", "coordinates"]));
        if has_axis || matches!(names, Some(PlaceColumns::Ambiguous | PlaceColumns::Axes { .. })) {
            return None;
        }
        let is_counted = numbers.len() == 3 && self.sample.counts_up(numbers[0], 2);
        match &numbers[usize::from(is_counted)..] {
            pair @ [_, _] => Some(by_names(pair).unwrap_or_else(|_| pair.to_vec())),
            _ => self.only(lists),
        }
    }

    /// The one column of WKT or GeoJSON.
    fn point(&self) -> Option<Vec<usize>> {
        let sample = self.sample;
        let mut points = filter(&self.free, |column| {
            !sample.rows.is_empty()
                && (sample.mostly(column, is_point) || is_geojson_position(column, sample))
        });
        if points.len() > 1 {
            points.retain(|&column| sample.is_called(column, &["geometry", "geom"]));
        }
        (points.len() == 1).then_some(points)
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
        self.notation.parse(cell, &mut crate::notation::blank()).is_ok()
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
        let named = |column| self.sample.own_name(column).is_some_and(is_object_name);
        let columns = if columns.len() > 1 { filter(&columns, named) } else { columns };
        (columns.len() == 1).then_some(columns)
    }
}

fn filter(columns: &[usize], keep: impl Fn(usize) -> bool) -> Vec<usize> {
    columns.iter().copied().filter(|&column| keep(column)).collect()
}
