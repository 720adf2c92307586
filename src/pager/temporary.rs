//! A database file that gets its real name only once it is complete.

use std::io;

use metricdb_wal::{Expected, Mode};

use super::Config;
use super::disk::{DiskFile, Location};
use super::header::{Header, PAGE_SIZES, Roots};
use super::open::log_error;
use crate::{Error, Result};

/// Dropping it removes whatever is still under the temporary name.
pub(super) struct TemporaryFile {
    pub(super) file: DiskFile,
    pub(super) destination: Location,
}

impl TemporaryFile {
    pub(super) fn empty_database(destination: &Location, config: &Config) -> Result<Self> {
        let page_size = config.page_size;
        if !PAGE_SIZES.contains(&page_size) {
            return Err(Error::invalid_argument(format!(
                "the page size is {page_size}; it must be a power of two from 4096 to 65536"
            )));
        }
        Self::with_header(destination, config.format, page_size, Roots::empty(page_size))
    }

    /// A file with a database id of its own, and no pages yet but the header's.
    pub(super) fn with_header(
        destination: &Location,
        format: u32,
        page_size: usize,
        roots: Roots,
    ) -> Result<Self> {
        let id = destination.file_system.unique_id();
        let location = destination.with_suffix(&format!(".{:08x}.tmp", id as u32));
        // The user knows nothing of the temporary name.
        let file = destination.context("create", location.file_system.create(&location.path))?;
        let temporary =
            Self { file: DiskFile { file, location }, destination: destination.clone() };
        temporary.file.write_at(&Header::new(format, page_size, id, roots).pages(), 0)?;
        Ok(temporary)
    }

    /// Gives the file its name durably, unless that is taken.
    pub(super) fn persist(self) -> Result<()> {
        let Self { file, destination } = &self;
        check_vacant(destination)?;
        file.sync()?;
        let renamed = destination.file_system.rename_new(&file.location.path, &destination.path);
        destination.context("create", renamed)?;
        destination.sync_directory()
    }
}

impl Drop for TemporaryFile {
    fn drop(&mut self) {
        for location in [&self.file.location.log(), &self.file.location] {
            let _ = location.file_system.remove(&location.path);
        }
    }
}

/// Refuses a name that is taken, or beside which some other database's commits lie.
pub(super) fn check_vacant(location: &Location) -> Result<()> {
    if location.open_if_present(Mode::Read)?.is_some() {
        let cause = io::Error::new(io::ErrorKind::AlreadyExists, "the file exists");
        return Err(location.error("create", cause));
    }
    let log_location = location.log();
    let log = log_location.open_if_present(Mode::Read)?;
    let recovery = metricdb_wal::recover(log.as_ref().map(|log| &*log.file), Expected::default());
    recovery.map(drop).map_err(|error| log_error(&log_location, error))
}
