//! `Database::check` and its report.

use super::Problem;
use super::checker::Checker;
use crate::db::{Database, Task};

/// What [`Database::check`] found.
#[derive(Clone, Debug)]
#[must_use = "damage is reported here, not as an error"]
pub struct CheckReport {
    pub(super) problems: Vec<Problem>,
    pub(super) skipped: Vec<String>,
    pub(super) pages: u64,
    pub(super) records: u64,
}

impl CheckReport {
    /// Whether no problem was found.
    pub fn is_ok(&self) -> bool {
        self.problems.is_empty()
    }

    /// The damage that was found.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// The tests that could not be made, each with its reason.
    pub fn skipped(&self) -> &[String] {
        &self.skipped
    }

    /// The number of pages in the file.
    pub fn pages(&self) -> u64 {
        self.pages
    }

    /// The number of records that were read and found sound.
    pub fn records(&self) -> u64 {
        self.records
    }
}

impl Database {
    /// Verifies the latest commit, while reads and writes go on: every checksum as it is on disk,
    /// that every page has exactly one owner, keys against records, and each index against its
    /// invariants and its records.
    ///
    /// Damage goes into the report. An error means that the check itself could not go on. The index
    /// of a collection under your own metric is [skipped](CheckReport::skipped) unless the
    /// collection was opened through this handle.
    ///
    /// ```
    /// # use metricdb::{Database, metric::Levenshtein};
    /// # let db = Database::in_memory()?;
    /// # db.collection("words", Levenshtein)?.insert("1", "colour", b"")?;
    /// let report = db.check().run()?;
    /// for problem in report.problems() {
    ///     eprintln!("{problem}");
    /// }
    /// assert!(report.is_ok());
    /// # Ok::<(), metricdb::Error>(())
    /// ```
    pub fn check(&self) -> Task<'_, CheckReport> {
        Task::new(|meter| Checker::run(self, meter))
    }
}
