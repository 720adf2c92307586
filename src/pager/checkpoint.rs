//! Moving the log's commits into the main file, without waiting for any snapshot.

use std::sync::Weak;

use super::PageId;
use super::PageKey;
use super::committer::{Committer, OpenLog};
use super::disk::RunWriter;
use super::header::Header;
use crate::Result;

impl Committer {
    pub(super) fn checkpoint_if_full(&mut self) -> Result<()> {
        let pages = self.latest.reader.inspect(|sources| Ok(sources.logged.len()))?;
        let (images, limit) = (pages as u64 * self.header.page_size as u64, self.checkpoint_size);
        let is_full = |log: &mut OpenLog| log.writer.used() + images >= limit.max(1);
        let Some(mut log) = self.log.take_if(is_full) else { return Ok(()) };
        self.checkpoint(&mut log, true)?;
        log.location.context("shorten", log.writer.restart(self.header.epoch, limit))?;
        self.log = Some(log);
        Ok(())
    }

    /// Leaves a main file that stands alone, and no log.
    pub(super) fn retire_log(&mut self) -> Result<()> {
        self.or_halt(|committer| {
            let Some(mut log) = committer.log.take() else { return Ok(()) };
            committer.checkpoint(&mut log, false)?;
            match committer.latest.reader.update(|sources| sources.log.take())? {
                // If the files were deleted while open, the name may be another database's log.
                Some(file) if file.is_at_its_path()? => log.location.remove(),
                _ => Ok(()),
            }
        })
    }

    /// Until the header changes, recovery repeats all of this from the log.
    fn checkpoint(&mut self, log: &mut OpenLog, log_needed: bool) -> Result<()> {
        let reader = self.latest.reader.clone();
        let mut ids: Vec<PageId> =
            reader.inspect(|sources| Ok(sources.logged.keys().copied().collect()))?;
        ids.sort_unstable();
        let keys: Vec<PageKey> = ids.into_iter().map(|id| self.latest.key(id)).collect();

        self.preserve_old_versions(&keys)?;
        self.log_images(log, &keys)?;
        let mut runs = RunWriter::new(&self.main);
        keys.iter().try_for_each(|&key| runs.write(key.0, self.latest.fetch(key.0)?.bytes()))?;
        runs.flush()?;
        self.main.sync()?;

        let (epoch, roots) = (self.header.epoch + 1, self.latest.roots);
        self.header = Header { epoch, roots, log_needed, ..self.header };
        self.header.write(&self.main)?;
        reader.update(|sources| std::mem::take(&mut sources.logged)).map(drop)
    }

    /// Saves what older snapshots see of the pages that are about to be overwritten.
    fn preserve_old_versions(&self, latest: &[PageKey]) -> Result<()> {
        // A snapshot can only be had of the latest commit or from another snapshot, so a commit
        // that has none now will never have one again.
        let live: Vec<_> = self.earlier.iter().filter_map(Weak::upgrade).collect();
        let reader = &self.latest.reader;
        let mut old_versions = reader.inspect(|sources| Ok(sources.old_versions.clone()))?;
        old_versions.retain(|key| live.iter().any(|commit| commit.sees(key)));
        let mut superseded = Vec::new();
        for &newest in latest {
            let seen = live.iter().map(|commit| (commit, commit.key(newest.0)));
            for (commit, key) in seen {
                if key != newest && commit.sees(key) && superseded.last() != Some(&key) {
                    superseded.push(key);
                }
            }
        }
        old_versions.store(&superseded, reader, &self.main.location)?;
        reader
            .update(|sources| std::mem::replace(&mut sources.old_versions, old_versions))
            .map(drop)
    }

    /// A crash can leave anything in a page that is being overwritten, so first the log must be
    /// able to rebuild each without the main file. Readers then do the same.
    fn log_images(&self, log: &mut OpenLog, keys: &[PageKey]) -> Result<()> {
        let reader = &self.latest.reader;
        let mut images = Vec::new();
        for &(id, version) in keys {
            if reader.inspect(|sources| Ok(sources.needs_main_file((id, version))))? {
                let image = log.writer.append(id.0, None, self.latest.fetch(id)?.bytes());
                images.push((version, log.location.context("write", image)?));
            }
        }
        if !images.is_empty() {
            log.location.context("write", log.writer.commit(self.latest.roots.encode()))?;
        }
        log.location.context("sync", log.writer.sync())?;
        reader.update(|sources| sources.record(images))
    }
}
