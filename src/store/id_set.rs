//! A set of record ids.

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

    /// Adds the ids of a [`word`](Self::word). It is fastest if the ids ascend.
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
        let words = self.numbers.iter().zip(&self.blocks).flat_map(|(number, block)| {
            (number * BLOCK_IDS..).step_by(64).map(RecordId).zip(block.iter().copied())
        });
        words.filter(|(_, word)| *word != 0)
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
        let mut set = Self::default();
        ids.into_iter().for_each(|id| set.insert_word(id, 1 << (id.0 % 64)));
        set
    }
}

#[inline]
fn word_index(id: RecordId) -> usize {
    (id.0 / 64) as usize % BLOCK_WORDS
}

/// The positions of a word's ones, lowest first.
#[inline]
pub(crate) fn set_bits(mut word: u64) -> impl Iterator<Item = u64> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros().into());
        word &= word.wrapping_sub(1);
        bit
    })
}
