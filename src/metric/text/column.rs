//! Bit-parallel recurrences, which move a whole column of an edit table one step to the right.
//!
//! A column is cut into *stripes* of as many rows as a word has bits. The word is a `u64` for one
//! pair of texts, and a SIMD register of 16-bit lanes for many pairs at once.

use std::ops::{BitAnd, BitOr, BitXor, Not};

/// A bit for each row of a stripe. The top row is the lowest bit.
pub(in crate::metric) trait Word:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
    fn zero() -> Self;
    /// A wrapping sum.
    fn plus(self, other: Self) -> Self;
    /// The bit of the last row, moved to the top row.
    fn last_row(self) -> Self;

    /// Moves each bit one row down, and puts `top` in the top row.
    #[inline(always)]
    fn shifted(self, top: Self) -> Self {
        self.plus(self) | top
    }
}

impl Word for u64 {
    #[inline(always)]
    fn zero() -> Self {
        0
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        self.wrapping_add(other)
    }

    #[inline(always)]
    fn last_row(self) -> Self {
        self >> 63
    }
}

/// What a stripe's last row hands to the stripe below, in words of 0 or 1. Its cell changed by 1
/// less the first two. Above the first stripe all are 0.
pub(in crate::metric) type Carry<W> = [W; 5];

/// One stripe of a column.
pub(in crate::metric) trait Column<W: Word> {
    /// How many words of a [`Carry`] it uses.
    const CARRIES: usize = 2;
    /// The edits that it takes to change one character into another.
    const SUBSTITUTION: usize = 1;

    /// The column of the empty text.
    fn first() -> Self;
    /// Moves one column right, to a character that is found in the rows `matches`.
    fn advance(&mut self, matches: W, above: Carry<W>) -> Carry<W>;
    /// The rows whose cell is one more than the cell above, and those where it is one less.
    fn steps(&self) -> (W, W);
}

/// Insertions, deletions and substitutions: Myers's recurrence, in Hyyrö's form.
pub(in crate::metric) struct Plain<W> {
    rises: W,
    falls: W,
}

/// How the cells of a new column compare with those of the one before.
struct Change<W> {
    not_grown: W,
    shrunk: W,
    /// The cells that equal the one above and to the left.
    free: W,
}

impl<W: Word> Plain<W> {
    #[inline(always)]
    fn change(&mut self, matches: W, above: Carry<W>) -> Change<W> {
        // Each step waits for the last, so the terms are arranged for the shortest chain. That is
        // why this follows the cells that did not grow instead of those that did.
        let Self { rises, falls } = *self;
        let starts = matches | above[1];
        let run = (starts & rises).plus(rises);
        let not_grown = (run | rises | starts) & !falls;
        let free = (run ^ rises) | starts;
        let shrunk = free & rises;

        let (not_grown_above, cheap) = (not_grown.shifted(above[0]), matches | falls);
        self.rises = shrunk.shifted(above[1]) | (not_grown_above & !cheap);
        self.falls = cheap & !not_grown_above;
        Change { not_grown, shrunk, free: free | falls }
    }
}

impl<W: Word> Column<W> for Plain<W> {
    #[inline(always)]
    fn first() -> Self {
        Self { rises: !W::zero(), falls: W::zero() }
    }

    #[inline(always)]
    fn advance(&mut self, matches: W, above: Carry<W>) -> Carry<W> {
        let (Change { not_grown, shrunk, .. }, zero) = (self.change(matches, above), W::zero());
        [not_grown.last_row(), shrunk.last_row(), zero, zero, zero]
    }

    #[inline(always)]
    fn steps(&self) -> (W, W) {
        (self.rises, self.falls)
    }
}

/// Those edits, and swaps with any edits between the two characters.
///
/// Zhao and Sahni showed that a swap pays only if its characters are neighbours in one of the
/// texts. It then costs at least the cell above and to the left of its end, and exactly that if
/// each step from its start to that cell added one. Such an end counts as a match.
pub(in crate::metric) struct WithSwaps<W> {
    plain: Plain<W>,
    last_matches: W,
    /// The cells of the last column that exceed the one above and to the left.
    last_paid: W,
    /// The rows in which a swap has started, above which each column since has added one.
    open: W,
}

impl<W: Word> Column<W> for WithSwaps<W> {
    const CARRIES: usize = 5;

    #[inline(always)]
    fn first() -> Self {
        let zero = W::zero();
        Self { plain: Plain::first(), last_matches: zero, last_paid: zero, open: zero }
    }

    #[inline(always)]
    fn advance(&mut self, matches: W, above: Carry<W>) -> Carry<W> {
        // A swap of this column's character and the last one's goes down through rising rows.
        let (rises, starts) = (self.plain.rises, matches & self.last_paid);
        let below = starts.shifted(above[2]);
        let reached = below | ((below & rises).plus(rises) ^ rises);
        let ends = (reached & self.last_matches) | (self.open & matches.shifted(above[3]));

        let Change { not_grown, shrunk, free } = self.plain.change(matches | ends, above);
        let paid = !free;
        self.open = (matches & paid.shifted(above[4])) | (self.open & !not_grown.shifted(above[0]));
        (self.last_matches, self.last_paid) = (matches, paid);
        let going_on = starts | (reached & rises);
        [
            not_grown.last_row(),
            shrunk.last_row(),
            going_on.last_row(),
            matches.last_row(),
            paid.last_row(),
        ]
    }

    #[inline(always)]
    fn steps(&self) -> (W, W) {
        self.plain.steps()
    }
}

/// Insertions and deletions alone: the recurrence of Allison and Dix for the longest common
/// subsequence, in Hyyrö's form. A cell that does not rise falls.
pub(in crate::metric) struct Indels<W> {
    rises: W,
}

impl<W: Word> Column<W> for Indels<W> {
    const SUBSTITUTION: usize = 2;

    #[inline(always)]
    fn first() -> Self {
        Self { rises: !W::zero() }
    }

    #[inline(always)]
    fn advance(&mut self, matches: W, above: Carry<W>) -> Carry<W> {
        let (rises, starts) = (self.rises, self.rises & matches);
        let run = rises.plus(starts).plus(above[0]);
        self.rises = run | (rises & !matches);
        // The last cell shrinks if the sum overflows.
        let (shrunk, zero) = ((starts | (rises & !run)).last_row(), W::zero());
        [shrunk, shrunk, zero, zero, zero]
    }

    #[inline(always)]
    fn steps(&self) -> (W, W) {
        (self.rises, !self.rises)
    }
}
