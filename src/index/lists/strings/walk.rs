//! Walks the sorted terms of one window as a trie, and skips the branches that the automaton refuses.

use super::Strings;
use super::automaton::{Automaton, Rules, State};
use super::terms::{CODES, WIDTH, branch, code_at, shared_codes, start_of};
use crate::index::lists::page::count_below;
use crate::index::lists::pigeonhole::{Bound, Collector};
use crate::index::lists::reader::RunReader;
use crate::{Result, cost};

/// The most edits that a walk can allow.
pub(super) const MAX_EDITS: usize = 5;

/// One window of one run, and what to find in it.
pub(super) struct Walk<'a> {
    pub(super) run: &'a RunReader<'a, Strings>,
    pub(super) window: usize,
    pub(super) rules: Rules<'a>,
    /// Whether the edits of an alignment are the distance of its string.
    pub(super) is_exact: bool,
    /// The walk stops at more postings than this.
    pub(super) most_postings: usize,
}

impl Walk<'_> {
    /// Adds the records whose terms the rules accept. Returns false if there were too many.
    pub(super) fn collect(&self, found: &mut Collector) -> Result<bool> {
        match self.rules.edits {
            0 => self.collect_with::<1>(found),
            1 => self.collect_with::<2>(found),
            2 => self.collect_with::<3>(found),
            3 => self.collect_with::<4>(found),
            _ => self.collect_with::<{ MAX_EDITS + 1 }>(found),
        }
    }

    fn collect_with<const LEVELS: usize>(&self, found: &mut Collector) -> Result<bool> {
        let mut path = Path::<LEVELS>::new(&self.rules, start_of(self.window));
        let end = start_of(self.window + 1);
        let (mut from, mut room) = (0, self.most_postings);
        path.descend_to_least();
        while let Some(place) = self.run.place_of(path.term, from).filter(|_| !found.has_given_up())
        {
            let page = self.run.page(place)?;
            let terms = page.terms();
            let (mut index, last) = (count_below(terms, path.term), terms[terms.len() - 1]);
            found.spend(0, cost::LIST_LOOKUP);
            while let Some(term) = terms.get(index).map(|term| u128::from_le_bytes(*term)) {
                if term >= end {
                    return Ok(true);
                }
                found.spend(1, cost::STRING_TERM);
                if let Some(edits) = path.follow(term) {
                    let postings = page.postings(page.range_of(index)?);
                    let Some(left) = room.checked_sub(postings.ids.len()) else { return Ok(false) };
                    let bound = Bound { edits: edits as u16, is_exact: self.is_exact };
                    postings.iter().for_each(|(offset, _)| found.add(self.run, offset, bound));
                    (index, room) = (index + 1, left);
                } else if !path.skip_branch() {
                    return Ok(true);
                } else if path.term > u128::from_le_bytes(last) {
                    // Reading a page is dear, so it pays to find the very next term that can match.
                    path.descend_to_least();
                    break;
                } else {
                    index = gallop(terms, index + 1, path.term);
                }
            }
            from = place + 1;
        }
        Ok(true)
    }
}

/// The index of the first term from `from` on that is not below `target`, which is usually near.
#[inline(always)]
fn gallop(terms: &[[u8; 16]], mut from: usize, target: u128) -> usize {
    let is_below = |term: &[u8; 16]| u128::from_le_bytes(*term) < target;
    let mut stride = 1;
    while terms.get(from + stride - 1).is_some_and(is_below) {
        (from, stride) = (from + stride, stride * 4);
    }
    from + terms[from..terms.len().min(from + stride - 1)].partition_point(is_below)
}

/// A path from the root of the trie, with the automaton's state at each node.
struct Path<'r, const LEVELS: usize> {
    automaton: Automaton<'r, LEVELS>,
    len: usize,
    /// The last term that was followed, or the least that is still to be looked at.
    term: u128,
    /// How many codes of `term` the automaton has taken.
    depth: usize,
    states: [State<LEVELS>; WIDTH + 1],
}

impl<'r, const LEVELS: usize> Path<'r, LEVELS> {
    fn new(rules: &'r Rules<'r>, root: u128) -> Self {
        let automaton = Automaton::new(rules);
        let states = [automaton.start(); _];
        Self { automaton, len: rules.len.min(WIDTH), term: root, depth: 0, states }
    }

    /// Follows `term` as far as the automaton allows. If that is to the end, returns its edits.
    #[inline(always)]
    fn follow(&mut self, term: u128) -> Option<usize> {
        (self.depth, self.term) = (self.depth.min(shared_codes(term, self.term)), term);
        while self.depth < self.len {
            self.step()?;
        }
        Some(self.automaton.least_edits(&self.states[self.len]))
    }

    #[inline(always)]
    fn step(&mut self) -> Option<()> {
        let depth = self.depth;
        self.states[depth + 1] = self.automaton.step(&self.states[depth], self.term, depth)?;
        self.depth += 1;
        Some(())
    }

    /// Moves from a code that was refused to the next branch that may survive, if there is one.
    #[inline(always)]
    fn skip_branch(&mut self) -> bool {
        for depth in (0..=self.depth).rev() {
            let (state, least) = (&self.states[depth], code_at(self.term, depth) + 1);
            let code = match self.automaton.takes_any(state, depth) {
                true => Some(least).filter(|code| usize::from(*code) < CODES),
                false => self.automaton.least_match(state, (self.term, depth), least),
            };
            if let Some(code) = code {
                (self.term, self.depth) = (branch(self.term, depth, code), depth);
                return true;
            }
        }
        false
    }

    /// Raises `term`, which has no codes after the one at `depth`, to the least that may survive.
    fn descend_to_least(&mut self) {
        while self.depth < self.len
            && !self.automaton.takes_any(&self.states[self.depth], self.depth)
        {
            let (at, least) = ((self.term, self.depth), code_at(self.term, self.depth));
            let Some(code) = self.automaton.least_match(&self.states[self.depth], at, least) else {
                return;
            };
            self.term = branch(self.term, self.depth, code);
            if self.step().is_none() {
                return;
            }
        }
    }
}
