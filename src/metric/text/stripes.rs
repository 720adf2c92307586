//! Edit distances between long texts: 64 rows at a time, near the diagonal only.

use super::column::{Carry, Column};
use super::pattern::{Pattern, last_cell};
use crate::Result;
use crate::watch::Watch;

/// The distance if it is at most `limit`, and otherwise any number above `limit`.
///
/// Memory is linear, and time follows the length times the smaller of the distance and the limit.
pub(super) fn distance<C: Column<u64>>(
    a: &[char],
    b: &[char],
    limit: usize,
    pattern: &mut Pattern,
    carries: &mut Vec<PackedCarry>,
    watch: &Watch,
) -> Result<usize> {
    let (rows, columns) = differing_parts(a, b);
    let length_gap = columns.len() - rows.len();
    if rows.is_empty() || length_gap > limit {
        return Ok(length_gap);
    }
    let limit = limit.min(length_gap + C::SUBSTITUTION * rows.len());
    // Similar texts need only a narrow band. Each failure costs a fraction of the next attempt.
    let mut band = length_gap + Pattern::CAPACITY / 2;
    while band < limit / 4 {
        let found = within_band::<C>(rows, columns, band, pattern, carries, watch)?;
        if found <= band {
            return Ok(found);
        }
        band *= 4;
    }
    within_band::<C>(rows, columns, limit, pattern, carries, watch)
}

/// What is left of two texts, the shorter first, without their common start and end.
fn differing_parts<'a>(a: &'a [char], b: &'a [char]) -> (&'a [char], &'a [char]) {
    let start = a.iter().zip(b).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[start..], &b[start..]);
    let end = a.iter().rev().zip(b.iter().rev()).take_while(|(a, b)| a == b).count();
    let (a, b) = (&a[..a.len() - end], &b[..b.len() - end]);
    if a.len() <= b.len() { (a, b) } else { (b, a) }
}

/// Computes only the cells that a path of at most `limit` edits can reach. The others are
/// overestimated, which changes no result within the limit.
fn within_band<C: Column<u64>>(
    rows: &[char],
    columns: &[char],
    limit: usize,
    pattern: &mut Pattern,
    carries: &mut Vec<PackedCarry>,
    watch: &Watch,
) -> Result<usize> {
    // A path spends `length_gap` edits on the lengths, and two on each further step off the
    // diagonal. One diagonal more on each side holds the matches at which swaps start.
    let length_gap = columns.len() - rows.len();
    let slack = (limit - length_gap) / 2 + 1;
    carries.clear();
    carries.resize(columns.len(), PackedCarry::default());

    // The row that was last finished: its index, its first column, and the cell there.
    let (mut row, mut start, mut corner, mut found) = (0, 0, 0, 0);
    for stripe in rows.chunks(Pattern::CAPACITY) {
        let next_start = usize::saturating_sub(row, slack);
        let top_left = after_steps(corner, &carries[start..next_start]);
        (row, start, corner) = (row + stripe.len(), next_start, top_left + stripe.len());
        let end = columns.len().min(row + length_gap + slack);
        watch.spend(4 * (end - start))?;

        let is_last = row == rows.len();
        let top_right = if is_last { after_steps(top_left, &carries[start..]) } else { 0 };
        pattern.clear();
        stripe.iter().for_each(|&character| pattern.push(character));
        let (mut column, mut cell, mut least) = (C::first(), corner, corner);
        for (&character, carry) in columns[start..end].iter().zip(&mut carries[start..end]) {
            *carry = PackedCarry::of(column.advance(pattern.positions(character), carry.unpack()));
            cell = cell.wrapping_add_signed(carry.step());
            least = least.min(cell);
        }
        found = if is_last { last_cell(top_right, &column, stripe.len()) } else { least };
        if found > limit {
            break;
        }
    }
    Ok(found)
}

fn after_steps(cell: usize, carries: &[PackedCarry]) -> usize {
    cell.wrapping_add_signed(carries.iter().map(|carry| carry.step()).sum())
}

/// A [`Carry`] with a bit for each word.
#[derive(Clone, Copy, Default)]
pub(super) struct PackedCarry(u8);

impl PackedCarry {
    #[inline(always)]
    fn of([a, b, c, d, e]: Carry<u64>) -> Self {
        Self((a | b << 1 | c << 2 | d << 3 | e << 4) as u8)
    }

    #[inline(always)]
    fn unpack(self) -> Carry<u64> {
        let bit = |nth: u8| u64::from(self.0 >> nth & 1);
        [bit(0), bit(1), bit(2), bit(3), bit(4)]
    }

    /// How much the cell exceeds the one to its left.
    #[inline(always)]
    fn step(self) -> isize {
        1 - isize::from(self.0 & 1) - isize::from(self.0 >> 1 & 1)
    }
}
