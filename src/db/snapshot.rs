//! The database as of one commit.

use std::fmt;
use std::sync::Arc;

use super::commit::Commit;
use super::source::Source;
use super::{Collection, CollectionInfo, Database, FileUsage, IndexUsage, View};
use crate::pager::Pages;
use crate::{Metric, Result};

/// All collections as of one commit. Later commits neither change it nor wait for it.
///
/// ```
/// # use metricdb::{Database, metric::Levenshtein};
/// # let db = Database::in_memory()?;
/// let words = db.collection("words", Levenshtein)?;
/// let before = db.snapshot()?;
/// words.insert("1", "colour", b"")?;
/// assert_eq!(before.view(&words)?.len(), 0);
/// assert_eq!(words.len()?, 1);
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone)]
pub struct Snapshot {
    database: Database,
    commit: Arc<Commit>,
}

impl Snapshot {
    pub(super) fn new(database: Database, commit: Arc<Commit>) -> Result<Self> {
        commit.open_all().map(|()| Self { database, commit })
    }

    /// Reads and searches `collection` as it was when the snapshot was taken.
    pub fn view<M: Metric>(&self, collection: &Collection<M>) -> Result<View<'static, M>> {
        collection.binding().belongs_to(&self.database)?;
        Ok(View::new(collection, Source::committed(collection.binding(), self.commit.clone())?))
    }

    /// Describes every collection, in the order of their names.
    pub fn collections(&self) -> Vec<CollectionInfo> {
        self.commit.tables().iter().map(|(name, table)| CollectionInfo::new(name, table)).collect()
    }

    /// How the file's pages are used.
    pub fn file_usage(&self) -> FileUsage {
        FileUsage {
            page_size: self.database.pager().page_size(),
            pages: self.commit.pages.page_count().into(),
            free_pages: self.commit.pages.free_page_count().into(),
        }
    }

    /// The size of a collection's index and of those on its fields. This may read all of them.
    pub fn index_usage(&self, name: &str) -> Result<IndexUsage> {
        let table = self.commit.table(name)?;
        let (mut pages, mut used) = (0, 0);
        let count = &mut |_, bytes: usize| {
            pages += 1;
            used += bytes as u64;
            Ok(())
        };
        table.index.visit_pages(&self.commit.pages, count)?;
        table
            .field_indexes
            .iter()
            .try_for_each(|index| index.visit_pages(&self.commit.pages, count))?;
        let room = pages.max(1) * self.commit.pages.body_size() as u64;
        let mut searched = pages;
        if table.index.layout().is_empty() {
            table.entry.records.visit_pages(&self.commit.pages, &mut |_, _| {
                searched += 1;
                Ok(())
            })?;
        }
        // A quarter more holds the index's directory and the records that searches fetch.
        let cache_size = searched * self.database.pager().page_size() as u64 / 4 * 5;
        Ok(IndexUsage { pages, fill: used as f64 / room as f64, cache_size })
    }
}

impl fmt::Debug for Snapshot {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = Vec::from_iter(self.commit.tables().into_iter().map(|(name, _)| name));
        formatter.debug_struct("Snapshot").field("collections", &names).finish()
    }
}
