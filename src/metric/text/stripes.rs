//! Levenshtein distance between long strings: 64 rows at a time, near the diagonal only.

use super::differing_parts;
use super::myers::{Column, Pattern};
use crate::Result;
use crate::watch::Watch;

/// The distance if it is at most `limit`, and otherwise any number above `limit`.
///
/// Memory is linear, and time follows the length times the smaller of the distance and the limit.
pub(super) fn distance(
    a: &[char],
    b: &[char],
    limit: usize,
    pattern: &mut Pattern,
    carries: &mut Vec<i8>,
    watch: &Watch,
) -> Result<usize> {
    let (rows, columns) = differing_parts(a, b);
    let length_gap = columns.len() - rows.len();
    if rows.is_empty() || length_gap > limit {
        return Ok(length_gap);
    }
    let limit = limit.min(columns.len());
    // Similar strings need only a narrow band. Each failure costs a fraction of the next attempt.
    let mut band = length_gap + Pattern::CAPACITY / 2;
    while band < limit / 4 {
        let found = within_band(rows, columns, band, pattern, carries, watch)?;
        if found <= band {
            return Ok(found);
        }
        band *= 4;
    }
    within_band(rows, columns, limit, pattern, carries, watch)
}

/// Computes only the cells that a path of at most `limit` edits can reach. The others are
/// overestimated, which changes no result within the limit.
fn within_band(
    rows: &[char],
    columns: &[char],
    limit: usize,
    pattern: &mut Pattern,
    carries: &mut Vec<i8>,
    watch: &Watch,
) -> Result<usize> {
    // A path spends `length_gap` edits on the lengths, and two on each further step off the diagonal.
    let length_gap = columns.len() - rows.len();
    let slack = (limit - length_gap) / 2;
    carries.clear();
    carries.resize(columns.len(), 1);

    // The row that was last finished: its index, its first column, and the cell there.
    let (mut row, mut start, mut corner) = (0, 0, 0);
    for stripe in rows.chunks(Pattern::CAPACITY) {
        let next_start = usize::saturating_sub(row, slack);
        corner = after_steps(corner, &carries[start..next_start]) + stripe.len();
        (row, start) = (row + stripe.len(), next_start);
        let end = columns.len().min(row + length_gap + slack);
        watch.spend(4 * (end - start))?;

        pattern.clear();
        stripe.iter().for_each(|&character| pattern.push(character));
        let (mut column, mut cell, mut least) = (Column::FIRST, corner, corner);
        for (&character, carry) in columns[start..end].iter().zip(&mut carries[start..end]) {
            *carry = column.advance(pattern.positions(character), *carry, stripe.len() - 1);
            cell = cell.wrapping_add_signed((*carry).into());
            least = least.min(cell);
        }
        if least > limit {
            return Ok(least);
        }
    }
    Ok(after_steps(corner, &carries[start..]))
}

fn after_steps(cell: usize, steps: &[i8]) -> usize {
    cell.wrapping_add_signed(steps.iter().map(|&step| isize::from(step)).sum())
}
