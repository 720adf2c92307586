//! One commit: its pages, and the collections that are open in it.
//!
//! A commit inherits the open collections of the one before, with all that they have cached. After
//! another handle's commit each is verified on its next use, so no commit costs more for the
//! collections that it leaves alone.

use std::hash::BuildHasher;
use std::sync::Arc;

use parking_lot::RwLock;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::table::Table;
use crate::pager::{Bookmark, PageSnapshot};
use crate::shared_array::SharedArray;
use crate::store::Catalog;
use crate::{Error, Result};

pub(super) struct Commit {
    pub(super) pages: PageSnapshot,
    tables: RwLock<Tables>,
}

/// A hash table of open collections, whose clones share what neither has changed.
#[derive(Clone, Default)]
pub(super) struct Tables {
    buckets: SharedArray<Vec<OpenTable>>,
    /// Grows with each commit of another handle.
    generation: u64,
    /// Whether it has every collection of its commit, and nothing that is out of date.
    is_complete: bool,
}

#[derive(Clone)]
struct OpenTable {
    name: Arc<str>,
    table: Arc<Table>,
    /// The generation and the commit in which the table was last known to be up to date.
    generation: u64,
    bookmark: Bookmark,
}

impl Commit {
    /// Opens every collection, so that a file with one that is damaged or unknown is refused.
    pub(super) fn load(pages: PageSnapshot) -> Result<Self> {
        let commit = Tables::default().in_commit(pages);
        commit.open_all().map(|()| commit)
    }

    /// A later commit, made by another handle.
    pub(super) fn followed_by(&self, pages: PageSnapshot) -> Self {
        let mut tables = self.tables.read().clone();
        (tables.generation, tables.is_complete) = (tables.generation + 1, false);
        tables.in_commit(pages)
    }

    /// The next commit of this handle, in which these collections changed or were dropped.
    pub(super) fn changed_to(
        &self,
        pages: PageSnapshot,
        changes: impl IntoIterator<Item = (Arc<str>, Option<Arc<Table>>)>,
    ) -> Self {
        let mut tables = self.tables.read().clone();
        for (name, table) in changes {
            pages.mark_changed(&name);
            tables.set(&name, table, &pages);
        }
        tables.in_commit(pages)
    }

    pub(super) fn into_tables(self) -> Tables {
        self.tables.into_inner()
    }

    pub(super) fn table(&self, name: &str) -> Result<Arc<Table>> {
        self.find(name)?.ok_or_else(|| Error::NoSuchCollection { name: name.to_owned() })
    }

    #[inline]
    pub(super) fn find(&self, name: &str) -> Result<Option<Arc<Table>>> {
        let tables = self.tables.read();
        let open = tables.get(name);
        if tables.is_complete || open.is_some_and(|open| open.generation == tables.generation) {
            return Ok(open.map(|open| open.table.clone()));
        }
        drop(tables);
        self.verify(name)
    }

    #[cold]
    fn verify(&self, name: &str) -> Result<Option<Arc<Table>>> {
        // Release 0.2.0 does not mark a collection that it drops, so only the catalog can tell.
        let entry = Catalog::get(&self.pages, self.pages.root(), name)?;
        let mut tables = self.tables.write();
        let table = match (entry, tables.unchanged(name, &self.pages)) {
            (None, _) => None,
            (_, Some(table)) => Some(table.clone()),
            (Some(entry), None) => Some(self.open(name, &entry)?),
        };
        tables.set(name, table.clone(), &self.pages);
        Ok(table)
    }

    /// Verifies or opens every collection, for [`tables`](Self::tables).
    pub(super) fn open_all(&self) -> Result<()> {
        if self.tables.read().is_complete {
            return Ok(());
        }
        let (mut tables, mut count) = (self.tables.write(), 0);
        Catalog::for_each(&self.pages, self.pages.root(), &mut |name, entry| {
            if tables.unchanged(name, &self.pages).is_none() {
                tables.set(name, Some(self.open(name, entry)?), &self.pages);
            }
            count += 1;
            Ok(())
        })?;
        let mut names = FxHashSet::default();
        tables.for_each(&mut |open| names.extend([open.name.clone()]));
        if names.len() > count {
            Catalog::for_each(&self.pages, self.pages.root(), &mut |name, _| {
                names.remove(name);
                Ok(())
            })?;
            names.iter().for_each(|dropped| tables.set(dropped, None, &self.pages));
        }
        tables.is_complete = true;
        Ok(())
    }

    /// Every collection in the order of their names, once `open_all` has succeeded.
    pub(super) fn tables(&self) -> Vec<(Arc<str>, Arc<Table>)> {
        let mut all = Vec::new();
        self.tables.read().for_each(&mut |open| all.push((open.name.clone(), open.table.clone())));
        all.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        all
    }

    fn open(&self, name: &str, entry: &[u8]) -> Result<Arc<Table>> {
        Table::open(Catalog::decode(&self.pages, name, entry)?).map(Arc::new)
    }
}

impl Tables {
    pub(super) fn in_commit(self, pages: PageSnapshot) -> Commit {
        Commit { pages, tables: RwLock::new(self) }
    }

    #[inline]
    fn bucket_of(name: &str) -> usize {
        FxBuildHasher.hash_one(name) as usize % (1 << 15)
    }

    #[inline]
    fn get(&self, name: &str) -> Option<&OpenTable> {
        self.buckets.get(Self::bucket_of(name))?.iter().find(|open| *open.name == *name)
    }

    /// The open table with this name, unless a commit up to `pages` may have changed it.
    fn unchanged(&self, name: &str, pages: &PageSnapshot) -> Option<&Arc<Table>> {
        let open = self.get(name)?;
        (open.generation == self.generation || !pages.may_have_changed(name, &open.bookmark))
            .then_some(&open.table)
    }

    fn set(&mut self, name: &str, table: Option<Arc<Table>>, pages: &PageSnapshot) {
        let (bucket, generation) = (self.buckets.get_mut(Self::bucket_of(name)), self.generation);
        bucket.retain(|open| *open.name != *name);
        if let Some(table) = table {
            bucket.push(OpenTable {
                name: name.into(),
                table,
                generation,
                bookmark: pages.bookmark(),
            });
        }
    }

    fn for_each(&self, visit: &mut dyn FnMut(&OpenTable)) {
        self.buckets.for_each(&mut |bucket| bucket.iter().for_each(&mut *visit));
    }
}
