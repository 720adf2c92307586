//! The handle on an open file, and the lock that lets one of its threads write at a time.

mod dirty;
pub(super) mod free_list;
mod open;
mod pages;
mod snapshot;
mod writer;

use std::path::Path;
use std::sync::Arc;

use metricdb_wal::{MemoryFileSystem, Mode, Process};

use self::dirty::DirtyPages;
pub(crate) use self::free_list::FreePage;
use self::open::open;
pub(crate) use self::pages::Pages;
pub(crate) use self::snapshot::{Bookmark, PageSnapshot};
pub(crate) use self::writer::PageWriter;
use super::config::{Access, Config};
use super::file::Location;
use super::read::{CommittedPages, Follower};
use super::sharing::HandleKind;
use super::sync::{Condvar, Mutex, thread, wait};
use super::write::{Committer, WriteSide, check_vacant};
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
    process: Process,
    follower: Follower,
    /// The thread that holds the writer lock.
    writer: Mutex<Option<thread::ThreadId>>,
    writer_left: Condvar,
    /// Locked only by the holder of the writer lock.
    write_side: Mutex<WriteSide>,
}

impl Pager {
    pub(crate) fn open(path: &Path, config: &Config) -> Result<Self> {
        let location = Location::resolve(&config.file_system, path)?;
        Self::new(open(&location, config)?, config)
    }

    /// An empty database on a private file system in memory.
    pub(crate) fn in_memory(config: &Config) -> Result<Self> {
        Self::private(MemoryFileSystem::default(), "(memory)", config)
    }

    /// An empty database in nameless files of the system's folder for temporary files.
    pub(crate) fn temporary(config: &Config) -> Result<Self> {
        Self::private(MemoryFileSystem::spilling_to(std::env::temp_dir()), "(temporary)", config)
    }

    fn private(files: MemoryFileSystem, name: &str, config: &Config) -> Result<Self> {
        let location = Location { file_system: Arc::new(files), path: name.into() };
        let config = Config { access: Access::Private, ..config.clone() };
        Self::new(open(&location, &config)?, &config)
    }

    pub(in crate::pager) fn new(latest: Arc<CommittedPages>, config: &Config) -> Result<Self> {
        let location = latest.reader.locks()?.main.location.clone();
        let follower = Follower::new(latest, config);
        let shared = PagerState {
            location,
            config: config.clone(),
            process: Process::current(),
            write_side: Mutex::new(WriteSide::open(&follower, config)?),
            follower,
            writer: Mutex::new(None),
            writer_left: Condvar::new(),
        };
        Ok(Self { shared: Arc::new(shared) })
    }

    pub(crate) fn page_size(&self) -> usize {
        self.shared.follower.latest().reader.page_size
    }

    /// The settings in force, with the file's own page size, format and file system.
    pub(in crate::pager) fn config(&self) -> Config {
        let (file_system, latest) =
            (self.shared.location.file_system.clone(), self.shared.follower.latest());
        let (format, page_size) = (latest.format, latest.reader.page_size);
        Config { file_system, format, page_size, ..self.shared.config.clone() }
    }

    pub(in crate::pager) fn location(&self) -> &Location {
        &self.shared.location
    }

    pub(in crate::pager) fn follower(&self) -> &Follower {
        &self.shared.follower
    }

    /// A place for a copy. The path is among the user's files, even if the database is in memory.
    pub(in crate::pager) fn vacant_location(&self, path: &Path) -> Result<Location> {
        let location = Location::resolve(&self.shared.config.file_system, path)?;
        check_vacant(&location).map(|()| location)
    }

    /// The latest commit that this handle knows of.
    pub(crate) fn snapshot(&self) -> PageSnapshot {
        PageSnapshot { commit: self.shared.follower.latest(), pager: self.clone() }
    }

    /// The latest commit of any handle in any process.
    pub(crate) fn refresh(&self) -> Result<PageSnapshot> {
        self.check_process()?;
        Ok(PageSnapshot { commit: self.shared.follower.refresh()?, pager: self.clone() })
    }

    /// Waits for the other writers, then checkpoints if the log is full. The thread that began the
    /// current transaction gets `Error::NestedWrite`.
    pub(crate) fn begin_write(&self) -> Result<PageWriter> {
        let PagerState { config, follower, .. } = &*self.shared;
        if config.kind().mode() == Mode::Read {
            return Err(Error::ReadOnly);
        }
        let lock = self.lock_writer()?;
        let base = lock.with_write_side(|side| side.begin(follower, config)?.begin())?;
        Ok(PageWriter::new(lock, base, follower.next_version()))
    }

    /// Waits for this handle's writer, then makes its commits so far durable.
    pub(crate) fn sync(&self) -> Result<()> {
        self.lock_writer()?.with_write_side(WriteSide::sync)
    }

    /// Waits for this handle's writer, checkpoints, removes the log and releases the locks. Later
    /// writes, and reads that need the file, get `Error::Closed`. Dropping the last user does the same.
    pub(crate) fn close(&self) -> Result<()> {
        let _lock = self.lock_writer()?;
        self.shared.close()
    }

    /// Closes, and removes the file if no other handle has it open and `is_unwanted` agrees. No
    /// handle can commit between that call and the removal. Says whether the file was removed.
    pub(crate) fn close_and_remove_if(
        &self,
        is_unwanted: impl FnOnce() -> Result<bool>,
    ) -> Result<bool> {
        let PagerState { config, follower, .. } = &*self.shared;
        let lock = self.lock_writer()?;
        let remove = || {
            Ok(lock.with_write_side(|side| {
                side.take_turn(follower, config, None).map(|()| side.committer().is_ok())
            })? && is_unwanted()?
                && lock.with_committer(|committer| {
                    committer.retire_log()?;
                    committer.locks.remove_file_if_alone()
                })?)
        };
        let (removed, closed) = (remove(), self.shared.close());
        removed.and_then(|removed| closed.map(|()| removed))
    }

    pub(crate) fn is_mounted_alone(&self) -> bool {
        let Location { file_system, path } = self.location();
        file_system.is_mount_point(path)
    }

    pub(in crate::pager) fn lock_writer(&self) -> Result<WriterLock> {
        self.check_process()?;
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

    pub(crate) fn check_process(&self) -> Result<()> {
        if self.shared.process.is_current() { Ok(()) } else { Err(Error::Closed) }
    }
}

impl PagerState {
    fn close(&self) -> Result<()> {
        let retired = self.write_side.lock().close(&self.follower, &self.config);
        self.follower.close();
        retired
    }
}

impl Drop for PagerState {
    fn drop(&mut self) {
        // A failure loses nothing: the log stays, and the next open replays it.
        if self.process.is_current() {
            let _ = self.close();
        }
    }
}

/// A thread's right to write through a handle, until dropped. Unlike a mutex's guard, it can move
/// to another thread.
pub(crate) struct WriterLock {
    pub(crate) pager: Pager,
    holder: thread::ThreadId,
}

impl WriterLock {
    /// Records this thread as the holder, so that its second request fails and does not deadlock.
    #[inline]
    pub(crate) fn claim(&mut self) {
        let this_thread = thread::current().id();
        if std::mem::replace(&mut self.holder, this_thread) != this_thread {
            *self.pager.shared.writer.lock() = Some(this_thread);
        }
    }

    pub(crate) fn with_write_side<T>(
        &self,
        work: impl FnOnce(&mut WriteSide) -> Result<T>,
    ) -> Result<T> {
        self.pager.check_process()?;
        work(&mut self.pager.shared.write_side.lock())
    }

    pub(crate) fn with_committer<T>(
        &self,
        work: impl FnOnce(&mut Committer) -> Result<T>,
    ) -> Result<T> {
        self.with_write_side(|side| work(side.committer()?))
    }

    /// Shows a commit to the layer above, then to this handle, and then to all others.
    pub(crate) fn publish(&self, commit: Arc<CommittedPages>, above: impl FnOnce(PageSnapshot)) {
        above(PageSnapshot { commit: commit.clone(), pager: self.pager.clone() });
        let is_new = self.pager.shared.follower.publish(commit.clone());
        if let Some(state) = commit.reader.state().filter(|_| is_new) {
            state.publish(commit.position());
        }
    }
}

impl Drop for WriterLock {
    fn drop(&mut self) {
        let shared = &self.pager.shared;
        if shared.config.kind() == HandleKind::SharedWriter && shared.process.is_current() {
            shared.write_side.lock().end_turn(&shared.follower);
        }
        *shared.writer.lock() = None;
        shared.writer_left.notify_all();
    }
}
