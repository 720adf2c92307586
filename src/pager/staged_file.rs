//! A new database that is built under a temporary name, then given a name or swapped in.

use std::path::Path;

use metricdb_wal::Mode;

use super::disk::{DiskFile, Place};
use super::journal::Journal;
use super::temporary::Temporary;
use super::{Access, Config, Durability, PageSnapshot, PageWriter, Pager, open};
use crate::Result;

/// A new database in a temporary file. Dropping it removes the file.
pub(crate) struct StagedFile {
    pager: Pager,
    /// Taken by `persist`.
    temporary: Option<Temporary>,
}

impl StagedFile {
    /// An empty database beside `path`, with the permissions of the file there, if there is one.
    pub(crate) fn create(path: &Path, config: &Config) -> Result<Self> {
        let destination = Place::resolve(&config.file_system, path)?;
        Self::like(destination.open_if_present(Mode::Read)?, &destination, config)
    }

    fn like(model: Option<DiskFile>, destination: &Place, config: &Config) -> Result<Self> {
        let temporary = Temporary::empty_database(destination, config)?;
        if let Some(model) = model {
            temporary.file.copy_permissions(&model)?;
        }
        // Nothing counts on its commits until the whole file is synced.
        let config =
            Config { access: Access::Write, durability: Durability::Relaxed, ..config.clone() };
        let journal =
            open::load(temporary.file.clone(), temporary.file.lock(Mode::Write)?, &config)?;
        Ok(Self { pager: Pager::new(journal, &config), temporary: Some(temporary) })
    }

    pub(crate) fn pager(&self) -> &Pager {
        &self.pager
    }

    /// Closes the database and durably gives it the path that it was created for. It never
    /// overwrites a file.
    pub(crate) fn persist(mut self) -> Result<()> {
        self.pager.close()?;
        self.temporary.take().map_or(Ok(()), Temporary::persist)
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        // The file is about to go, so a checkpoint would be wasted.
        if let Ok(turn) = self.pager.take_turn() {
            let _ = turn.with_journal(|journal| Ok(journal.log.take()));
        }
        let _ = self.pager.close();
    }
}

impl Pager {
    /// A draft for a path that must be free, with this database's settings and permissions.
    pub(crate) fn stage_copy(&self, destination: &Path) -> Result<StagedFile> {
        let model = self.snapshot().commit.volume.main_file()?;
        StagedFile::like(Some(model), &self.vacant_place(destination)?, &self.config())
    }
}

impl PageWriter {
    /// Drops this transaction's changes and makes `draft` the database, then calls `publish` with
    /// its pages before the next writer can begin. Snapshots of the old file go on reading it,
    /// while those of the draft are closed.
    pub(crate) fn replace_file(
        mut self,
        staged: StagedFile,
        publish: impl FnOnce(PageSnapshot),
    ) -> Result<()> {
        self.discard_spills();
        let (file, lock) = staged.pager.take_turn()?.with_journal(|journal| {
            journal.retire_log()?;
            Ok((journal.main.clone(), journal.lock.clone()))
        })?;
        staged.pager.close()?;
        let config = self.turn.pager.config();
        let commit = self.turn.with_journal(|journal| {
            journal.main.require_its_name()?;
            // Both files now stand alone, so a crash may leave the name with either.
            journal.retire_log()?;
            file.copy_permissions(&journal.main)?;
            file.sync()?;
            let renamed = DiskFile { place: journal.main.place.clone(), ..file.clone() };
            let successor = open::load(renamed, lock, &config)?;
            journal.or_halt(|journal| journal.give_name_to(&file))?;
            journal.latest.volume.pool.clear();
            *journal = successor;
            Ok(journal.latest.clone())
        })?;
        publish(self.turn.publish(commit));
        Ok(())
    }
}

impl Journal {
    fn give_name_to(&self, successor: &DiskFile) -> Result<()> {
        let place = &self.main.place;
        // An earlier handle may have removed its log and died before making that durable.
        place.sync_directory()?;
        place.blame("replace", place.file_system.replace(&successor.place.path, &place.path))?;
        place.sync_directory()
    }
}
