//! Damerau-Levenshtein distance.

use super::{EditMetric, Edits, Levenshtein, PreparedText, Text, differing_parts, impl_metric};
use crate::Result;
use crate::watch::Watch;

/// Like [`Levenshtein`], but swapping two neighbouring code points is one edit.
///
/// This is the unrestricted form, which may edit between swapped characters. The restricted one
/// (optimal string alignment) breaks the triangle inequality.
///
/// ```
/// use metricdb::metric::{Damerau, Metric};
///
/// assert_eq!(Damerau.distance("recieve", "receive"), 1.0);
/// assert_eq!(Damerau.distance("ca", "abc"), 2.0);
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Damerau;

impl_metric!(Damerau, "damerau");

impl EditMetric for Damerau {
    const EDITS: Edits = Edits::WithSwaps;

    fn edits(query: &mut PreparedText, text: Text, limit: usize, watch: &Watch) -> Result<usize> {
        let length_gap = text.code_points().abs_diff(query.length);
        if length_gap > limit {
            return Ok(length_gap);
        }
        // A swap replaces at most two Levenshtein edits and keeps the length, so the Levenshtein
        // distance bounds this one from both sides.
        let at_most = Levenshtein::edits(query, text, limit.saturating_mul(2), watch)?;
        let at_least = length_gap + (at_most - length_gap).div_ceil(2);
        if at_least > limit || at_least == at_most {
            return Ok(at_least);
        }
        text.copy_to(&mut query.other);
        let own = if query.is_short() { query.pattern.characters() } else { &query.characters };
        let (rows, columns) = differing_parts(own, &query.other);
        within_band(rows, columns, limit.min(at_most), &mut query.rows, watch)
    }
}

/// Stands for a cell outside the band; far from overflowing when lengths are added to it.
const FAR: isize = isize::MAX / 2;

/// The Lowrance-Wagner recurrence in linear memory, for paths of at most `limit` edits.
///
/// Zhao and Sahni showed that a swap pays only if its two characters are neighbours in one of the
/// strings, so each row and each column need remember only its latest match.
fn within_band(
    rows: &[char],
    columns: &[char],
    limit: usize,
    memory: &mut Vec<isize>,
    watch: &Watch,
) -> Result<usize> {
    // One diagonal more on each side holds the matches at which swaps start.
    let length_gap = columns.len() - rows.len();
    let slack = (limit - length_gap) / 2 + 1;

    // Column j of the table is at index j + 1, so that column -1 exists.
    let width = columns.len() + 2;
    memory.clear();
    memory.resize(4 * width, FAR);
    let (column_swaps, table) = memory.split_at_mut(width);
    let (mut two_above, table) = table.split_at_mut(width);
    let (mut above, mut current) = table.split_at_mut(width);
    above[1..].iter_mut().zip(0..).for_each(|(cell, j)| *cell = j);

    for (i, &character) in (1_usize..).zip(rows) {
        let first = i.saturating_sub(slack).max(1);
        let last = columns.len().min(i + length_gap + slack);
        watch.spend(2 * (last + 1 - first))?;
        current[first] = if first == 1 { i.cast_signed() } else { FAR };
        let mut row_swap = FAR;
        for j in first..=last {
            let (down, across) = (i.cast_signed(), j.cast_signed());
            let mut cell = above[j];
            if character == columns[j - 1] {
                // Each is the cost before a swap that starts here, less the position here.
                column_swaps[j] = above[j - 1] - down;
                row_swap = two_above[j] - across;
            } else {
                cell = 1 + cell.min(above[j + 1]).min(current[j]);
                if j > 1 && character == columns[j - 2] {
                    cell = cell.min(column_swaps[j] + down);
                }
                if i > 1 && rows[i - 2] == columns[j - 1] {
                    cell = cell.min(row_swap + across);
                }
            }
            current[j + 1] = cell;
        }
        (two_above, above, current) = (above, current, two_above);
    }
    Ok(above[width - 1].cast_unsigned())
}
