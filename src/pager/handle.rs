//! The handle on an open file, and the lock that lets one thread write at a time.

use std::path::Path;
use std::process;
use std::sync::Arc;

use metricdb_wal::{MemoryFileSystem, Mode};

use super::committer::Committer;
use super::disk::Location;
use super::snapshot::CommittedPages;
use super::sync::{Condvar, Mutex, thread, wait};
use super::temporary::check_vacant;
use super::{Access, Config, PageSnapshot, PageWriter, open};
use crate::{Error, Result};

/// An open file. Clones share it.
#[derive(Clone)]
pub(crate) struct Pager {
    shared: Arc<PagerState>,
}

struct PagerState {
    location: Location,
    /// As it was given: for a database in memory, its file system is not the database's.
    config: Config,
    /// A forked child inherits the handle, and must leave the files to its parent.
    process: u32,
    published: Mutex<Arc<CommittedPages>>,
    /// The thread that holds the writer lock.
    writer: Mutex<Option<thread::ThreadId>>,
    writer_left: Condvar,
    /// Locked only by the holder of the writer lock. `None` once closed.
    committer: Mutex<Option<Committer>>,
}

impl Pager {
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        let location = Location::resolve(&config.file_system, path)?;
        Ok(Self::new(open::open(&location, config)?, config))
    }

    /// An empty database on a private file system in memory.
    pub(crate) fn in_memory(config: &Config) -> Result<Self> {
        let file_system = Arc::new(MemoryFileSystem::default());
        let location = Location { file_system, path: "(memory)".into() };
        let config = Config { access: Access::Create, ..config.clone() };
        Ok(Self::new(open::open(&location, &config)?, &config))
    }

    pub(super) fn new(committer: Committer, config: &Config) -> Self {
        let shared = PagerState {
            location: committer.main.location.clone(),
            config: config.clone(),
            process: process::id(),
            published: Mutex::new(committer.latest.clone()),
            writer: Mutex::new(None),
            writer_left: Condvar::new(),
            committer: Mutex::new(Some(committer)),
        };
        Self { shared: Arc::new(shared) }
    }

    pub(crate) fn page_size(&self) -> usize {
        self.shared.published.lock().reader.page_size
    }

    /// The file's path in the file system of `config`, with links resolved.
    pub(crate) fn path(&self) -> &Path {
        &self.shared.location.path
    }

    /// The settings in force, with the file's own page size, format and file system.
    pub(crate) fn config(&self) -> Config {
        let file_system = self.shared.location.file_system.clone();
        let format = self.shared.published.lock().format;
        Config { file_system, format, page_size: self.page_size(), ..self.shared.config.clone() }
    }

    pub(super) fn location(&self) -> &Location {
        &self.shared.location
    }

    /// A place for a copy. The path is among the user's files, even if the database is in memory.
    pub(super) fn vacant_location(&self, path: &Path) -> Result<Location> {
        let location = Location::resolve(&self.shared.config.file_system, path)?;
        check_vacant(&location).map(|()| location)
    }

    /// The latest commit.
    pub(crate) fn snapshot(&self) -> PageSnapshot {
        PageSnapshot { commit: self.shared.published.lock().clone(), pager: self.clone() }
    }

    /// Waits for the other writer, then checkpoints if the log is full. The thread that began the
    /// current transaction gets `Error::NestedWrite`.
    pub(crate) fn begin_write(&self) -> Result<PageWriter> {
        if self.shared.config.access.mode() == Mode::Read {
            return Err(Error::ReadOnly);
        }
        let writer_lock = self.lock_writer()?;
        let (base, version) = writer_lock.with_committer(Committer::begin)?;
        Ok(PageWriter::new(writer_lock, base, version))
    }

    /// Waits for the writer, then makes every commit so far durable.
    pub(crate) fn sync(&self) -> Result<()> {
        self.lock_writer()?.with_committer(Committer::sync)
    }

    /// Waits for the writer, checkpoints, removes the log and releases the file lock. Later writes,
    /// and reads that need the file, get `Error::Closed`. Dropping the last user does the same.
    pub(crate) fn close(&self) -> Result<()> {
        let _lock = self.lock_writer()?;
        self.shared.close()
    }

    pub(super) fn lock_writer(&self) -> Result<WriterLock> {
        if self.shared.process != process::id() {
            return Err(Error::Closed);
        }
        let this_thread = thread::current().id();
        let mut writer = self.shared.writer.lock();
        while let Some(holder) = *writer {
            if holder == this_thread {
                return Err(Error::NestedWrite);
            }
            writer = wait(&self.shared.writer_left, writer);
        }
        *writer = Some(this_thread);
        Ok(WriterLock { pager: self.clone(), holder: this_thread })
    }
}

impl PagerState {
    fn close(&self) -> Result<()> {
        let Some(mut committer) = self.committer.lock().take() else { return Ok(()) };
        let retired = committer.retire_log();
        // Readers stop before the lock goes with the committer, for then another process may write.
        committer.latest.reader.close();
        retired
    }
}

impl Drop for PagerState {
    fn drop(&mut self) {
        // A failure loses nothing: the log stays, and the next open replays it.
        if self.process == process::id() {
            let _ = self.close();
        }
    }
}

/// The right to write, until dropped. Unlike a lock's guard, it can move to another thread.
pub(super) struct WriterLock {
    pub(super) pager: Pager,
    holder: thread::ThreadId,
}

impl WriterLock {
    /// Records this thread as the holder, so that its second request fails and does not deadlock.
    #[inline]
    pub(super) fn claim(&mut self) {
        let this_thread = thread::current().id();
        if std::mem::replace(&mut self.holder, this_thread) != this_thread {
            *self.pager.shared.writer.lock() = Some(this_thread);
        }
    }

    pub(super) fn with_committer<T>(
        &self,
        work: impl FnOnce(&mut Committer) -> Result<T>,
    ) -> Result<T> {
        let shared = &self.pager.shared;
        if shared.process != process::id() {
            return Err(Error::Closed);
        }
        work(shared.committer.lock().as_mut().ok_or(Error::Closed)?)
    }

    /// Makes `commit` what new snapshots see.
    pub(super) fn publish(&self, commit: Arc<CommittedPages>) -> PageSnapshot {
        let superseded =
            std::mem::replace(&mut *self.pager.shared.published.lock(), commit.clone());
        drop(superseded);
        PageSnapshot { commit, pager: self.pager.clone() }
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        *self.pager.shared.writer.lock() = None;
        self.pager.shared.writer_left.notify_all();
    }
}
