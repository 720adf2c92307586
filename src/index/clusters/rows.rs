//! Records as a split or a bulk load holds them, and how a group of them is cut in two.

use std::cmp::Ordering;

use crate::Result;
use crate::metric::sketch::vectorized;
use crate::prefetch::prefetch;
use crate::store::RecordId;

/// A record in the form that its geometry works on: see `Geometry::make_row`.
#[derive(Clone, Copy)]
pub(super) struct Row<'r> {
    pub(super) id: RecordId,
    pub(super) bytes: &'r [u8],
    /// Which side of a cut the row prefers, and how strongly: below zero is the first.
    pub(super) score: f32,
}

impl<'r> Row<'r> {
    pub(super) fn new(id: RecordId, bytes: &'r [u8]) -> Self {
        Self { id, bytes, score: 0.0 }
    }

    /// Equal scores are ordered by id, which leaves each page with its own range of ids.
    pub(super) fn rank(&self) -> Rank {
        Rank { score: self.score + 0.0, id: self.id }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Rank {
    score: f32,
    id: RecordId,
}

impl Rank {
    pub(super) fn compare(self, other: Self) -> Ordering {
        self.score.total_cmp(&other.score).then(self.id.cmp(&other.id))
    }
}

/// Moves the rows that prefer the first side to the front, and returns how many they are.
///
/// Undecided rows even out the sides. Each side gets at least the share `least` and one row, and
/// the first a multiple of `unit` if there are more rows than that.
pub(super) fn cut(rows: &mut [Row], least: f64, unit: usize) -> usize {
    let total = rows.len();
    let first = rows.iter().filter(|row| row.score < 0.0).count();
    let undecided = rows.iter().filter(|row| row.score == 0.0).count();
    let (fewest, most) = match (first, first + undecided) {
        // Rows that all prefer one side might as well be undecided.
        (_, 0) => (0, total),
        (first, _) if first == total => (0, total),
        range => range,
    };
    let least = ((total as f64 * least) as usize).clamp(1, (total / 2).max(1));
    let mut size = (total / 2).clamp(fewest, most).min(total - least).max(least);
    if total > unit {
        size = ((size + unit / 2) / unit).clamp(1, (total - 1) / unit) * unit;
    }
    if size < total {
        rows.select_nth_unstable_by(size, |a, b| a.rank().compare(b.rank()));
    }
    size
}

/// Rows packed into one buffer: an id, a length and the bytes of each.
#[derive(Default)]
pub(super) struct Rows {
    pub(super) packed: Vec<u8>,
}

impl Rows {
    pub(super) const OVERHEAD: usize = RecordId::ENCODED_SIZE + 4;

    pub(super) fn push(&mut self, id: RecordId, bytes: &[u8]) {
        self.packed.extend(id.to_bytes());
        self.packed.extend((bytes.len() as u32).to_le_bytes());
        self.packed.extend_from_slice(bytes);
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Row<'_>> {
        let mut rest = &self.packed[..];
        std::iter::from_fn(move || {
            let (id, tail) = rest.split_first_chunk()?;
            let (len, tail) = tail.split_first_chunk()?;
            let bytes;
            (bytes, rest) = tail.split_at_checked(u32::from_le_bytes(*len) as usize)?;
            Some(Row::new(RecordId::from_bytes(*id), bytes))
        })
    }
}

/// Sets the score of each row.
pub(super) type Scorer<'s> = Box<dyn FnMut(&mut [Row]) -> Result<()> + 's>;

/// Scores rows by a cheap function, which is inlined and may use SIMD.
#[inline(always)]
pub(super) fn score_each(rows: &mut [Row], score: impl Fn(&[u8]) -> f32) {
    /// Cutting scatters the rows, so each would miss the cache unless prefetched this far ahead.
    const ROWS_AHEAD: usize = 16;
    vectorized(
        #[inline(always)]
        || {
            for index in 0..rows.len() {
                if let Some(later) = rows.get(index + ROWS_AHEAD) {
                    prefetch(later.bytes.as_ptr());
                    prefetch(later.bytes.as_ptr_range().end);
                }
                rows[index].score = score(rows[index].bytes);
            }
        },
    );
}
