//! A new database that is built under a temporary name, then given a name or swapped in.

use std::path::Path;

use metricdb_wal::Mode;

use super::committer::Committer;
use super::disk::{DiskFile, Location};
use super::temporary::TemporaryFile;
use super::{Access, Config, Durability, PageSnapshot, PageWriter, Pager, open};
use crate::Result;

/// A new database in a temporary file. Dropping it removes the file.
pub(crate) struct StagedFile {
    pager: Pager,
    /// Taken by `persist`.
    temporary: Option<TemporaryFile>,
}

impl StagedFile {
    /// An empty database beside `path`, with the permissions of the file there, if there is one.
    pub(crate) fn create(path: &Path, config: &Config) -> Result<Self> {
        let destination = Location::resolve(&config.file_system, path)?;
        Self::like(destination.open_if_present(Mode::Read)?, &destination, config)
    }

    fn like(model: Option<DiskFile>, destination: &Location, config: &Config) -> Result<Self> {
        let temporary = TemporaryFile::empty_database(destination, config)?;
        if let Some(model) = model {
            temporary.file.copy_permissions(&model)?;
        }
        // Nothing counts on its commits until the whole file is synced.
        let config =
            Config { access: Access::Write, durability: Durability::Relaxed, ..config.clone() };
        let committer =
            open::load(temporary.file.clone(), temporary.file.lock(Mode::Write)?, &config)?;
        Ok(Self { pager: Pager::new(committer, &config), temporary: Some(temporary) })
    }

    pub(crate) fn pager(&self) -> &Pager {
        &self.pager
    }

    /// Closes the database and durably gives it the path that it was created for. It never
    /// overwrites a file.
    pub(crate) fn persist(mut self) -> Result<()> {
        self.pager.close()?;
        self.temporary.take().map_or(Ok(()), TemporaryFile::persist)
    }
}

impl Drop for StagedFile {
    fn drop(&mut self) {
        // The file is about to go, so a checkpoint would be wasted.
        if let Ok(writer_lock) = self.pager.lock_writer() {
            let _ = writer_lock.with_committer(|committer| Ok(committer.log.take()));
        }
        let _ = self.pager.close();
    }
}

impl Pager {
    /// A staged file for a path that must be free, with this database's settings and permissions.
    pub(crate) fn stage_copy(&self, destination: &Path) -> Result<StagedFile> {
        let model = self.snapshot().commit.reader.main_file()?;
        StagedFile::like(Some(model), &self.vacant_location(destination)?, &self.config())
    }
}

impl PageWriter {
    /// Drops this transaction's changes and makes `staged` the database, then calls `publish` with
    /// its pages before the next writer can begin. Snapshots of the old file go on reading it,
    /// while those of the staged file are closed.
    pub(crate) fn replace_file(
        mut self,
        staged: StagedFile,
        publish: impl FnOnce(PageSnapshot),
    ) -> Result<()> {
        self.discard_spills();
        let (file, lock) = staged.pager.lock_writer()?.with_committer(|committer| {
            committer.retire_log()?;
            Ok((committer.main.clone(), committer.lock.clone()))
        })?;
        staged.pager.close()?;
        let config = self.writer_lock.pager.config();
        let commit = self.writer_lock.with_committer(|committer| {
            committer.main.require_at_its_path()?;
            // Both files now stand alone, so a crash may leave the name with either.
            committer.retire_log()?;
            file.copy_permissions(&committer.main)?;
            file.sync()?;
            let renamed = DiskFile { location: committer.main.location.clone(), ..file.clone() };
            let successor = open::load(renamed, lock, &config)?;
            committer.or_halt(|committer| committer.give_name_to(&file))?;
            committer.latest.reader.pool.clear();
            *committer = successor;
            Ok(committer.latest.clone())
        })?;
        publish(self.writer_lock.publish(commit));
        Ok(())
    }
}

impl Committer {
    fn give_name_to(&self, successor: &DiskFile) -> Result<()> {
        let location = &self.main.location;
        // An earlier handle may have removed its log and died before making that durable.
        location.sync_directory()?;
        location.context(
            "replace",
            location.file_system.replace(&successor.location.path, &location.path),
        )?;
        location.sync_directory()
    }
}
