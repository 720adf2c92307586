//! The writing side of an open file: what a commit writes, and in which order.

use std::sync::Arc;

use metricdb_wal::{Change, Identity, Log};

use crate::pager::config::{Config, Durability};
use crate::pager::file::{DiskFile, Header, LEGACY_FORMAT, Roots, RunWriter};
use crate::pager::page::{Page, PageId, Version};
use crate::pager::read::{CommittedPages, LogIndex};
use crate::pager::sharing::{HandleKind, HandleLocks, LockGuard, Position, SharedState};
use crate::pager::sync::sleep;
use crate::{Error, Result};

/// A page that misses the pool is rebuilt from at most this many changes.
pub(crate) const MAX_CHAIN: usize = 64;

/// What a write transaction hands over. All pages are sealed.
pub(crate) struct ChangeSet<'a> {
    pub(crate) version: Version,
    pub(crate) roots: Roots,
    pub(crate) format: u32,
    /// If the new pages bypass the log: those that are not in the main file yet.
    pub(crate) direct: Option<&'a [Page]>,
    pub(crate) logged: &'a mut dyn Iterator<Item = Result<Page>>,
}

pub(crate) struct OpenLog {
    pub(crate) writer: Log,
    pub(crate) file: DiskFile,
    pub(crate) id: u64,
    /// Absent while a dead writer's log is being retired.
    pub(crate) _live: Option<LockGuard>,
}

impl OpenLog {
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.file.location.context("sync", self.writer.sync())
    }
}

/// A sole writer has one while it is open, and a shared writer one for each turn.
pub(crate) struct Committer {
    pub(crate) locks: Arc<HandleLocks>,
    /// As it is on disk.
    pub(crate) header: Header,
    /// Present from the first commit.
    pub(crate) log: Option<OpenLog>,
    pub(crate) latest: Arc<CommittedPages>,
    pub(crate) checkpoint_size: u64,
    durability: Durability,
    pub(crate) is_halted: bool,
    /// Whether the log may hold a failed commit, which needs the pages past the committed end.
    has_commit_in_doubt: bool,
}

impl Committer {
    pub(crate) fn new(
        locks: Arc<HandleLocks>,
        header: Header,
        latest: Arc<CommittedPages>,
        config: &Config,
    ) -> Self {
        Self {
            locks,
            header,
            log: None,
            latest,
            checkpoint_size: config.checkpoint_size,
            durability: config.durability,
            is_halted: false,
            has_commit_in_doubt: false,
        }
    }

    /// Runs steps that write. If they fail or panic, the files are in an unknown state that only
    /// recovery can judge, so nothing is written again.
    pub(crate) fn or_halt<T>(&mut self, steps: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.is_halted, true) {
            return Err(Error::WritesHalted);
        }
        self.latest.reader.check_header()?;
        let result = steps(self)?;
        self.is_halted = false;
        Ok(result)
    }

    /// The state that a new transaction starts from.
    pub(crate) fn begin(&mut self) -> Result<Arc<CommittedPages>> {
        self.or_halt(Self::checkpoint_if_full)?;
        Ok(self.latest.clone())
    }

    /// Writes pages that lie past the committed end.
    pub(crate) fn spill(&mut self, pages: &[Page]) -> Result<()> {
        self.or_halt(|committer| committer.write_in_place(pages))
    }

    /// Removes whatever lies past the committed end. That is safe after a failure too, and gives
    /// back the space of a transaction that filled the disk.
    pub(crate) fn trim(&mut self) -> Result<()> {
        if self.has_commit_in_doubt {
            return Err(Error::WritesHalted);
        }
        let end = PageId(self.latest.roots.page_count).offset(self.header.page_size);
        let trimmed = self.latest.reader.check_header().and_then(|()| self.locks.main.trim(end));
        trimmed.inspect_err(|_| self.is_halted = true)
    }

    /// Makes a transaction durable. The caller publishes it.
    pub(crate) fn commit(&mut self, changes: ChangeSet) -> Result<Arc<CommittedPages>> {
        let mut logged = changes.logged.peekable();
        let is_empty = logged.peek().is_none()
            && (changes.roots, changes.format) == (self.latest.roots, self.latest.format);
        if !is_empty && self.log.is_none() {
            if self.latest.reader.state().is_none() {
                // Starting the log waits too, but a timeout there would halt the handle.
                self.locks.wait_for_cleanup()?;
            }
            self.or_halt(Self::start_log)?;
            // The header now turns away programs of 0.1.0, but one may have come in before.
            if self.header.format == LEGACY_FORMAT {
                let refusal = self.locks.refuse_legacy_readers();
                refusal.or_else(|refusal| self.retire_log().and(Err(refusal)))?;
            }
        }
        self.or_halt(|committer| match committer.log.take_if(|_| !is_empty) {
            Some(log) => committer.write_commit(log, ChangeSet { logged: &mut logged, ..changes }),
            None => Ok(()),
        })?;
        Ok(self.latest.clone())
    }

    /// Makes every commit so far durable.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.or_halt(|committer| committer.log.as_mut().map_or(Ok(()), OpenLog::sync))
    }

    fn write_in_place(&self, pages: &[Page]) -> Result<()> {
        let mut runs = RunWriter::new(&self.locks.main);
        pages.iter().try_for_each(|page| runs.write(page.id(), page.memory().bytes()))?;
        runs.flush()
    }

    fn write_commit(&mut self, mut log: OpenLog, changes: ChangeSet) -> Result<()> {
        let ChangeSet { version, roots, format, direct, logged } = changes;
        // A writer that died may have raised the header's format without a commit.
        let format = format.max(self.header.format);
        if format != self.header.format {
            // Before the commit, so that no earlier release ever replays a layout that it lacks.
            self.header.format = format;
            self.header.write(&self.locks.main)?;
        }
        if let Some(pages) = direct {
            // At any durability: a commit that reached the disk without these would be damage.
            self.write_in_place(pages)?;
            self.locks.main.sync()?;
        }

        let start = log.writer.tail();
        self.has_commit_in_doubt = true;
        let appended = self.append(&mut log, logged, roots).and_then(|changes| {
            let end = Position { epoch: self.header.epoch, offset: log.writer.tail().offset };
            // This is the last moment at which a full disk can still undo the commit.
            self.prepare_state(end)?;
            Ok((changes, self.locks.pin(end)?, self.find_moved_file(&log)?))
        });
        let (changes, pin) = match appended {
            Ok((changes, pin, None)) => (changes, pin),
            Ok((_, _, Some(moved))) => {
                // The earlier commits go into the file, so that it is whole wherever it is now.
                self.has_commit_in_doubt = log.writer.cut_back(start).is_err();
                if !self.has_commit_in_doubt {
                    self.retire(log)?;
                }
                return Err(moved);
            }
            Err(error) => {
                self.has_commit_in_doubt = log.writer.cut_back(start).is_err();
                return Err(error);
            }
        };
        self.has_commit_in_doubt = false;

        let reader = self.latest.reader.clone();
        let changed = changes.iter().map(|change| PageId(change.page()));
        let new = (self.latest.roots.page_count..roots.page_count).map(PageId);
        reader.pool.mark_changed(changed.chain(new), version);
        reader.update(|sources| sources.log.extend(changes, log.writer.tail()))?;
        self.latest = Arc::new(CommittedPages { reader, version, format, roots, pin });
        self.log = Some(log);
        Ok(())
    }

    fn append(
        &self,
        log: &mut OpenLog,
        pages: &mut dyn Iterator<Item = Result<Page>>,
        roots: Roots,
    ) -> Result<Vec<Change>> {
        let mut changes = Vec::new();
        for page in pages {
            let page = page?;
            let before = self.cached_base_for_ranges(page.id())?;
            let before = before.as_ref().map(|before| before.memory().bytes());
            let change = log.writer.append(page.id().0, before, page.memory().bytes());
            changes.push(log.file.location.context("write", change)?);
        }
        log.file.location.context("write", log.writer.commit(roots.encode()))?;
        if self.durability == Durability::Full {
            log.sync()?;
        }
        Ok(changes)
    }

    /// The page to log a change against, or `None` if the change should be a whole image.
    fn cached_base_for_ranges(&self, id: PageId) -> Result<Option<Page>> {
        let CommittedPages { reader, version, pin, .. } = &*self.latest;
        let Some(page) = reader.pool.peek(id, *version) else { return Ok(None) };
        let chain = reader.inspect(|sources| Ok(sources.log.chain(id, pin.position).len()))?;
        Ok((chain < MAX_CHAIN).then_some(page))
    }

    /// Nobody would find a commit in a file that has lost its name.
    fn find_moved_file(&self, log: &OpenLog) -> Result<Option<Error>> {
        for file in [&self.locks.main, &log.file] {
            if self.locks.kind != HandleKind::Private && !file.is_at_its_path()? {
                return Ok(Some(file.moved()));
            }
        }
        Ok(None)
    }

    /// The header says that a log is needed only once that log would survive a crash.
    fn start_log(&mut self) -> Result<()> {
        let locks = self.locks.clone();
        let (main, location) = (&locks.main, locks.main.location.log());
        main.require_at_its_path()?;
        let (id, epoch) = (location.file_system.unique_id(), self.header.epoch + 1);
        let identity = Identity { log: id, ..self.header.identity };
        let file = location.create_or_reuse(main)?;
        let writer = location.context("write", Log::create(file.file.clone(), identity, epoch))?;
        location.sync_directory()?;
        self.prepare_state(Position::start(self.header.epoch))?;
        let live = locks.keep_log_live(id)?;
        self.begin_epoch(Header { identity, epoch, log_needed: true, ..self.header }, Some(&file))?;
        self.log = Some(OpenLog { writer, file, id, _live: Some(live) });
        self.wait_for_polls()
    }

    /// Gives other handles the time to see that there is a log, or that a compaction made this file.
    fn wait_for_polls(&self) -> Result<()> {
        let interval = self.locks.main.location.file_system.poll_interval();
        if self.locks.has_others_without_state()? {
            sleep(interval);
        } else if self.header.generation > 0 {
            sleep(self.latest.reader.freshness.until_name_is_seen());
        }
        Ok(())
    }

    /// Writes the header of a new epoch, and tells all readers that the old one's log is gone.
    pub(crate) fn begin_epoch(&mut self, header: Header, log: Option<&DiskFile>) -> Result<()> {
        header.write(&self.locks.main)?;
        self.header = header;
        let start = Position::start(header.epoch);
        self.prepare_state(start)?.publish(start);
        let index = LogIndex::new(header.epoch, log.cloned());
        self.latest.reader.update(|sources| std::mem::replace(&mut sources.log, index)).map(drop)
    }

    /// The shared state, ready for stores. It is made or checked if this handle has not opened it
    /// yet. `end` is the position of the files' last commit.
    pub(crate) fn prepare_state(&self, end: Position) -> Result<&SharedState> {
        let reader = &self.latest.reader;
        if let Some(state) = reader.state() {
            return state.reserve().map(|()| state);
        }
        let state = SharedState::prepare(&self.locks, &self.header, end)?;
        state.set_in_turn(true)?;
        reader.adopt_state(&self.locks, state)
    }
}
