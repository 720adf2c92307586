//! A bitmap of the records that exist. Deleting a record clears its bit and leaves its postings.

use std::collections::BTreeMap;
use std::ops::{Bound, Range};

use crate::pager::{PageWriter, Pages};
use crate::store::{BTree, IdSet, RecordId};
use crate::{Error, Result};

const WORDS: usize = 128;
const IDS_PER_CELL: u64 = 64 * WORDS as u64;
/// The bitmap's cells lie in the index's tree, under this number in place of a run's.
pub(super) const LIVE_RUN: u64 = 0;

type Cell = [[u8; 8]; WORDS];

#[derive(Clone)]
pub(super) struct LiveIds {
    tree: BTree,
    /// By cell, the bits that `flush` must flip. Reading sees only what is flushed.
    flips: BTreeMap<u64, Box<[u64; WORDS]>>,
}

impl LiveIds {
    pub(super) fn open(tree: BTree) -> Self {
        Self { tree, flips: BTreeMap::new() }
    }

    /// Takes note of a record that is new, or of one that is deleted.
    #[inline]
    pub(super) fn flip(&mut self, RecordId(id): RecordId) {
        let words = self.flips.entry(id / IDS_PER_CELL).or_insert_with(|| Box::new([0; WORDS]));
        words[(id / 64) as usize % WORDS] ^= 1 << (id % 64);
    }

    pub(super) fn unwritten_bytes(&self) -> usize {
        self.flips.len() * size_of::<Cell>()
    }

    pub(super) fn flush(&mut self, pages: &mut PageWriter) -> Result<()> {
        for (number, flips) in std::mem::take(&mut self.flips) {
            let mut cell = self.cell(pages, number)?;
            for (word, flips) in cell.iter_mut().zip(*flips) {
                *word = (u64::from_le_bytes(*word) ^ flips).to_le_bytes();
            }
            if cell == [[0; 8]; WORDS] {
                self.tree.remove(pages, &key(number))?;
            } else {
                self.tree.insert(pages, &key(number), cell.as_flattened())?;
            }
        }
        Ok(())
    }

    /// The live ids in a range.
    pub(super) fn read(&self, pages: &dyn Pages, range: Range<RecordId>) -> Result<IdSet> {
        let [first, last] = [range.start, range.end].map(|id| key(id.0 / IDS_PER_CELL));
        let mut ids = IdSet::default();
        let cursor = self.tree.range(Bound::Included(&first), Bound::Included(&last));
        cursor.for_each(pages, |key, bytes| {
            let number = key.get(RecordId::ENCODED_SIZE..).and_then(|rest| rest.try_into().ok());
            let first = RecordId::from_bytes(number.ok_or_else(malformed)?).0 * IDS_PER_CELL;
            for (start, word) in (first..).step_by(64).zip(parse(bytes)?) {
                let from = |id: RecordId| match id.0.saturating_sub(start) {
                    skipped @ ..64 => u64::MAX << skipped,
                    _ => 0,
                };
                let inside = from(range.start) & !from(range.end);
                ids.insert_word(RecordId(start), u64::from_le_bytes(*word) & inside);
            }
            Ok(())
        })?;
        Ok(ids)
    }

    /// The live ones among `ids`.
    pub(super) fn among(&self, pages: &dyn Pages, mut ids: IdSet) -> Result<IdSet> {
        let mut held = (u64::MAX, [[0; 8]; WORDS]);
        ids.try_retain_words(|RecordId(first)| {
            if held.0 != first / IDS_PER_CELL {
                held = (first / IDS_PER_CELL, self.cell(pages, first / IDS_PER_CELL)?);
            }
            Ok(u64::from_le_bytes(held.1[(first / 64) as usize % WORDS]))
        })?;
        Ok(ids)
    }

    fn cell(&self, pages: &dyn Pages, number: u64) -> Result<Cell> {
        let bytes = self.tree.get(pages, &key(number))?;
        bytes.map_or(Ok([[0; 8]; WORDS]), |bytes| parse(&bytes).copied())
    }
}

fn key(number: u64) -> [u8; 12] {
    let mut key = [0; 12];
    key[..6].copy_from_slice(&RecordId(LIVE_RUN).to_bytes());
    key[6..].copy_from_slice(&RecordId(number).to_bytes());
    key
}

fn parse(bytes: &[u8]) -> Result<&Cell> {
    bytes.as_chunks().0.try_into().map_err(|_| malformed())
}

#[cold]
fn malformed() -> Error {
    Error::damaged("the fields' bitmap of records is malformed")
}
