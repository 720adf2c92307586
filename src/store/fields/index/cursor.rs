//! Going through one run's terms of a field, in either direction.

use std::ops::Range;

use super::block::Block;
use super::postings::Term;
use super::run::RunField;
use crate::Result;
use crate::pager::Pages;
use crate::store::{Bytes, Cursor, RecordId};

/// A term that spans several blocks comes once for each.
pub(in crate::store::fields) struct TermCursor {
    blocks: Cursor,
    is_descending: bool,
    /// The current block, and the numbers of its terms after the current one.
    block: Option<(Bytes, Range<usize>)>,
    number: usize,
    term: Term,
}

impl TermCursor {
    /// It is before its first term until it advances.
    pub(super) fn new(run: RunField, is_descending: bool) -> Self {
        let blocks = run.blocks_from(&run.key(&[], RecordId(0)));
        Self { blocks, is_descending, block: None, number: 0, term: Term::new() }
    }

    #[inline]
    pub(in crate::store::fields) fn term(&self) -> Option<&[u8]> {
        self.block.is_some().then_some(&self.term)
    }

    /// Adds the ids under the current term to `ids`, and moves to the next term.
    pub(in crate::store::fields) fn advance(
        &mut self,
        pages: &dyn Pages,
        ids: &mut Vec<RecordId>,
    ) -> Result<()> {
        let is_descending = self.is_descending;
        let step =
            |rest: &mut Range<usize>| if is_descending { rest.next_back() } else { rest.next() };
        if let Some((bytes, rest)) = &mut self.block {
            let block = Block::parse(bytes)?;
            ids.extend(block.ids(self.number..self.number + 1));
            if let Some(number) = step(rest) {
                self.number = number;
                block.read_term(number, &mut self.term);
                return Ok(());
            }
        }
        self.block = None;
        let next = if is_descending { Cursor::next_back } else { Cursor::next };
        if let Some((_, bytes)) = next(&mut self.blocks, pages)? {
            let block = Block::parse(&bytes)?;
            let mut rest = 0..block.term_count;
            self.number = step(&mut rest).unwrap_or(0);
            block.read_term(self.number, &mut self.term);
            self.block = Some((bytes, rest));
        }
        Ok(())
    }
}
