//! Opening the log that a header names.

use metricdb_wal::{Recovery, RecoveryError, Replay};

use crate::pager::file::{DiskFile, Header, Roots, log_error};
use crate::pager::page::PageId;
use crate::pager::sharing::HandleLocks;
use crate::{Error, Result};

/// The log beside a database and what is to be done with it, unless there is none.
pub(crate) fn examine_log(
    locks: &HandleLocks,
    header: &Header,
) -> Result<Option<(Recovery, DiskFile)>> {
    let location = locks.main.location.log();
    // An empty one may be another user's, which could not be removed, or cannot be opened yet.
    if !header.log_needed && location.metadata()?.is_none_or(|found| found.size == 0) {
        return Ok(None);
    }
    let log = location.open_if_present(locks.kind.mode())?;
    let recovery = metricdb_wal::recover(log.as_ref().map(|log| &*log.file), header.expected_log())
        .map_err(|error| log_error(&location, error))?;
    Ok(log.map(|log| (recovery, log)))
}

pub(crate) fn open_needed_log(locks: &HandleLocks, header: &Header) -> Result<Option<DiskFile>> {
    if !header.log_needed {
        return Ok(None);
    }
    let location = locks.main.location.log();
    let log = location.open_if_present(locks.kind.mode())?;
    log.map(Some).ok_or_else(|| log_error(&location, RecoveryError::Missing))
}

/// The roots of the last commit in `replay`.
pub(crate) fn roots_after(replay: &Replay, log: &DiskFile, header: &Header) -> Result<Roots> {
    let fits = |roots: &Roots| {
        let mut pages = replay.changes.iter().map(|change| PageId(change.page()));
        roots.page_count >= header.roots.page_count
            && pages.all(|id| roots.check_bounds(id, header.page_size).is_ok())
    };
    let roots =
        replay.note.map_or(Some(header.roots), |note| Roots::decode(&note, header.page_size));
    roots.filter(fits).ok_or_else(|| Error::Log {
        path: log.location.path.clone(),
        reason: "its commits do not fit the database's pages; salvage the database".to_owned(),
    })
}
