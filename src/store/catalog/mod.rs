//! The list of collections.

mod entry;
#[cfg(test)]
mod tests;

use std::ops::Bound;

pub(crate) use entry::{CatalogEntry, FieldIndexEntry, IndexEntry};

use super::btree::Role;
use super::{BTree, Bytes, MAX_KEY_SIZE, check_size};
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
    /// The entry with this name, which has yet to be [decoded](Self::decode). `root` is the pager's.
    pub(crate) fn get(
        pages: &dyn Pages,
        root: Option<PageId>,
        name: &str,
    ) -> Result<Option<Bytes>> {
        root.map_or(Ok(None), |root| BTree { root }.get(pages, name.as_bytes()))
    }

    /// Calls `visit` with every name in order, and with its entry.
    pub(crate) fn for_each(
        pages: &dyn Pages,
        root: Option<PageId>,
        visit: &mut dyn FnMut(&str, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let Some(root) = root else { return Ok(()) };
        let mut previous = None;
        BTree { root }.range(Bound::Unbounded, Bound::Unbounded).for_each(pages, |name, entry| {
            if name == SPARE_KEY {
                return Ok(());
            }
            let name = text(name)?;
            if previous.as_ref().is_some_and(|previous| *previous >= name) {
                return Err(root.damaged("the catalog's names are out of order"));
            }
            visit(previous.insert(name), entry)
        })
    }

    pub(crate) fn decode(pages: &dyn Pages, name: &str, entry: &[u8]) -> Result<CatalogEntry> {
        Some(CatalogEntry::decode(entry)?)
            .filter(|entry| entry.has_possible_counts(pages))
            .ok_or_else(|| Error::damaged(format!("collection {name:?} has impossible counts")))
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
        let expected = Self::entries(pages, Some(main.root))?;
        let expected = expected.into_iter().map(|(name, entry)| (name, entry.description()));
        if !expected.eq(Self::entries(pages, Some(spare.root))?) {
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

    fn entries(pages: &dyn Pages, root: Option<PageId>) -> Result<Vec<(String, CatalogEntry)>> {
        let mut entries = Vec::new();
        Self::for_each(pages, root, &mut |name, entry| {
            entries.push((name.to_owned(), Self::decode(pages, name, entry)?));
            Ok(())
        })?;
        Ok(entries)
    }
}

fn text(bytes: &[u8]) -> Result<String> {
    String::from_utf8(bytes.to_vec())
        .map_err(|_| Error::damaged("the catalog holds text that is not UTF-8"))
}
