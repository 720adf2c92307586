//! A set of record ids.

use std::ops::Range;

use super::RecordId;

const BLOCK_WORDS: usize = 16;
const BLOCK_IDS: u64 = 64 * BLOCK_WORDS as u64;

/// A bitmap that stores only the blocks in use, so gaps between ids cost no memory.
#[derive(Clone, Debug, Default)]
pub(crate) struct IdSet {
    /// The number of each stored block, ascending.
    numbers: Vec<u64>,
    blocks: Vec<[u64; BLOCK_WORDS]>,
    len: u64,
}

impl IdSet {
    pub(crate) fn len(&self) -> u64 {
        self.len
    }

    #[inline]
    pub(crate) fn contains(&self, id: RecordId) -> bool {
        self.word(id) >> (id.0 % 64) & 1 == 1
    }

    /// The bits of the 64 ids that start at the multiple of 64 at or below `id`.
    #[inline]
    pub(crate) fn word(&self, id: RecordId) -> u64 {
        self.position(id.0 / BLOCK_IDS).map_or(0, |block| self.blocks[block][word_index(id)])
    }

    pub(crate) fn insert(&mut self, id: RecordId) {
        self.insert_word(id, 1 << (id.0 % 64));
    }

    /// Adds the ids of a [`word`](Self::word). It is fastest if the ids ascend.
    #[inline]
    pub(crate) fn insert_word(&mut self, id: RecordId, bits: u64) {
        if bits == 0 {
            return;
        }
        let number = id.0 / BLOCK_IDS;
        let block = self.position(number).unwrap_or_else(|block| {
            self.numbers.insert(block, number);
            self.blocks.insert(block, [0; BLOCK_WORDS]);
            block
        });
        let word = &mut self.blocks[block][word_index(id)];
        self.len += u64::from((bits & !*word).count_ones());
        *word |= bits;
    }

    /// The ids in ascending order.
    pub(crate) fn iter(&self) -> impl Iterator<Item = RecordId> {
        self.words()
            .flat_map(|(first, word)| set_bits(word).map(move |bit| RecordId(first.0 + bit)))
    }

    /// Each word that has a member, with the id of its lowest bit.
    pub(crate) fn words(&self) -> impl Iterator<Item = (RecordId, u64)> {
        self.words_of(0..self.blocks.len()).filter(|(_, word)| *word != 0)
    }

    /// The least id from `id` on.
    pub(crate) fn first_from(&self, id: RecordId) -> Option<RecordId> {
        let block = self.position(id.0 / BLOCK_IDS).unwrap_or_else(|block| block);
        self.words_of(block..self.blocks.len()).find_map(|(first, word)| {
            let word = word & u64::MAX.checked_shl(id.0.saturating_sub(first.0) as u32)?;
            (word != 0).then(|| RecordId(first.0 + u64::from(word.trailing_zeros())))
        })
    }

    /// The greatest id below `id`.
    pub(crate) fn last_before(&self, id: RecordId) -> Option<RecordId> {
        let end = self.numbers.partition_point(|number| number * BLOCK_IDS < id.0);
        self.words_of(0..end).rev().find_map(|(first, word)| {
            let word = word & u64::MAX.checked_shr((first.0 + 64).saturating_sub(id.0) as u32)?;
            word.checked_ilog2().map(|bit| RecordId(first.0 + u64::from(bit)))
        })
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        Self::from_words(self.words().map(|(first, word)| (first, word & other.word(first))))
    }

    pub(crate) fn difference(&self, other: &Self) -> Self {
        Self::from_words(self.words().map(|(first, word)| (first, word & !other.word(first))))
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        let mut words: Vec<_> = self.words().chain(other.words()).collect();
        // A stable sort merges the two ascending runs in one pass.
        words.sort_by_key(|(first, _)| *first);
        Self::from_words(words)
    }

    /// Keeps the ids of each [`word`](Self::word) that are also in the one that `mask` gives.
    pub(super) fn try_retain_words(
        &mut self,
        mut mask: impl FnMut(RecordId) -> crate::Result<u64>,
    ) -> crate::Result<()> {
        for (number, block) in self.numbers.iter().zip(&mut self.blocks) {
            let words = (number * BLOCK_IDS..).step_by(64).zip(block);
            for (first, word) in words.filter(|(_, word)| **word != 0) {
                let dropped = *word & !mask(RecordId(first))?;
                self.len -= u64::from(dropped.count_ones());
                *word ^= dropped;
            }
        }
        Ok(())
    }

    pub(crate) fn size_in_memory(&self) -> usize {
        size_of_val(&*self.numbers) + size_of_val(&*self.blocks)
    }

    fn from_words(words: impl IntoIterator<Item = (RecordId, u64)>) -> Self {
        let mut set = Self::default();
        words.into_iter().for_each(|(first, word)| set.insert_word(first, word));
        set
    }

    fn words_of(&self, blocks: Range<usize>) -> impl DoubleEndedIterator<Item = (RecordId, u64)> {
        blocks.flat_map(move |block| {
            let first = move |index| RecordId(self.numbers[block] * BLOCK_IDS + 64 * index as u64);
            self.blocks[block].iter().enumerate().map(move |(index, word)| (first(index), *word))
        })
    }

    #[inline]
    fn position(&self, number: u64) -> Result<usize, usize> {
        // Most sets have no gaps between their blocks, which saves the search.
        let guess = number.wrapping_sub(self.numbers.first().copied().unwrap_or(0)) as usize;
        if self.numbers.get(guess) == Some(&number) {
            return Ok(guess);
        }
        self.numbers.binary_search(&number)
    }
}

impl FromIterator<RecordId> for IdSet {
    fn from_iter<I: IntoIterator<Item = RecordId>>(ids: I) -> Self {
        let mut ids: Vec<_> = ids.into_iter().collect();
        ids.sort_unstable();
        Self::from_words(ids.into_iter().map(|id| (id, 1 << (id.0 % 64))))
    }
}

/// Gathers many ids that come in any order.
pub(super) struct IdSetBuilder {
    end: RecordId,
    /// The ids lie here until they are so many that a whole bitmap is cheaper than sorting them.
    few: Vec<RecordId>,
    blocks: Vec<[u64; BLOCK_WORDS]>,
}

impl IdSetBuilder {
    /// Only ids below `end` are sure to be kept.
    pub(super) fn new(end: RecordId) -> Self {
        Self { end, few: Vec::new(), blocks: Vec::new() }
    }

    #[inline]
    pub(super) fn extend(&mut self, ids: impl ExactSizeIterator<Item = RecordId>) {
        if self.blocks.is_empty() {
            let block_count = self.end.0 / BLOCK_IDS + 1;
            if ((self.few.len() + ids.len()) as u64) < block_count / 2 + 1 {
                return self.few.extend(ids);
            }
            self.blocks = vec![[0; BLOCK_WORDS]; block_count as usize];
            set_each(&mut self.blocks, self.few.drain(..));
        }
        set_each(&mut self.blocks, ids);
    }

    pub(super) fn finish(self) -> IdSet {
        let Self { few, blocks, .. } = self;
        if blocks.is_empty() {
            return few.into_iter().collect();
        }
        let words = blocks.as_flattened().iter().filter(|word| **word != 0);
        let len = words.map(|word| u64::from(word.count_ones())).sum();
        IdSet { numbers: (0..blocks.len() as u64).collect(), blocks, len }
    }
}

#[inline]
fn set_each(blocks: &mut [[u64; BLOCK_WORDS]], ids: impl Iterator<Item = RecordId>) {
    let words = blocks.as_flattened_mut();
    for RecordId(id) in ids {
        if let Some(word) = words.get_mut((id / 64) as usize) {
            *word |= 1 << (id % 64);
        }
    }
}

#[inline]
fn word_index(id: RecordId) -> usize {
    (id.0 / 64) as usize % BLOCK_WORDS
}

/// The positions of a word's ones, lowest first.
#[inline]
fn set_bits(mut word: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros().into());
        word &= word.wrapping_sub(1);
        bit
    })
}
