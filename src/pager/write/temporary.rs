//! A database file that gets its real name only once it is complete.

use std::io;
use std::sync::Arc;

use metricdb_wal::{Expected, Keep, Locks, Mode};

use crate::Result;
use crate::pager::file::{DiskFile, Header, Location, log_error, starts_like_a_database};
use crate::pager::sharing::TEMPORARY;

/// Its name is the destination's, a dot, hexadecimal digits and this.
const SUFFIX: &str = ".tmp";
/// More than a date and a time have, so that a user's own copy is not taken for one.
const DIGITS: usize = 16;

/// Dropping it removes whatever is still under the temporary name.
pub(crate) struct TemporaryFile {
    pub(crate) file: DiskFile,
    /// They tell others that the file is not abandoned.
    pub(crate) locks: Arc<dyn Locks>,
    destination: Location,
}

impl TemporaryFile {
    /// A file with no pages yet but the header's. It has the access rights of `model`, or else
    /// those of any new file.
    pub(crate) fn create(
        destination: &Location,
        header: &Header,
        model: Option<(&DiskFile, Keep)>,
    ) -> Result<Self> {
        if model.is_some() {
            remove_abandoned(destination, usize::MAX);
        }
        loop {
            let number = destination.file_system.unique_id();
            let location = destination.with_suffix(&format!(".{number:0DIGITS$x}{SUFFIX}"));
            let created = model.map_or_else(
                || location.create(),
                |(model, keep)| location.create_like(model, keep),
            );
            // The user knows nothing of the temporary name.
            let file = created.map_err(|error| destination.name_in(error))?;
            // Until it is locked, another handle may take it for abandoned and remove it.
            let locks = lock_temporary(&file).inspect_err(|_| drop(location.unlink()))?;
            if let Some(locks) = locks {
                let temporary = Self { file, locks, destination: destination.clone() };
                temporary.file.write_at(&header.pages(), 0)?;
                return Ok(temporary);
            }
        }
    }

    /// Gives the file its name durably, unless that is taken.
    pub(crate) fn persist(self) -> Result<()> {
        let Self { file, destination, .. } = &self;
        check_vacant(destination)?;
        file.sync()?;
        let renamed = destination.file_system.rename_new(&file.location.path, &destination.path);
        destination.context("create", renamed)?;
        destination.sync_directory()
    }
}

impl Drop for TemporaryFile {
    fn drop(&mut self) {
        let _ = self.file.location.log().unlink();
        let _ = self.file.location.unlink();
    }
}

/// `None` if another handle has the file, or has removed it.
fn lock_temporary(file: &DiskFile) -> Result<Option<Arc<dyn Locks>>> {
    let Some(locks) = file.locks()? else { return Ok(None) };
    let is_ours = file.location.context("lock", locks.try_lock_file())?
        && file.location.context("lock", locks.try_lock(TEMPORARY, Mode::Write))?
        && file.is_at_its_path()?;
    Ok(is_ours.then_some(locks))
}

/// Removes the temporary files for `destination` whose makers have died, among the first `limit`
/// entries of its directory. What cannot be listed or removed only takes space, so it is no error.
pub(crate) fn remove_abandoned(destination: &Location, limit: usize) {
    destination.file_system.remove_leftovers(&destination.path, limit);
    let start = destination.with_suffix(".").path;
    for path in destination.file_system.names_like(&start, limit).unwrap_or_default() {
        let ending = path.as_os_str().as_encoded_bytes().get(start.as_os_str().len()..);
        let ending = ending.and_then(|ending| str::from_utf8(ending).ok()).unwrap_or_default();
        let ending = ending.strip_suffix("-wal").unwrap_or(ending);
        let is_number = |digits: &str| {
            digits.len() == DIGITS && digits.bytes().all(|digit| digit.is_ascii_hexdigit())
        };
        if ending.strip_suffix(SUFFIX).is_some_and(is_number) {
            let _ = remove_if_abandoned(&destination.with_suffix(&format!(".{ending}")));
        }
    }
}

fn remove_if_abandoned(location: &Location) -> Result<()> {
    let Some(file) = location.open_if_present(Mode::Write)? else { return location.log().unlink() };
    if (file.size()? == 0 || starts_like_a_database(&file)?)
        && let Some(locks) = lock_temporary(&file)?
    {
        drop(TemporaryFile { file, locks, destination: location.clone() });
    }
    Ok(())
}

/// Refuses a name that is taken, or beside which some other database's commits lie.
pub(crate) fn check_vacant(location: &Location) -> Result<()> {
    if location.metadata()?.is_some() {
        let cause = io::Error::new(io::ErrorKind::AlreadyExists, "the file exists");
        return Err(location.error("create", cause));
    }
    let log_location = location.log();
    let log = log_location.open_if_present(Mode::Read)?;
    let recovery = metricdb_wal::recover(log.as_ref().map(|log| &*log.file), Expected::default());
    recovery.map(drop).map_err(|error| log_error(&log_location, error))
}
