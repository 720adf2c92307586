//! Checking, copying, shrinking and rescuing a file.

mod check;
mod checker;
mod compact;
mod problem;
mod rebuild;
mod salvage;
mod salvage_report;

use std::path::Path;

pub use check::CheckReport;
pub use problem::Problem;
pub use salvage_report::{SalvageReport, SalvagedCollection};

use super::{Database, Task};
use crate::pager::Pages;

impl Database {
    /// Copies the latest commit to a new file, while reads and writes go on.
    ///
    /// The copy needs no log, and appears whole or not at all. An existing file is never
    /// overwritten. Progress is in pages.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let folder = tempfile::tempdir()?;
    /// # let destination = folder.path().join("backup.msi");
    /// # let db = Database::in_memory()?;
    /// db.collection("words", Levenshtein)?.insert("1", "colour", b"")?;
    /// db.backup(&destination).run()?;
    /// assert_eq!(Database::open(&destination)?.collections()?[0].records(), 1);
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn backup(&self, destination: impl AsRef<Path>) -> Task<'_, ()> {
        let destination = destination.as_ref().to_owned();
        Task::new(move |meter| {
            let pages = self.latest()?.pages.clone();
            meter.add_total(pages.page_count().into());
            let mut reported = 0;
            pages.copy_to(&destination, &mut |done, _| {
                meter.advance(done - std::mem::replace(&mut reported, done))
            })
        })
    }
}
