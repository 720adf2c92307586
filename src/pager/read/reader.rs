//! One database file as its readers see it: where the bytes of each page of each commit are.

use std::sync::{Arc, OnceLock};

use metricdb_wal::Process;

use super::{Chain, LogIndex};
use crate::pager::file::Header;
use crate::pager::page::{Frame, Mapping, Memory, PageId};
use crate::pager::pool::Pool;
use crate::pager::sharing::{
    CheckpointStamp, Freshness, HandleKind, HandleLocks, OldVersions, Position, SharedState,
};
use crate::pager::sync::RwLock;
use crate::{Error, Result};

pub(crate) struct PageReader {
    pub(crate) page_size: usize,
    pub(crate) kind: HandleKind,
    pub(crate) pool: Arc<Pool>,
    pub(crate) freshness: Freshness,
    /// Opened once this handle or another writes.
    state: OnceLock<SharedState>,
    /// `None` once closed.
    sources: RwLock<Option<PageSources>>,
    /// A forked child must not read the files, because it has no locks on them.
    process: Process,
}

/// The places that hold pages.
pub(crate) struct PageSources {
    pub(crate) locks: Arc<HandleLocks>,
    /// The file's header when it was last checked.
    pub(crate) header: Header,
    pub(crate) log: LogIndex,
    pub(crate) mapping: Option<Arc<Mapping>>,
    old_versions: Arc<OldVersions>,
}

impl PageSources {
    pub(crate) fn new(locks: Arc<HandleLocks>, header: Header, log: LogIndex) -> Self {
        Self { locks, header, log, mapping: None, old_versions: Arc::default() }
    }
}

impl PageReader {
    pub(crate) fn new(sources: PageSources, cache_size: usize) -> Arc<Self> {
        let page_size = sources.header.page_size;
        Arc::new(Self {
            page_size,
            kind: sources.locks.kind,
            pool: Pool::new(cache_size, page_size, sources.mapping.is_some()),
            freshness: Freshness::new(sources.locks.main.location.file_system.poll_interval()),
            state: OnceLock::new(),
            sources: RwLock::new(Some(sources)),
            process: Process::current(),
        })
    }

    /// A page's bytes as of a pinned commit, from the files. They are not verified.
    ///
    /// No checkpoint waits for a reader, so a read that overlaps one is repeated.
    pub(crate) fn fetch(&self, id: PageId, commit: Position) -> Result<Memory> {
        loop {
            let Some(state) = self.state.get() else {
                let page = self
                    .inspect(|sources| Ok(self.read(sources, id, sources.log.chain(id, commit))))?;
                self.check_header()?;
                if self.state.get().is_none() {
                    return page;
                }
                continue;
            };
            let stamp = state.checkpoint_stamp(commit.epoch)?;
            match self
                .inspect(|sources| Ok(self.read_at_stamp(sources, id, commit, (state, stamp))))?
            {
                None => drop(self.old_versions()?),
                Some(page) if state.checkpoint_stamp(commit.epoch)? == stamp => {
                    return self.check_header().and(page);
                }
                Some(_) => {}
            }
        }
    }

    /// `None` if this handle's directory of old versions is out of date.
    fn read_at_stamp(
        &self,
        sources: &PageSources,
        id: PageId,
        commit: Position,
        (state, stamp): (&SharedState, CheckpointStamp),
    ) -> Option<Result<Memory>> {
        if sources.old_versions.word != stamp.directory {
            return None;
        }
        if let Some(offset) = sources.old_versions.find(id, commit, self.page_size) {
            let mut frame = Frame::zeroed(self.page_size);
            return Some(state.read_at(frame.bytes_mut(), offset).map(|()| Memory::Owned(frame)));
        }
        // Once the commit's epoch is over, the main file has each page that was not saved.
        let is_checkpointed = stamp.epoch > commit.epoch;
        let chain = if is_checkpointed { Chain::default() } else { sources.log.chain(id, commit) };
        Some(self.read(sources, id, chain))
    }

    fn read(&self, sources: &PageSources, id: PageId, chain: Chain) -> Result<Memory> {
        if let (Some(mapping), 0) = (&sources.mapping, chain.len()) {
            return mapping.page(id, self.page_size).map(Memory::Mapped);
        }
        let mut frame = Frame::zeroed(self.page_size);
        chain.read(&sources.locks.main, id, frame.bytes_mut())?;
        Ok(Memory::Owned(frame))
    }

    /// The directory of old versions that is published now.
    pub(crate) fn old_versions(&self) -> Result<Arc<OldVersions>> {
        let known = self.inspect(|sources| Ok(sources.old_versions.clone()))?;
        let Some(state) = self.state.get() else { return Ok(known) };
        loop {
            let word = state.directory();
            if word == known.word {
                return Ok(known);
            }
            let found = OldVersions::read(state, word, self.page_size);
            if state.directory() == word {
                let found = Arc::new(found?);
                self.update(|sources| sources.old_versions = found.clone())?;
                return Ok(found);
            }
        }
    }

    #[inline]
    pub(crate) fn state(&self) -> Option<&SharedState> {
        self.state.get()
    }

    /// Fails if another file was copied over this one, for its pages would verify too. Opens the
    /// shared state if a writer has come: one starts a new epoch before it changes anything else.
    pub(crate) fn check_header(&self) -> Result<()> {
        // Nothing may write to a mapped file, and one that is being salvaged may have no header.
        if matches!(self.kind, HandleKind::Private | HandleKind::Mapped) {
            return Ok(());
        }
        // All under the lock, so that `close` does not return while this keeps the file locked.
        let changed = self.inspect(|PageSources { locks, header, .. }| {
            let Some(found) = header.reread(&locks.main)? else { return Ok(None) };
            let is_ours = found.can_follow(header);
            if is_ours && self.state.get().is_none() && self.kind.follows_others() {
                self.adopt_state(locks, SharedState::open(locks)?)?;
            }
            // A writer publishes each epoch before the header gets the next.
            let is_announced = |state: &SharedState| found.epoch <= state.epoch(found.epoch) + 1;
            match is_ours && self.state.get().is_some_and(is_announced) {
                true => Ok(Some(found)),
                false => Err(locks.main.overwritten()),
            }
        })?;
        changed.map_or(Ok(()), |found| self.update(|sources| sources.header = found))
    }

    pub(crate) fn adopt_state(
        &self,
        locks: &HandleLocks,
        state: SharedState,
    ) -> Result<&SharedState> {
        locks.announce_state()?;
        Ok(self.state.get_or_init(|| state))
    }

    pub(crate) fn locks(&self) -> Result<Arc<HandleLocks>> {
        self.inspect(|sources| Ok(sources.locks.clone()))
    }

    #[inline]
    pub(crate) fn is_inherited(&self) -> bool {
        !self.process.is_current()
    }

    pub(crate) fn inspect<T>(&self, look: impl FnOnce(&PageSources) -> Result<T>) -> Result<T> {
        if self.is_inherited() {
            return Err(Error::Closed);
        }
        look(self.sources.read().as_ref().ok_or(Error::Closed)?)
    }

    /// Readers that miss the pool wait for `change`, so it must do no I/O.
    pub(crate) fn update<T>(&self, change: impl FnOnce(&mut PageSources) -> T) -> Result<T> {
        self.sources.write().as_mut().map(change).ok_or(Error::Closed)
    }

    /// Readers stop before the locks go, for then nothing protects their pages.
    pub(crate) fn close(&self) {
        let sources = self.sources.write().take();
        self.pool.clear();
        drop(sources);
    }
}
