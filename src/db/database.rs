//! The handle to an open file.

use std::collections::HashMap;
use std::fmt;
use std::path::Path;
use std::sync::Arc;

use parking_lot::{Mutex, RwLock};

use super::commit::Commit;
use super::metric_id::MetricId;
use super::table::Table;
use super::{
    Collection, CollectionInfo, CollectionOptions, IndexOptions, Options, Snapshot, Task,
    Transaction,
};
use crate::metric::space::Space;
use crate::pager::{PageSnapshot, Pager};
use crate::{Error, Metric, Result};

/// An open `.msi` file, which holds named [`Collection`]s.
///
/// Clones share the file and can be sent to other threads. One transaction writes at a time, while
/// any number of snapshots read; neither waits for the other. The file is closed by
/// [`close`](Self::close), or when the last clone, collection, snapshot and transaction is gone.
///
/// Other processes may read the file meanwhile, and write too if all writers are
/// [shared](Options::shared). A forked child must open the file anew.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("points.msi");
/// use metricdb::Database;
/// use metricdb::metric::L2;
///
/// let db = Database::open(&path)?;
/// let points = db.collection("points", L2)?;
/// points.insert("origin", &[0.0, 0.0], b"")?;
/// assert_eq!(points.search(&[3.0, 4.0]).limit(1).run()?[0].distance(), 5.0);
/// db.close()?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Database {
    shared: Arc<Shared>,
}

struct Shared {
    /// `None` once the database is closed.
    latest: RwLock<Option<Arc<Commit>>>,
    /// Held while another handle's commit is loaded, so that one thread does it.
    refreshing: Mutex<()>,
    /// The users' own metrics that were opened. Maintenance needs them.
    spaces: Mutex<HashMap<MetricId, Arc<dyn Space>>>,
    pager: Pager,
}

impl Database {
    /// Opens the file at `path` to read and write, creating it if it is missing.
    /// [`Options`] has the other ways.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// An empty database that lives in memory, for tests and scratch work.
    pub fn in_memory() -> Result<Self> {
        Options::new().open_in_memory()
    }

    /// Opens a collection, creating it if it is missing. Another metric than the one it was
    /// created with is [`Error::MetricMismatch`].
    pub fn collection<M: Metric>(&self, name: &str, metric: M) -> Result<Collection<M>> {
        self.collection_with(name, metric, &CollectionOptions::new())
    }

    /// Like [`collection`](Self::collection), with the options to create it with. An existing
    /// collection keeps its own.
    pub fn collection_with<M: Metric>(
        &self,
        name: &str,
        metric: M,
        options: &CollectionOptions,
    ) -> Result<Collection<M>> {
        if let Some(table) = self.latest()?.find(name)? {
            let collection = self.existing_collection(name, metric)?;
            return options.require_analyzer_of(name, &table).map(|()| collection);
        }
        let mut transaction = self.begin_write().map_err(|error| match error {
            Error::ReadOnly => Error::NoSuchCollection { name: name.to_owned() },
            other => other,
        })?;
        let collection = transaction.collection_with(name, metric, options)?;
        transaction.commit()?;
        Ok(collection)
    }

    /// Opens a collection that must exist.
    pub fn existing_collection<M: Metric>(&self, name: &str, metric: M) -> Result<Collection<M>> {
        let collection = Collection::new(self, name, metric)?;
        collection.binding().table_in(&*self.latest()?)?;
        Ok(collection)
    }

    /// Describes every collection, in the order of their names.
    pub fn collections(&self) -> Result<Vec<CollectionInfo>> {
        Ok(self.snapshot()?.collections())
    }

    /// Deletes a collection and its records, and says whether there was one.
    pub fn drop_collection(&self, name: &str) -> Result<bool> {
        let mut transaction = self.begin_write()?;
        let existed = transaction.drop_collection(name)?;
        transaction.commit()?;
        Ok(existed)
    }

    /// [`Transaction::rename_collection`] as a commit of its own.
    pub fn rename_collection(&self, old: &str, new: &str) -> Result<()> {
        let mut transaction = self.begin_write()?;
        transaction.rename_collection(old, new)?;
        transaction.commit()
    }

    /// Starts the write transaction, waiting for another thread's to end.
    ///
    /// The thread that began the current one, or last changed something through it, gets
    /// [`Error::NestedWrite`] instead of waiting for itself. A [shared](Options::shared) handle also
    /// waits for its turn among the others, and gets [`Error::Busy`] if that takes too long.
    pub fn begin_write(&self) -> Result<Transaction> {
        let pages = self.shared.pager.begin_write()?;
        self.latest()?;
        Ok(Transaction::new(self.clone(), pages))
    }

    /// The latest commit, which stays as it is for as long as it is held.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Snapshot::new(self.clone(), self.latest()?)
    }

    /// Builds a collection's index anew from its records, as another kind if you wish.
    ///
    /// A collection under your own metric must have been opened through this handle.
    pub fn reindex<'a>(&'a self, name: &'a str, index: impl Into<IndexOptions>) -> Task<'a, ()> {
        let index = index.into();
        Task::new(move |meter| {
            let mut transaction = self.begin_write()?;
            transaction.replace_index(name, &index)?;
            transaction.commit_metered(meter)
        })
    }

    /// Makes this handle's commits so far survive a power cut, as
    /// [`Durability::Full`](crate::Durability::Full) does for each one.
    ///
    /// It waits for another thread's transaction.
    pub fn sync(&self) -> Result<()> {
        self.shared.pager.sync()
    }

    /// Moves the log into the file, removes it and releases the lock, for every clone of this handle.
    ///
    /// If another shared handle is writing, the log is left to that one.
    ///
    /// It waits for another thread's transaction. Snapshots and views then fail with [`Error::Closed`].
    /// An iterator that is under way on a mapped file keeps writers out until it is dropped.
    ///
    /// Dropping the last handle does the same, but cannot report a failure. No commit is lost
    /// either way.
    pub fn close(&self) -> Result<()> {
        self.finish_closing(self.shared.pager.close())
    }

    /// Like [`close`](Self::close), and also removes the file if it has no collection and no other
    /// handle has it open. Says whether it did. A read-only handle removes nothing.
    ///
    /// It is for a program that created a file and then failed to fill it. Unlike
    /// [`std::fs::remove_file`], it cannot take the file from under another writer. One that is
    /// just opening the file creates it anew.
    pub fn close_and_remove_if_empty(&self) -> Result<bool> {
        let is_empty = || Ok(self.collections()?.is_empty());
        self.finish_closing(self.shared.pager.close_and_remove_if(is_empty))
    }

    /// Whether the file is mounted without its folder, as by `docker run -v ./x.msi:/data/x.msi`.
    ///
    /// The log then lies in the container, so a crash can lose commits with it, and nobody outside
    /// can share the file. Mount the folder instead. Only Linux can tell.
    pub fn is_mounted_alone(&self) -> bool {
        self.shared.pager.is_mounted_alone()
    }

    fn finish_closing<T>(&self, outcome: Result<T>) -> Result<T> {
        if !matches!(outcome, Err(Error::NestedWrite)) {
            self.shared.latest.write().take();
        }
        outcome
    }

    pub(super) fn on(pager: Pager) -> Result<Self> {
        let latest = RwLock::new(Some(Arc::new(Commit::load(pager.snapshot())?)));
        Ok(Self {
            shared: Arc::new(Shared {
                latest,
                refreshing: Mutex::default(),
                spaces: Mutex::default(),
                pager,
            }),
        })
    }

    pub(super) fn pager(&self) -> &Pager {
        &self.shared.pager
    }

    pub(super) fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.shared, &other.shared)
    }

    /// The latest commit of any handle in any process.
    pub(super) fn latest(&self) -> Result<Arc<Commit>> {
        let known = Some(self.known()?).filter(|commit| commit.pages.is_latest());
        known.map_or_else(|| self.refresh(), Ok)
    }

    /// The latest commit that this handle has seen. It stays the same while a transaction is open.
    pub(super) fn known(&self) -> Result<Arc<Commit>> {
        self.shared.latest.read().clone().ok_or(Error::Closed)
    }

    #[cold]
    fn refresh(&self) -> Result<Arc<Commit>> {
        // A forked child must not wait for a thread that it does not have.
        self.shared.pager.check_process()?;
        let _refreshing = self.shared.refreshing.lock();
        let (pages, known) = (self.shared.pager.refresh()?, self.known()?);
        if !pages.is_newer_than(&known.pages) {
            return Ok(known);
        }
        self.install(known.followed_by(pages));
        self.known()
    }

    /// Makes one of this handle's own commits the latest. `make` gets the one before.
    pub(super) fn publish(
        &self,
        pages: PageSnapshot,
        make: impl FnOnce(&Commit, PageSnapshot) -> Commit,
    ) {
        if let Ok(before) = self.known()
            && pages.is_newer_than(&before.pages)
        {
            self.install(make(&before, pages));
        }
    }

    fn install(&self, commit: Commit) {
        let mut commit = Arc::new(commit);
        // The one that is left over is freed after the lock, so that no reader waits for it.
        if let Some(latest) = &mut *self.shared.latest.write()
            && commit.pages.is_newer_than(&latest.pages)
        {
            std::mem::swap(latest, &mut commit);
        }
    }

    pub(super) fn remember(&self, metric: &MetricId, space: &Arc<dyn Space>) {
        self.shared.spaces.lock().insert(metric.clone(), space.clone());
    }

    /// A collection's metric, if it is built in or was opened through this handle.
    pub(super) fn space_for(&self, table: &Table) -> Option<Arc<dyn Space>> {
        table
            .metric
            .builtin_space()
            .or_else(|| self.shared.spaces.lock().get(&table.metric).cloned())
    }
}

impl fmt::Debug for Database {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Database").finish_non_exhaustive()
    }
}
