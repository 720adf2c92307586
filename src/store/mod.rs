//! B+trees, and the records and catalog that live in them.

mod btree;
mod bytes;
mod catalog;
mod chain;
mod fields;
mod id_set;
mod objects;
mod record;
mod records;
mod salvage;
#[cfg(test)]
mod tests;
mod varint;

pub(crate) use btree::{BTree, Cursor};
pub(crate) use bytes::Bytes;
pub(crate) use catalog::{Catalog, CatalogEntry, FieldIndexEntry, IndexEntry};
pub(crate) use chain::Chain;
pub(crate) use fields::{
    FieldSalvage, FieldStore, Renumbering, Schema, Selector, SetEstimate, ValueGroups,
};
pub(crate) use id_set::IdSet;
pub(crate) use objects::{Objects, RecordCursor};
pub(crate) use record::{RecordId, RecordParts, StoredRecord};
pub(crate) use records::{KeyCursor, Records};
pub(crate) use salvage::{DamagedFile, Remains};

use crate::pager::{PageId, PageWriter, Pages};
use crate::{Error, Result};

pub(crate) const MAX_KEY_SIZE: usize = 1024;
pub(crate) const MAX_OBJECT_SIZE: usize = 16 << 20;
pub(crate) const MAX_VALUE_SIZE: usize = 16 << 20;

/// Called with each page that a structure owns, and with how many of its body's bytes are in use.
pub(crate) type PageVisitor<'a> = dyn FnMut(PageId, usize) -> Result<()> + 'a;

/// Frees every page that `visit_pages` visits.
pub(crate) fn free_visited(
    pages: &mut PageWriter,
    visit_pages: impl FnOnce(&dyn Pages, &mut PageVisitor) -> Result<()>,
) -> Result<()> {
    let mut owned = Vec::new();
    visit_pages(pages, &mut |page, _| {
        owned.push(page);
        Ok(())
    })?;
    owned.into_iter().try_for_each(|page| pages.free(page))
}

fn check_size(what: &'static str, size: usize, limit: usize) -> Result<()> {
    if size > limit {
        return Err(Error::TooLarge { what, size: size as u64, limit: limit as u64 });
    }
    Ok(())
}
