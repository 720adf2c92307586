//! The blocks of one field in one run: finding, writing and changing them.

use std::ops::{Bound, Range};

use smallvec::SmallVec;

use super::block::{Block, malformed};
use super::postings::{Posting, Postings, Terms};
use crate::Result;
use crate::fields::TermRange;
use crate::pager::{PageWriter, Pages};
use crate::store::{BTree, Cursor, RecordId};

/// Changing a posting rewrites its block, so a block takes at most about this many bytes.
const MAX_BLOCK_SIZE: usize = 3000;
/// A key starts with its run's number, and then with its field's position.
pub(super) const RUN_SIZE: usize = 6;
const PREFIX_SIZE: usize = RUN_SIZE + 2;
/// After the prefix: whether a greatest posting follows, or the block takes all that are left.
const BOUNDED: u8 = 0;
const LAST: u8 = 1;

pub(super) type Key = SmallVec<[u8; 64]>;

/// All the blocks of a run.
pub(super) fn blocks_of(tree: BTree, run: u64) -> Cursor {
    let [start, end] = [run, run + 1].map(|run| RecordId(run).to_bytes());
    tree.range(Bound::Included(&start), Bound::Excluded(&end))
}

/// The postings of one field in one run. Each block lies under a key that is not below its own
/// postings, and is below those of the next block.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct RunField {
    pub(super) tree: BTree,
    pub(super) run: u64,
    pub(super) field: usize,
}

impl RunField {
    pub(super) fn of_key(tree: BTree, key: &[u8]) -> Result<Self> {
        let [run @ .., high, low] = *key.first_chunk::<PREFIX_SIZE>().ok_or_else(malformed)?;
        Ok(Self {
            tree,
            run: RecordId::from_bytes(run).0,
            field: u16::from_be_bytes([high, low]).into(),
        })
    }

    /// The blocks that may have postings from `key` on.
    pub(super) fn blocks_from(self, key: &[u8]) -> Cursor {
        self.tree.range(Bound::Included(key), Bound::Included(&self.last_key()))
    }

    /// A key that sorts as its posting does. Zeros in the term are escaped, so that its end sorts
    /// before any further byte.
    pub(super) fn key(self, term: &[u8], id: RecordId) -> Key {
        let mut key = self.prefix(BOUNDED);
        for &byte in term {
            key.push(byte);
            if byte == 0 {
                key.push(1);
            }
        }
        key.extend_from_slice(&[0, 0]);
        key.extend_from_slice(&id.to_bytes());
        key
    }

    /// The key of a block that takes all postings beyond the others.
    pub(super) fn last_key(self) -> Key {
        self.prefix(LAST)
    }

    /// Calls `visit` with blocks, and with the numbers of their terms that lie in one of `ranges`,
    /// which ascend and are disjoint.
    pub(super) fn search(
        self,
        pages: &dyn Pages,
        mut ranges: &[TermRange],
        mut visit: impl FnMut(&Block, Range<usize>),
    ) -> Result<()> {
        let mut unread = Key::new();
        while let Some(first) = ranges.first() {
            let (start, mut has_gap) = (self.key(&first.start, RecordId(0)), false);
            self.blocks_from(&start.max(unread.clone())).visit_while(pages, |key, bytes| {
                let block = Block::parse(bytes)?;
                while let Some(range) = ranges.first() {
                    let terms = block.find(range);
                    if terms.start == block.term_count {
                        (unread, has_gap) = (key.iter().copied().chain([0]).collect(), true);
                        break;
                    }
                    visit(&block, terms.clone());
                    if terms.end == block.term_count {
                        return Ok(true);
                    }
                    ranges = &ranges[1..];
                }
                Ok(false)
            })?;
            if !has_gap {
                break;
            }
        }
        Ok(())
    }

    /// About how many postings lie in a range. It reads two blocks, and guesses at those between.
    pub(super) fn estimate(self, pages: &dyn Pages, range: &TermRange) -> Result<f64> {
        let start = self.key(&range.start, RecordId(0));
        let end = range.end.as_ref().map_or(self.last_key(), |end| self.key(end, RecordId(0)));
        let (mut count, mut read, mut block_size, mut goes_on) = (0, 0, 0, false);
        self.blocks_from(&start).visit_while(pages, |_, bytes| {
            let block = Block::parse(bytes)?;
            let terms = block.find(range);
            (read, goes_on) = (read + 1, terms.end == block.term_count);
            count += block.ids(terms).len();
            block_size = block.ids(0..block.term_count).len();
            Ok(goes_on && read < 2)
        })?;
        if read < 2 || !goes_on {
            return Ok(count as f64);
        }
        let unread_blocks = self.tree.estimate_keys(pages, &start, &end)? - 1.5;
        Ok(count as f64 + unread_blocks.max(0.0) * block_size as f64)
    }

    /// Stores sorted postings, where the run has none of the field yet.
    pub(super) fn create(self, pages: &mut PageWriter, postings: &Postings) -> Result<()> {
        self.write(pages, &self.last_key(), &postings.terms, &postings.list)
    }

    /// Adds and removes sorted postings. Removing one that is not there does nothing.
    pub(super) fn apply(
        self,
        pages: &mut PageWriter,
        terms: &Terms,
        mut changes: &[Posting],
    ) -> Result<()> {
        let key_of = |posting: &Posting| self.key(terms.of(posting), posting.id);
        while let Some(first) = changes.first() {
            let (mut key, mut merged) = (self.last_key(), Postings::default());
            if let Some((found, bytes)) = self.blocks_from(&key_of(first)).next(pages)? {
                Block::parse(&bytes)?.decode_into(&mut merged);
                key = Key::from_slice(&found);
            }
            let count = changes.partition_point(|change| key_of(change) <= key).max(1);
            let (held, here) = (merged.list.len(), &changes[..count]);
            for change in here {
                merged.extend(terms.of(change), [change.id].into_iter(), change.is_removal);
            }
            merged.resolve(|equals| equals.last().copied().filter(|last| !last.is_removal));
            if merged.list.len() != held || here.iter().any(|change| !change.is_removal) {
                self.write(pages, &key, &merged.terms, &merged.list)?;
            }
            changes = &changes[count..];
        }
        Ok(())
    }

    /// Replaces the block at `key` by as many of equal size as the postings need.
    fn write(
        self,
        pages: &mut PageWriter,
        key: &[u8],
        terms: &Terms,
        postings: &[Posting],
    ) -> Result<()> {
        if postings.is_empty() {
            return self.tree.remove(pages, key).map(drop);
        }
        let size_at = |at: usize| match at.checked_sub(1) {
            Some(before) if terms.compare_terms(&postings[before], &postings[at]).is_eq() => 3,
            _ => 5 + terms.of(&postings[at]).len(),
        };
        let total: usize = (0..postings.len()).map(size_at).sum();
        let block_size = total.div_ceil(total.div_ceil(MAX_BLOCK_SIZE.min(pages.body_size() / 4)));
        let (mut start, mut size) = (0, 0);
        for (at, posting) in postings[..postings.len() - 1].iter().enumerate() {
            size += size_at(at);
            if size >= block_size {
                let block = Block::encode(terms, &postings[start..=at]);
                self.tree.insert(pages, &self.key(terms.of(posting), posting.id), &block)?;
                (start, size) = (at + 1, size - block_size);
            }
        }
        // The last block keeps the old key, so that together they cover the same postings.
        self.tree.insert(pages, key, &Block::encode(terms, &postings[start..]))
    }

    fn prefix(self, mark: u8) -> Key {
        let mut key = Key::from_slice(&RecordId(self.run).to_bytes());
        key.extend_from_slice(&(self.field as u16).to_be_bytes());
        key.push(mark);
        key
    }
}
