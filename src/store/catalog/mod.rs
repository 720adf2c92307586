//! The list of collections.

mod entry;
#[cfg(test)]
mod tests;

use std::ops::Bound;

pub(crate) use entry::{CatalogEntry, IndexEntry};

use super::btree::Role;
use super::{BTree, MAX_KEY_SIZE, check_size};
use crate::decoder::Decoder;
use crate::pager::{PageId, PageWriter, Pages};
use crate::{Error, Result};

/// Holds the root of the spare tree. No name can equal it, since names are UTF-8.
const SPARE_KEY: &[u8] = &[0xff];

/// The collections by name, in a B+tree at the pager's root.
///
/// A spare tree repeats each entry without its counters, so that one bad page cannot make a whole
/// collection nameless. Ordinary commits leave it as it is.
pub(crate) struct Catalog;

impl Catalog {
    /// Every collection, in name order. `root` is the pager's.
    pub(crate) fn load(
        pages: &dyn Pages,
        root: Option<PageId>,
    ) -> Result<Vec<(String, CatalogEntry)>> {
        let Some(root) = root else { return Ok(Vec::new()) };
        Self::entries(pages, BTree { root })
    }

    /// Adds or replaces an entry, creating the tree if this is the first.
    pub(crate) fn put(pages: &mut PageWriter, name: &str, entry: &CatalogEntry) -> Result<()> {
        check_size("collection name", name.len(), MAX_KEY_SIZE)?;
        let main = match pages.root() {
            Some(root) => BTree { root },
            None => Self::create(pages)?,
        };
        main.insert(pages, name.as_bytes(), &entry.encode())?;

        let spare = Self::spare(pages, main)?;
        let description = entry.description().encode();
        if spare.get(pages, name.as_bytes())?.as_deref() != Some(&description) {
            spare.insert(pages, name.as_bytes(), &description)?;
        }
        Ok(())
    }

    pub(crate) fn remove(pages: &mut PageWriter, name: &str) -> Result<()> {
        let Some(root) = pages.root() else { return Ok(()) };
        for tree in Self::trees(pages, root)? {
            tree.remove(pages, name.as_bytes())?;
        }
        Ok(())
    }

    /// The main tree and the spare.
    pub(crate) fn trees(pages: &dyn Pages, root: PageId) -> Result<[BTree; 2]> {
        let main = BTree { root };
        Ok([main, Self::spare(pages, main)?])
    }

    /// Verifies that the spare describes the same collections.
    pub(crate) fn check(pages: &dyn Pages, [main, spare]: [BTree; 2]) -> Result<()> {
        let expected = Self::entries(pages, main)?;
        let expected = expected.into_iter().map(|(name, entry)| (name, entry.description()));
        if !expected.eq(Self::entries(pages, spare)?) {
            return Err(spare.root.damaged("the spare catalog differs from the main one"));
        }
        Ok(())
    }

    /// Reads a key and value of either tree. The key that holds the spare's root gives `None`.
    pub(super) fn parse(name: &[u8], entry: &[u8]) -> Result<Option<(String, CatalogEntry)>> {
        if name == SPARE_KEY {
            return Ok(None);
        }
        Ok(Some((text(name)?, CatalogEntry::decode(entry)?)))
    }

    fn create(pages: &mut PageWriter) -> Result<BTree> {
        let main = BTree::create_as(pages, Role::Catalog)?;
        let spare = BTree::create_as(pages, Role::SpareCatalog)?;
        main.insert(pages, SPARE_KEY, &spare.root.0.to_le_bytes())?;
        pages.set_root(main.root);
        Ok(main)
    }

    fn spare(pages: &dyn Pages, main: BTree) -> Result<BTree> {
        let root = main.get(pages, SPARE_KEY)?;
        let root = root.ok_or_else(|| main.root.damaged("the catalog does not name its spare"))?;
        Ok(BTree { root: PageId(Decoder::new(&root, "the spare catalog's root").u32()?) })
    }

    fn entries(pages: &dyn Pages, tree: BTree) -> Result<Vec<(String, CatalogEntry)>> {
        let mut entries = Vec::<(String, CatalogEntry)>::new();
        tree.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |name, entry| {
            let Some((name, entry)) = Self::parse(name, entry)? else { return Ok(()) };
            if entries.last().is_some_and(|(previous, _)| *previous >= name) {
                return Err(tree.root.damaged("the catalog's names are out of order"));
            }
            if !entry.has_possible_counts(pages) {
                return Err(Error::damaged(format!("collection {name:?} has impossible counts")));
            }
            entries.push((name, entry));
            Ok(())
        })?;
        Ok(entries)
    }
}

fn text(bytes: &[u8]) -> Result<String> {
    String::from_utf8(bytes.to_vec())
        .map_err(|_| Error::damaged("the catalog holds text that is not UTF-8"))
}
