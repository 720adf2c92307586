//! Finds the columns of a vector.

use super::{Guess, filter};
use crate::input::table::header::numbered_columns;
use crate::notation::is_number;

/// In a narrower table, a column that counts may well be a coordinate.
const WIDE: usize = 9;
const ROWS_TO_SEE_COUNTING: usize = 5;

impl Guess<'_> {
    pub(super) fn vector(&self) -> Option<Vec<usize>> {
        let lists = self.lists();
        if !lists.is_empty() {
            return self.only(lists);
        }
        // pandas heads a vector's columns 0, 1, 2, so a column with another name is no part of it.
        let numbered = numbered_columns(self.sample.names.as_deref().unwrap_or_default());
        if numbered.len() > 1 {
            return Some(filter(&self.free, |column| numbered.binary_search(&column).is_ok()))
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
        self.warn_of_gaps(&numbers);
        (!numbers.is_empty()).then_some(numbers)
    }

    /// Warns of columns that stand among the coordinates, or are named like them, and were left
    /// out only because too few of their first cells are numbers.
    fn warn_of_gaps(&self, numbers: &[usize]) {
        let (sample, [first, .., last]) = (self.sample, numbers) else { return };
        let stem = |column| sample.name(column).map(|name| name.trim_end_matches(char::is_numeric));
        let is_placed = |column| {
            (*first..*last).contains(&column)
                || stem(column).is_some_and(|it| !it.is_empty() && Some(it) == stem(*last))
        };
        let gaps = filter(&self.free, |column| {
            !sample.mostly(column, is_number)
                && is_placed(column)
                && !self.is_label(column)
                && (sample.cells(column).next().is_none() || sample.cells(column).any(is_number))
        });
        if !gaps.is_empty() {
            self.request.warn(format!(
                "left {} out of the vector, for lack of numbers; --object confirms or overrides",
                sample.describe(&gaps)
            ));
        }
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
}
