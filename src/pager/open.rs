//! Creating, locking and recovering a file. Nothing is written until both files are understood.

use std::io;
use std::sync::Arc;

use metricdb_wal::{Mode, Recovery, RecoveryError, Replay};

use super::committer::{Committer, OpenLog};
use super::disk::{DiskFile, FileLock, Location, truncated};
use super::header::{Header, Roots};
use super::mapping::Mapping;
use super::reader::PageSources;
use super::temporary::TemporaryFile;
use super::{Access, Config, PageId};
use crate::{Error, Result};

/// How often to start again because the file was replaced while it was being opened.
const ATTEMPTS: usize = 8;

pub(super) fn open(location: &Location, config: &Config) -> Result<Committer> {
    if config.access == Access::Create && location.open_if_present(Mode::Read)?.is_none() {
        create(location, config)?;
    }
    let (main, lock) = open_locked(location, config.access.mode())?;
    load(main, lock, config)
}

fn create(location: &Location, config: &Config) -> Result<()> {
    let created = TemporaryFile::empty_database(location, config).and_then(TemporaryFile::persist);
    // Whoever created it first, it is there now.
    created.or_else(|error| match error {
        Error::Io { ref cause, .. } if cause.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Error::Log { .. } if location.open_if_present(Mode::Read)?.is_some() => Ok(()),
        error => Err(error),
    })
}

pub(super) fn open_locked(location: &Location, mode: Mode) -> Result<(DiskFile, Arc<FileLock>)> {
    for _ in 0..ATTEMPTS {
        let main = location.open(mode)?;
        let lock = main.lock(mode)?;
        // A compaction between those two steps leaves us the lock of a file without a name.
        if main.is_at_its_path()? {
            return Ok((main, lock));
        }
    }
    Err(Error::Locked { path: location.path.clone() })
}

/// Reads the state of a locked file. With write access it also completes any recovery.
pub(super) fn load(main: DiskFile, lock: Arc<FileLock>, config: &Config) -> Result<Committer> {
    let found = Header::read(&main)?;
    let (header, mode, log_location) = (found.header, config.access.mode(), main.location.log());
    let log = log_location.open_if_present(mode)?;
    let recovery = metricdb_wal::recover(log.as_ref().map(|log| &*log.file), header.expected_log())
        .map_err(|error| log_error(&log_location, error))?;

    let (mut sources, mut roots) = (PageSources::new(main.clone(), header.page_size), header.roots);
    if let (Recovery::Replay(replay), Some(log)) = (&recovery, &log) {
        roots = replay_into(&mut sources, replay, log, &header)?;
    }
    if let Some(missing) = first_missing_page(&sources, whole_pages(&main, &header)?, &roots) {
        return Err(truncated(missing));
    }
    if config.access == Access::Mapped {
        sources.mapping = Mapping::new(&main, &lock)?;
    }
    let mut committer = Committer::new(main, lock, header, sources, roots, config)?;
    if mode == Mode::Read {
        return Ok(committer);
    }

    // This also makes a header that releases the log durable before the log is gone.
    if found.doubtful_copy.is_some() || log.is_some() {
        found.repair(&committer.main)?;
    }
    match (recovery, log) {
        (Recovery::Replay(replay), Some(log)) => {
            let writer = log_location.context("sync", replay.resume(log.file))?;
            committer.log = Some(OpenLog { writer, location: log_location });
        }
        (Recovery::Leftover, _) => log_location.remove()?,
        _ => {}
    }
    // First, since a transaction that filled the disk holds the space that the checkpoint needs.
    committer.trim()?;
    committer.retire_log()?;
    Ok(committer)
}

/// Makes the log's commits readable, and returns the roots of the last.
pub(super) fn replay_into(
    sources: &mut PageSources,
    replay: &Replay,
    log: &DiskFile,
    header: &Header,
) -> Result<Roots> {
    let fits = |roots: &Roots| {
        let mut pages = replay.changes.iter().map(|change| PageId(change.page()));
        roots.page_count >= header.roots.page_count
            && pages.all(|id| roots.check_bounds(id, header.page_size).is_ok())
    };
    let roots =
        replay.note.map_or(Some(header.roots), |note| Roots::decode(&note, header.page_size));
    let roots = roots.filter(fits).ok_or_else(|| Error::Log {
        path: log.location.path.clone(),
        reason: "its commits do not fit the database's pages; salvage the database".to_owned(),
    })?;
    sources.log = Some(log.clone());
    sources.record(replay.changes.iter().map(|&change| (0, change)));
    Ok(roots)
}

pub(super) fn whole_pages(main: &DiskFile, header: &Header) -> Result<u32> {
    Ok(u32::try_from(main.size()? / header.page_size as u64).unwrap_or(u32::MAX))
}

/// Pages past the end of the main file must be whole in the log. This also bounds the page count.
pub(super) fn first_missing_page(
    sources: &PageSources,
    in_file: u32,
    roots: &Roots,
) -> Option<PageId> {
    (in_file..roots.page_count).map(PageId).find(|&id| sources.needs_main_file((id, 0)))
}

pub(super) fn log_error(log: &Location, error: RecoveryError) -> Error {
    match error {
        RecoveryError::Io(cause) => log.error("read", cause),
        refusal => Error::Log { path: log.path.clone(), reason: refusal.to_string() },
    }
}
