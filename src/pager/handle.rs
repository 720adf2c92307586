//! The handle on an open file, and the turns that its writers take.

use std::path::Path;
use std::process;
use std::sync::Arc;

use metricdb_wal::{MemoryFileSystem, Mode};

use super::disk::Place;
use super::journal::Journal;
use super::snapshot::Commit;
use super::sync::{Condvar, Mutex, thread, wait};
use super::temporary::check_vacant;
use super::{Access, Config, PageSnapshot, PageWriter, open};
use crate::{Error, Result};

/// An open file. Clones share it.
#[derive(Clone)]
pub(crate) struct Pager {
    shared: Arc<Shared>,
}

struct Shared {
    place: Place,
    /// As it was given: for a database in memory, its file system is not the database's.
    config: Config,
    /// A forked child inherits the handle, and must leave the files to its parent.
    process: u32,
    published: Mutex<Arc<Commit>>,
    /// The thread that has the current turn.
    writer: Mutex<Option<thread::ThreadId>>,
    turn_ended: Condvar,
    /// Locked only by whoever has the turn. `None` once closed.
    journal: Mutex<Option<Journal>>,
}

impl Pager {
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        let place = Place::resolve(&config.file_system, path)?;
        Ok(Self::new(open::open(&place, config)?, config))
    }

    /// An empty database on a private file system in memory.
    pub(crate) fn in_memory(config: &Config) -> Result<Self> {
        let file_system = Arc::new(MemoryFileSystem::default());
        let place = Place { file_system, path: "(memory)".into() };
        let config = Config { access: Access::Create, ..config.clone() };
        Ok(Self::new(open::open(&place, &config)?, &config))
    }

    pub(super) fn new(journal: Journal, config: &Config) -> Self {
        let shared = Shared {
            place: journal.main.place.clone(),
            config: config.clone(),
            process: process::id(),
            published: Mutex::new(journal.latest.clone()),
            writer: Mutex::new(None),
            turn_ended: Condvar::new(),
            journal: Mutex::new(Some(journal)),
        };
        Self { shared: Arc::new(shared) }
    }

    pub(crate) fn page_size(&self) -> usize {
        self.shared.published.lock().volume.page_size
    }

    /// The file's path in the file system of `config`, with links resolved.
    pub(crate) fn path(&self) -> &Path {
        &self.shared.place.path
    }

    /// The settings in force, with the file's own page size, format and file system.
    pub(crate) fn config(&self) -> Config {
        let file_system = self.shared.place.file_system.clone();
        let format = self.shared.published.lock().format;
        Config { file_system, format, page_size: self.page_size(), ..self.shared.config.clone() }
    }

    pub(super) fn place(&self) -> &Place {
        &self.shared.place
    }

    /// A place for a copy. The path is among the user's files, even if the database is in memory.
    pub(super) fn vacant_place(&self, path: &Path) -> Result<Place> {
        let place = Place::resolve(&self.shared.config.file_system, path)?;
        check_vacant(&place).map(|()| place)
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
        let turn = self.take_turn()?;
        let (base, version) = turn.with_journal(Journal::begin)?;
        Ok(PageWriter::new(turn, base, version))
    }

    /// Waits for the writer, checkpoints, removes the log and releases the file lock. Later writes,
    /// and reads that need the file, get `Error::Closed`. Dropping the last user does the same.
    pub(crate) fn close(&self) -> Result<()> {
        let _turn = self.take_turn()?;
        self.shared.close()
    }

    pub(super) fn take_turn(&self) -> Result<Turn> {
        if self.shared.process != process::id() {
            return Err(Error::Closed);
        }
        let this_thread = thread::current().id();
        let mut writer = self.shared.writer.lock();
        while let Some(holder) = *writer {
            if holder == this_thread {
                return Err(Error::NestedWrite);
            }
            writer = wait(&self.shared.turn_ended, writer);
        }
        *writer = Some(this_thread);
        Ok(Turn { pager: self.clone(), holder: this_thread })
    }
}

impl Shared {
    fn close(&self) -> Result<()> {
        let Some(mut journal) = self.journal.lock().take() else { return Ok(()) };
        let retired = journal.retire_log();
        // Readers stop before the lock goes with the journal, for then another process may write.
        journal.latest.volume.close();
        retired
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // A failure loses nothing: the log stays, and the next open replays it.
        if self.process == process::id() {
            let _ = self.close();
        }
    }
}

/// The right to write, until dropped. Unlike a lock's guard, it can move to another thread.
pub(super) struct Turn {
    pub(super) pager: Pager,
    holder: thread::ThreadId,
}

impl Turn {
    /// Makes this thread the one that would wait for itself.
    #[inline]
    pub(super) fn claim(&mut self) {
        let this_thread = thread::current().id();
        if std::mem::replace(&mut self.holder, this_thread) != this_thread {
            *self.pager.shared.writer.lock() = Some(this_thread);
        }
    }

    pub(super) fn with_journal<T>(
        &self,
        work: impl FnOnce(&mut Journal) -> Result<T>,
    ) -> Result<T> {
        let shared = &self.pager.shared;
        if shared.process != process::id() {
            return Err(Error::Closed);
        }
        work(shared.journal.lock().as_mut().ok_or(Error::Closed)?)
    }

    /// Makes `commit` what new snapshots see.
    pub(super) fn publish(&self, commit: Arc<Commit>) -> PageSnapshot {
        let superseded =
            std::mem::replace(&mut *self.pager.shared.published.lock(), commit.clone());
        drop(superseded);
        PageSnapshot { commit, pager: self.pager.clone() }
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        *self.pager.shared.writer.lock() = None;
        self.pager.shared.turn_ended.notify_all();
    }
}
