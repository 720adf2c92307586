//! Copying a snapshot to a file of its own.

use std::path::Path;

use metricdb_wal::Keep;

use crate::Result;
use crate::pager::file::{Header, RunWriter, first_page};
use crate::pager::handle::{FreePage, PageSnapshot, free_list};
use crate::pager::page::{Page, PageId, PageKind, seal};
use crate::pager::write::TemporaryFile;

/// Progress is reported once in this many pages.
const PROGRESS_STEP: u32 = 64;

impl PageSnapshot {
    /// Writes these pages to a new database that needs no log. Every page is verified, and the
    /// file appears whole or not at all. `progress` gets the pages done and their total, and
    /// stops the copy by returning an error.
    pub(crate) fn copy_to(
        &self,
        destination: &Path,
        progress: &mut dyn FnMut(u64, u64) -> Result<()>,
    ) -> Result<()> {
        let (reader, roots) = (&self.commit.reader, self.commit.roots);
        let destination = self.pager.vacant_location(destination)?;
        let id = destination.file_system.unique_id();
        let header = Header::new(self.commit.format, reader.page_size, id, roots);
        let copy = TemporaryFile::create(
            &destination,
            &header,
            Some((&reader.locks()?.main, Keep::Access)),
        )?;

        let mut is_unused = vec![false; roots.page_count as usize];
        free_list::walk(self, &mut |id, role| {
            is_unused[id.0 as usize] = role == FreePage::Unused;
            Ok(())
        })?;
        let mut blank = vec![0; reader.page_size];
        let mut runs = RunWriter::new(&copy.file);
        for id in (first_page(reader.page_size)..roots.page_count).map(PageId) {
            if is_unused[id.0 as usize] {
                // Free pages are blanked, so that deleted records stay out of the copy.
                seal(id, PageKind::FreeList, &mut blank);
                runs.write(id, &blank)?;
            } else {
                let page = Page::verify(id, self.commit.fetch(id)?)?;
                runs.write(id, page.memory().bytes())?;
            }
            if id.0.is_multiple_of(PROGRESS_STEP) {
                progress(id.0.into(), roots.page_count.into())?;
            }
        }
        runs.flush()?;
        progress(roots.page_count.into(), roots.page_count.into())?;
        copy.persist()
    }
}
