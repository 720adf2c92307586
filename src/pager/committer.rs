//! The writing side of an open file: what a commit writes, and in which order.

use std::sync::{Arc, Weak};

use metricdb_wal::{Identity, Log};

use super::disk::{DiskFile, FileLock, Location, RunWriter};
use super::header::{Header, Roots};
use super::reader::{PageReader, PageSources};
use super::snapshot::CommittedPages;
use super::{Config, Durability, Page, PageId, Version};
use crate::{Error, Result};

/// A page that misses the pool is rebuilt from at most this many changes.
pub(super) const MAX_CHAIN: usize = 64;

/// What a write transaction hands over. All pages are sealed.
pub(super) struct ChangeSet<'a> {
    pub(super) version: Version,
    pub(super) roots: Roots,
    pub(super) format: u32,
    /// If the new pages bypass the log: those that are not in the main file yet.
    pub(super) direct: Option<&'a [Page]>,
    pub(super) logged: &'a mut dyn Iterator<Item = Result<Page>>,
}

pub(super) struct OpenLog {
    pub(super) writer: Log,
    pub(super) location: Location,
}

pub(super) struct Committer {
    pub(super) main: DiskFile,
    pub(super) lock: Arc<FileLock>,
    /// As it is on disk.
    pub(super) header: Header,
    /// Present from the first commit.
    pub(super) log: Option<OpenLog>,
    pub(super) latest: Arc<CommittedPages>,
    /// Earlier commits, which snapshots may still be reading.
    pub(super) earlier: Vec<Weak<CommittedPages>>,
    pub(super) checkpoint_size: u64,
    durability: Durability,
    last_version: Version,
    halted: bool,
}

impl Committer {
    pub(super) fn new(
        main: DiskFile,
        lock: Arc<FileLock>,
        header: Header,
        sources: PageSources,
        roots: Roots,
        config: &Config,
    ) -> Result<Self> {
        let reader = PageReader::new(sources, config.cache_size)?;
        Ok(Self {
            main,
            lock,
            header,
            log: None,
            latest: Arc::new(CommittedPages {
                reader,
                version: 0,
                format: header.format,
                roots,
                versions: Default::default(),
            }),
            earlier: Vec::new(),
            checkpoint_size: config.checkpoint_size,
            durability: config.durability,
            last_version: 0,
            halted: false,
        })
    }

    /// Runs steps that write. If they fail or panic, the files are in an unknown state that only
    /// recovery can judge, so nothing is written again.
    pub(super) fn or_halt<T>(&mut self, steps: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if std::mem::replace(&mut self.halted, true) {
            return Err(Error::WritesHalted);
        }
        let result = steps(self)?;
        self.halted = false;
        Ok(result)
    }

    /// The state that a new transaction starts from, and its version.
    pub(super) fn begin(&mut self) -> Result<(Arc<CommittedPages>, Version)> {
        self.or_halt(Self::checkpoint_if_full)?;
        self.last_version += 1;
        Ok((self.latest.clone(), self.last_version))
    }

    /// Writes pages that lie past the committed end.
    pub(super) fn spill(&mut self, pages: &[Page]) -> Result<()> {
        self.or_halt(|committer| committer.write_in_place(pages))
    }

    /// Removes whatever lies past the committed end.
    pub(super) fn trim(&mut self) -> Result<()> {
        let end = PageId(self.latest.roots.page_count).offset(self.header.page_size);
        self.or_halt(|committer| committer.main.trim(end))
    }

    pub(super) fn commit(&mut self, transaction: ChangeSet) -> Result<Arc<CommittedPages>> {
        self.or_halt(|committer| committer.write_commit(transaction))?;
        Ok(self.latest.clone())
    }

    /// Makes every commit so far durable.
    pub(super) fn sync(&mut self) -> Result<()> {
        self.or_halt(|committer| match &mut committer.log {
            Some(log) => log.location.context("sync", log.writer.sync()),
            None => Ok(()),
        })
    }

    fn write_in_place(&self, pages: &[Page]) -> Result<()> {
        let mut runs = RunWriter::new(&self.main);
        pages.iter().try_for_each(|page| runs.write(page.id(), page.memory().bytes()))?;
        runs.flush()
    }

    fn write_commit(&mut self, transaction: ChangeSet) -> Result<()> {
        let ChangeSet { version, roots, format, direct, logged } = transaction;
        let (base, mut logged) = (self.latest.clone(), logged.peekable());
        if logged.peek().is_none() && (roots, format) == (base.roots, base.format) {
            return Ok(());
        }
        let mut log = self.log.take().map_or_else(|| self.start_log(), Ok)?;
        if format != self.header.format {
            // Before the commit, so that no earlier release ever replays a layout that it lacks.
            self.header.format = format;
            self.header.write(&self.main)?;
        }
        if let Some(pages) = direct {
            // At any durability: a commit that reached the disk without these would be damage.
            self.write_in_place(pages)?;
            self.main.sync()?;
        }
        let mut changes = Vec::new();
        for page in logged {
            let page = page?;
            let before = base.cached_base_for_ranges(page.id())?;
            let before = before.as_ref().map(|before| before.memory().bytes());
            let change = log.writer.append(page.id().0, before, page.memory().bytes());
            changes.push((version, log.location.context("write", change)?));
        }
        log.location.context("write", log.writer.commit(roots.encode()))?;
        if self.durability == Durability::Full {
            log.location.context("sync", log.writer.sync())?;
        }
        self.log = Some(log);

        let (reader, mut versions) = (base.reader.clone(), base.versions.clone());
        for id in changes.iter().map(|(_, change)| PageId(change.page())) {
            *versions.get_mut(id.0 as usize) = version;
        }
        for new in base.roots.page_count..roots.page_count {
            *versions.get_mut(new as usize) = version;
        }
        let changed = changes.iter().map(|(_, change)| PageId(change.page()));
        let new = (base.roots.page_count..roots.page_count).map(PageId);
        reader.pool.mark_changed(changed.chain(new), version);
        reader.update(|sources| sources.record(changes))?;
        self.latest = Arc::new(CommittedPages { reader, version, format, roots, versions });
        if self.earlier.len() == self.earlier.capacity() {
            self.earlier.retain(|commit| commit.strong_count() > 0);
        }
        self.earlier.push(Arc::downgrade(&base));
        Ok(())
    }

    /// The header says that a log is needed only once that log would survive a crash.
    fn start_log(&mut self) -> Result<OpenLog> {
        self.main.require_at_its_path()?;
        let location = self.main.location.log();
        let identity = Identity { log: location.file_system.unique_id(), ..self.header.identity };
        let header =
            Header { identity, epoch: self.header.epoch + 1, log_needed: true, ..self.header };
        let file = location.create()?;
        file.copy_permissions(&self.main)?;
        let writer =
            location.context("write", Log::create(file.file.clone(), identity, header.epoch))?;
        location.sync_directory()?;
        header.write(&self.main)?;
        self.header = header;
        self.latest.reader.update(|sources| sources.log = Some(file))?;
        Ok(OpenLog { writer, location })
    }
}

impl CommittedPages {
    /// The page to log a change against, or `None` if the change should be a whole image.
    fn cached_base_for_ranges(&self, id: PageId) -> Result<Option<Page>> {
        let key = self.key(id);
        let Some(page) = self.reader.pool.peek(id, self.version) else { return Ok(None) };
        self.reader.inspect(|sources| Ok((sources.chain(key).len() < MAX_CHAIN).then_some(page)))
    }
}
