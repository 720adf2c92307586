//! Moving the log's commits into the main file, without waiting for any snapshot.

use super::{Committer, OpenLog};
use crate::pager::file::{Header, RunWriter};
use crate::pager::page::PageId;
use crate::pager::sharing::{Overwrite, Position};
use crate::{Error, Result};

impl Committer {
    pub(crate) fn checkpoint_if_full(&mut self) -> Result<()> {
        let pages = self.latest.reader.inspect(|sources| Ok(sources.log.pages().len()))?;
        let (images, limit) = (pages as u64 * self.header.page_size as u64, self.checkpoint_size);
        let is_full = |log: &mut OpenLog| log.writer.used() + images >= limit.max(1);
        let Some(mut log) = self.log.take_if(is_full) else { return Ok(()) };
        self.checkpoint(&mut log, true)?;
        log.file.location.context("shorten", log.writer.restart(self.header.epoch, limit))?;
        self.log = Some(log);
        Ok(())
    }

    /// Leaves a main file that stands alone, and no log.
    pub(crate) fn retire_log(&mut self) -> Result<()> {
        self.or_halt(|committer| committer.log.take().map_or(Ok(()), |log| committer.retire(log)))
    }

    pub(crate) fn retire(&mut self, mut log: OpenLog) -> Result<()> {
        self.checkpoint(&mut log, false)?;
        // If the files were deleted while open, the name may be another database's log.
        if log.file.is_at_its_path()? { log.file.remove_or_empty() } else { Ok(()) }
    }

    /// Until the header changes, recovery repeats all of this from the log.
    fn checkpoint(&mut self, log: &mut OpenLog, log_needed: bool) -> Result<()> {
        let mut ids: Vec<_> =
            self.latest.reader.inspect(|sources| Ok(sources.log.pages().collect()))?;
        ids.sort_unstable();

        self.save_old_versions(&ids)?;
        self.log_images(log, &ids)?;
        let mut runs = RunWriter::new(&self.locks.main);
        ids.iter().try_for_each(|&id| runs.write(id, self.latest.fetch(id)?.bytes()))?;
        runs.flush()?;
        self.locks.main.sync()?;

        let (epoch, roots) = (self.header.epoch + 1, self.latest.roots);
        let header = Header { epoch, roots, log_needed, ..self.header };
        self.begin_epoch(header, log_needed.then_some(&log.file))
    }

    /// Saves what earlier commits that are still pinned see of the pages to be overwritten.
    fn save_old_versions(&self, pages: &[PageId]) -> Result<()> {
        let (reader, latest) = (&self.latest.reader, self.latest.position());
        // No pin can come later for an earlier commit: a snapshot is of the latest commit, or is a
        // clone of another.
        let pins = self.locks.pins_before(latest)?;
        let (state, old_versions) = (self.prepare_state(latest)?, reader.old_versions()?);
        let page_count_at = &|pin| match pin <= Position::start(self.header.epoch) {
            true => self.header.roots.page_count,
            false => self.latest.roots.page_count,
        };
        // A copy, so that the readers' lock is not held while pages are written.
        let log = &reader.inspect(|sources| Ok((!pins.is_empty()).then(|| sources.log.clone())))?;
        let read = &|id, pin, page: &mut [u8]| {
            let chain = log.as_ref().map(|log| log.chain(id, pin)).unwrap_or_default();
            match chain.read(&self.locks.main, id, page) {
                // The page lies past the end of the file, so a later commit made it.
                Err(Error::Damaged { .. }) => Ok(false),
                outcome => outcome.map(|()| true),
            }
        };
        let next_change = &|id, pin| log.as_ref()?.next_change(id, pin);
        let page_size = reader.page_size;
        old_versions.save(
            state,
            &pins,
            &Overwrite { pages, page_size, next_change, page_count_at, read },
        )
    }

    /// A crash can leave anything in a page that is being overwritten, so first the log must be
    /// able to rebuild each without the main file.
    fn log_images(&self, log: &mut OpenLog, ids: &[PageId]) -> Result<()> {
        let (latest, start) = (&self.latest, log.writer.tail());
        let mut has_images = false;
        for &id in ids {
            let end = Position { epoch: self.header.epoch, offset: start.offset };
            if latest.reader.inspect(|sources| Ok(sources.log.chain(id, end).needs_main_file()))? {
                let image = log.writer.append(id.0, None, latest.fetch(id)?.bytes());
                has_images = log.file.location.context("write", image).map(|_| true)?;
            }
        }
        if has_images {
            log.file.location.context("write", log.writer.commit(latest.roots.encode()))?;
        }
        log.sync()
    }
}
