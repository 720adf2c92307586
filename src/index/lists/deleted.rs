//! The deleted records of a run. Their postings stay until the run is next merged.

use std::ops::Bound;
use std::sync::OnceLock;

use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::shared_array::SharedArray;
use crate::store::{BTree, PageVisitor};
use crate::{Error, Result};

const WORD_SIZE: usize = 8;
const BLOCK_WORDS: usize = 16;

/// One bit for each id of a run, by its offset from the first.
#[derive(Clone, Default)]
pub(super) struct Bitmap {
    blocks: SharedArray<[[u8; WORD_SIZE]; BLOCK_WORDS]>,
    /// Whether a cell of its tree has a whole block. Such a tree loads many times faster than one
    /// of format 2, which has a cell for each word.
    has_block_cells: bool,
}

impl Bitmap {
    #[inline]
    pub(super) fn contains(&self, offset: u32) -> bool {
        let (word, bit) = (offset as usize / 64, offset % 64);
        let block = self.blocks.get(word / BLOCK_WORDS);
        block.is_some_and(|block| u64::from_le_bytes(block[word % BLOCK_WORDS]) >> bit & 1 == 1)
    }

    /// The number of the first word in the cell that has `word`, and the cell's words.
    fn cell(&mut self, word: usize) -> (usize, &mut [[u8; WORD_SIZE]]) {
        let len = if self.has_block_cells { BLOCK_WORDS } else { 1 };
        let first = word / len * len;
        (first, &mut self.blocks.get_mut(word / BLOCK_WORDS)[first % BLOCK_WORDS..][..len])
    }
}

/// A bitmap on disk: a B+tree from a word's number to the words from there on.
#[derive(Clone, Default)]
pub(super) struct Deleted {
    tree: Option<BTree>,
    len: u32,
    /// Read on first use, and from then on handed from commit to commit.
    loaded: OnceLock<Bitmap>,
}

impl Deleted {
    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.tree.map_or(0, |tree| tree.root.0).to_le_bytes());
        bytes.extend(self.len.to_le_bytes());
    }

    pub(super) fn decode(decoder: &mut Decoder) -> Result<Self> {
        let root = decoder.u32()?;
        let tree = (root != 0).then_some(BTree { root: PageId(root) });
        Ok(Self { tree, len: decoder.u32()?, loaded: OnceLock::new() })
    }

    pub(super) fn len(&self) -> u32 {
        self.len
    }

    pub(super) fn bitmap(&self, pages: &dyn Pages) -> Result<&Bitmap> {
        if let Some(bitmap) = self.loaded.get() {
            return Ok(bitmap);
        }
        let bitmap = self.load(pages)?;
        Ok(self.loaded.get_or_init(|| bitmap))
    }

    /// Reads the bitmap from its pages.
    pub(super) fn load(&self, pages: &dyn Pages) -> Result<Bitmap> {
        let (mut bitmap, mut count) = (Bitmap::default(), 0);
        if let Some(tree) = self.tree {
            let damaged = || tree.root.damaged("a cell is not a part of a bitmap");
            tree.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |number, bytes| {
                let number = u32::from_be_bytes(number.try_into().map_err(|_| damaged())?) as usize;
                bitmap.has_block_cells |= count == 0 && bytes.len() > WORD_SIZE;
                let (first, words) = bitmap.cell(number);
                if first != number || size_of_val(words) != bytes.len() {
                    return Err(damaged());
                }
                words.as_flattened_mut().copy_from_slice(bytes);
                let ones = words.iter().map(|word| u64::from_le_bytes(*word).count_ones());
                count += u64::from(ones.sum::<u32>());
                Ok(())
            })?;
        }
        if count != u64::from(self.len) {
            let stated = self.len;
            let reason =
                format!("a run has {count} deleted records, but the catalog says {stated}");
            return Err(Error::damaged(reason));
        }
        Ok(bitmap)
    }

    pub(super) fn insert(&mut self, pages: &mut PageWriter, offset: u32) -> Result<()> {
        let mut bitmap = self.loaded.take().map_or_else(|| self.load(pages), Ok)?;
        if bitmap.contains(offset) {
            return Err(Error::damaged("the inverted lists hold a live record as deleted"));
        }
        bitmap.has_block_cells |= self.tree.is_none() && pages.format_version() >= 3;
        let (first, words) = bitmap.cell(offset as usize / 64);
        let bytes = words.as_flattened_mut();
        bytes[offset as usize / 8 - first * WORD_SIZE] |= 1 << (offset % 8);
        let tree = *self.tree.insert(self.tree.map_or_else(|| BTree::create(pages), Ok)?);
        tree.insert(pages, &(first as u32).to_be_bytes(), bytes)?;
        (self.len, self.loaded) = (self.len.saturating_add(1), bitmap.into());
        Ok(())
    }

    pub(super) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.tree.map_or(Ok(()), |tree| tree.visit_pages(pages, visit))
    }
}
