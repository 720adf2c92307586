//! A new database that is built under a temporary name, then given a name or swapped in.

use std::path::Path;

use metricdb_wal::Keep;

use crate::pager::config::{Access, Config, Durability};
use crate::pager::file::{DiskFile, Header, Location};
use crate::pager::handle::{PageSnapshot, PageWriter, Pager};
use crate::pager::read::load;
use crate::pager::sharing::{HandleKind, HandleLocks, Position};
use crate::pager::write::{Committer, TemporaryFile};
use crate::{Error, Result};

/// A new database in a temporary file. Dropping it removes the file.
pub(crate) struct StagedFile {
    pager: Pager,
    /// Taken when the file gets its name.
    temporary: Option<TemporaryFile>,
}

impl StagedFile {
    fn create(
        destination: &Location,
        header: &Header,
        model: (&DiskFile, Keep),
        config: Config,
    ) -> Result<Self> {
        let temporary = TemporaryFile::create(destination, header, Some(model))?;
        // Nothing counts on its commits until the whole file is synced.
        let config = Config { access: Access::Private, durability: Durability::Relaxed, ..config };
        let locks =
            HandleLocks::claim(temporary.file.clone(), temporary.locks.clone(), config.kind())?;
        let pager = Pager::new(load(locks, &config, 1)?, &config)?;
        Ok(Self { pager, temporary: Some(temporary) })
    }

    pub(crate) fn pager(&self) -> &Pager {
        &self.pager
    }

    /// Closes the database and durably gives it the path that it was created for. It never
    /// overwrites a file.
    pub(crate) fn persist(self) -> Result<()> {
        self.finish()?.persist()
    }

    /// The file, which now stands alone.
    fn finish(mut self) -> Result<TemporaryFile> {
        self.pager.close()?;
        self.temporary.take().ok_or(Error::Closed)
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        // The file is about to go, so a checkpoint would be wasted.
        if let Ok(lock) = self.pager.lock_writer() {
            let _ = lock.with_committer(|committer| Ok(committer.log.take()));
        }
        let _ = self.pager.close();
    }
}

impl Pager {
    /// An empty database for a path that must be free, with this one's settings and access rights.
    pub(crate) fn stage_copy(&self, destination: &Path) -> Result<StagedFile> {
        let (locks, config) = (self.snapshot().commit.reader.locks()?, self.config());
        let destination = self.vacant_location(destination)?;
        let header = Header::of_empty_database(&destination, config.format, config.page_size)?;
        StagedFile::create(&destination, &header, (&locks.main, Keep::Access), config)
    }
}

impl PageWriter {
    /// An empty database to replace this one, with a pool of `cache_size` bytes.
    pub(crate) fn stage_replacement(&self, cache_size: usize) -> Result<StagedFile> {
        let config = Config { cache_size, ..self.writer_lock.pager.config() };
        let (locks, old) = self
            .writer_lock
            .with_committer(|committer| Ok((committer.locks.clone(), committer.header)))?;
        let location = &locks.main.location;
        let header =
            Header::of_empty_database(location, config.format, config.page_size)?.succeeding(&old);
        StagedFile::create(location, &header, (&locks.main, Keep::Everything), config)
    }

    /// Drops this transaction's changes and makes `staged` the database, then calls `publish` with
    /// its pages before the next writer can begin. Snapshots of the old file go on reading it, in
    /// every process, while those of the staged file are closed.
    pub(crate) fn replace_file(
        mut self,
        staged: StagedFile,
        publish: impl FnOnce(PageSnapshot),
    ) -> Result<()> {
        self.discard_spills();
        let (new, lock) = (staged.finish()?, &self.writer_lock);
        let (config, version) = (lock.pager.config(), lock.pager.follower().next_version());
        let (commit, synced) = lock.with_write_side(|side| {
            let old = side.committer()?;
            old.locks.main.require_at_its_path()?;
            // A handle that is still leaving the old file would remove the new one's state.
            old.locks.wait_for_cleanup()?;
            // Both files now stand alone, so a crash may leave the name with either.
            old.retire_log()?;
            new.file.copy_access(&old.locks.main, Keep::Everything)?;
            new.file.sync()?;

            // The new file is locked before anyone can open it.
            let (location, kind) = (old.locks.main.location.clone(), old.locks.kind);
            let renamed = DiskFile { location: location.clone(), ..new.file.clone() };
            let locks = HandleLocks::claim(renamed, new.locks.clone(), kind)?;
            let turn = if kind == HandleKind::SharedWriter { locks.try_take_turn()? } else { None };
            let header = Header::read(&locks.main)?.header;
            let commit = load(locks.clone(), &config, version)?;
            let mut successor = Committer::new(locks, header, commit.clone(), &config);

            old.give_name_to(&new.file).inspect_err(|_| drop(old.trim()))?;
            commit.reader.freshness.note_renamed();
            // The old file's handles have opened its state, or will find the copy.
            let _ = location.state().unlink();
            let synced = successor.or_halt(|_| location.sync_directory());
            side.switch_file(successor, turn);
            Ok((commit, synced))
        })?;
        lock.publish(commit, publish);
        synced
    }
}

impl Committer {
    /// A failure leaves the database as it was.
    fn give_name_to(&self, successor: &DiskFile) -> Result<()> {
        let (main, end) = (&self.locks.main, Position::start(self.header.epoch));
        if self.locks.has_others_without_state()? && !self.locks.pins_before(end)?.is_empty() {
            self.prepare_state(end)?.copy_after_pages(main, &self.header)?;
        }
        // An earlier handle may have removed its log and died before making that durable.
        main.location.sync_directory()?;
        let replaced =
            main.location.file_system.replace(&successor.location.path, &main.location.path);
        main.location.context("replace", replaced)
    }
}
