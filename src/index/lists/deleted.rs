//! The deleted records of a run. Their postings stay until the run is next merged.

use std::ops::Bound;
use std::sync::OnceLock;

use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::shared_array::SharedArray;
use crate::store::{BTree, PageVisitor};
use crate::{Error, Result};

/// One bit for each id of a run, by its offset from the first.
#[derive(Clone, Default)]
pub(super) struct Bitmap(SharedArray<u64>);

impl Bitmap {
    #[inline]
    pub(super) fn contains(&self, offset: u32) -> bool {
        self.0.get(offset as usize / 64).is_some_and(|word| word >> (offset % 64) & 1 == 1)
    }
}

/// A bitmap on disk: a B+tree from each word's number to the word.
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
            tree.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |number, word| {
                let (Ok(number), Ok(word)) = (number.try_into(), word.try_into()) else {
                    return Err(tree.root.damaged("a cell is not a word of a bitmap"));
                };
                let word = u64::from_le_bytes(word);
                *bitmap.0.get_mut(u32::from_be_bytes(number) as usize) = word;
                count += u64::from(word.count_ones());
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
        let word = bitmap.0.get_mut(offset as usize / 64);
        *word |= 1 << (offset % 64);
        let tree = *self.tree.insert(self.tree.map_or_else(|| BTree::create(pages), Ok)?);
        tree.insert(pages, &(offset / 64).to_be_bytes(), &word.to_le_bytes())?;
        (self.len, self.loaded) = (self.len.saturating_add(1), bitmap.into());
        Ok(())
    }

    pub(super) fn visit_pages(&self, pages: &dyn Pages, visit: &mut PageVisitor) -> Result<()> {
        self.tree.map_or(Ok(()), |tree| tree.visit_pages(pages, visit))
    }
}
