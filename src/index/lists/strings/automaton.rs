//! A bit-parallel automaton that aligns the characters of a window with the query.
//!
//! A state has a word for each number of edits. A set bit is a *diagonal*: how many more characters
//! of the query than of the window an alignment with that many edits has used.

use std::ops::RangeInclusive;

use super::terms::{CODES, WIDTH, code_at};

/// The farthest diagonal on either side, and the bit of diagonal zero.
pub(super) const REACH: usize = (u64::BITS as usize - WIDTH) / 2 - 1;

/// The bits of a range of diagonals.
pub(super) fn diagonals(range: RangeInclusive<isize>) -> u64 {
    let bit = |diagonal: isize| (diagonal + REACH as isize).clamp(0, 2 * REACH as isize + 1);
    ((1 << bit(range.end() + 1)) - 1) & !((1 << bit(*range.start())) - 1)
}

/// The part of the query that one window can be aligned with.
pub(super) struct Pattern {
    /// For each code, the places that have it.
    places: [u64; CODES],
    codes: [u8; u64::BITS as usize],
    /// The places that lie within the query.
    present: u64,
}

impl Pattern {
    /// The query around `offset`, whose character gets the place of diagonal zero.
    pub(super) fn new<'a>(query: impl Iterator<Item = &'a u8>, offset: usize) -> Self {
        let mut pattern = Self { places: [0; CODES], codes: [0; _], present: 0 };
        let places = REACH.saturating_sub(offset)..pattern.codes.len();
        for (place, &code) in places.zip(query.skip(offset.saturating_sub(REACH))) {
            pattern.places[usize::from(code) % CODES] |= 1 << place;
            pattern.codes[place] = code;
            pattern.present |= 1 << place;
        }
        pattern
    }

    #[inline(always)]
    fn places_of(&self, code: u8) -> u64 {
        self.places[usize::from(code) % CODES]
    }
}

/// Which alignments of one window count.
pub(super) struct Rules<'p> {
    pub(super) pattern: &'p Pattern,
    /// Whether swapping two characters is one edit.
    pub(super) swaps: bool,
    /// The diagonals on which an alignment may start.
    pub(super) starts: u64,
    /// The first `piece` characters take fewer edits than `shares`.
    pub(super) piece: usize,
    pub(super) shares: usize,
    /// How many characters are aligned in all.
    pub(super) len: usize,
    /// The most edits that those may take.
    pub(super) edits: usize,
    pub(super) band: Band,
}

/// The diagonals that an alignment may use.
#[derive(Clone, Copy)]
pub(super) enum Band {
    /// Those from which the edits that are left can reach this one, where the two strings end.
    Towards(isize),
    Fixed(u64),
}

pub(super) type State<const LEVELS: usize> = [u64; LEVELS];

/// The automaton for rules that allow fewer than `LEVELS` edits.
pub(super) struct Automaton<'r, const LEVELS: usize> {
    rules: &'r Rules<'r>,
    /// The bits that a state may keep within the piece, and after it.
    allowed: [State<LEVELS>; 2],
}

impl<'r, const LEVELS: usize> Automaton<'r, LEVELS> {
    pub(super) fn new(rules: &'r Rules<'r>) -> Self {
        let band = |edits: usize| match (rules.band, rules.edits.checked_sub(edits)) {
            (_, None) => 0,
            (Band::Fixed(band), _) => band,
            (Band::Towards(end), Some(left)) => {
                diagonals(end - left as isize..=end + left as isize)
            }
        };
        let after: State<LEVELS> = std::array::from_fn(band);
        let within =
            std::array::from_fn(|edits| if edits < rules.shares { after[edits] } else { 0 });
        Self { rules, allowed: [within, after] }
    }

    pub(super) fn start(&self) -> State<LEVELS> {
        std::array::from_fn(|skipped| self.rules.starts << skipped)
    }

    /// The state after the character at `depth` of `term`, unless no alignment survives it.
    #[inline(always)]
    pub(super) fn step(
        &self,
        state: &State<LEVELS>,
        term: u128,
        depth: usize,
    ) -> Option<State<LEVELS>> {
        let places = self.rules.pattern.places_of(code_at(term, depth));
        let (matches, mut after_an_edit) = (places >> depth, places >> depth);
        if self.rules.swaps {
            // A swap is charged as a substitution of its first character. Its second one is free.
            let earlier = (1..LEVELS).fold(0, |earlier, gap| earlier | places << gap);
            after_an_edit |= (earlier & self.recent_places(term, depth)) >> depth;
        }
        let allowed = self.allowed(depth);
        let (mut next, mut alive) = ([state[0] & matches & allowed[0]; LEVELS], 0);
        alive |= next[0];
        for edits in 1..LEVELS {
            // A match, a substitution, or a character that the query lacks.
            let fewer = state[edits - 1];
            let moved = (state[edits] & after_an_edit | fewer | fewer >> 1) & allowed[edits];
            alive |= moved;
            // Characters of the query may be skipped before the next one.
            next[edits] = moved | next[edits - 1] << 1;
        }
        (alive != 0).then_some(next)
    }

    /// Whether an alignment can spend an edit on the character at `depth`, so that any will do.
    #[inline(always)]
    pub(super) fn takes_any(&self, state: &State<LEVELS>, depth: usize) -> bool {
        let edited = state.iter().zip(&self.allowed(depth)[1..]);
        edited.fold(0, |alive, (bits, allowed)| alive | (bits | bits >> 1) & allowed) != 0
    }

    /// Where `takes_any` is false, the least code from `least` on that may survive at `depth`.
    #[inline(always)]
    pub(super) fn least_match(
        &self,
        state: &State<LEVELS>,
        (term, depth): (u128, usize),
        least: u8,
    ) -> Option<u8> {
        let levels = state.iter().zip(self.allowed(depth));
        let mut places = levels.fold(0, |alive, (bits, allowed)| alive | bits & allowed) << depth;
        if self.rules.swaps {
            let closing = places & self.recent_places(term, depth);
            places = (1..LEVELS).fold(places, |places, gap| places | closing >> gap);
        }
        places &= self.rules.pattern.present;
        let mut best = u8::MAX;
        while places != 0 {
            let code = self.rules.pattern.codes[places.trailing_zeros() as usize];
            best = best.min(if code >= least { code } else { u8::MAX });
            places &= places - 1;
        }
        (best != u8::MAX).then_some(best)
    }

    /// The fewest edits with which an alignment in a final state can end.
    pub(super) fn least_edits(&self, state: &State<LEVELS>) -> usize {
        let Band::Towards(end) = self.rules.band else { return 0 };
        let ends_within = |total: usize| {
            let reaches = |edits: usize| {
                let left = (total - edits) as isize;
                state[edits] & diagonals(end - left..=end + left) != 0
            };
            (0..LEVELS.min(total + 1)).any(reaches)
        };
        (0..=self.rules.edits).find(|total| ends_within(*total)).unwrap_or(self.rules.edits + 1)
    }

    #[inline(always)]
    fn allowed(&self, depth: usize) -> &State<LEVELS> {
        &self.allowed[usize::from(depth >= self.rules.piece)]
    }

    /// The places of the query that have one of the last few characters before `depth`. A swap
    /// that inserts characters between its two has paid an edit for each, so it starts no earlier.
    #[inline(always)]
    fn recent_places(&self, term: u128, depth: usize) -> u64 {
        let recent = depth.saturating_sub(LEVELS - 1)..depth;
        recent.fold(0, |places, depth| places | self.rules.pattern.places_of(code_at(term, depth)))
    }
}
