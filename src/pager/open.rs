//! Creating, locking and reading a file. Nothing here writes to one that exists.

use std::io;
use std::sync::Arc;

use metricdb_wal::{Mode, Recovery};

use super::disk::truncated;
use super::header::{Header, LEGACY_FORMAT, Roots};
use super::location::Location;
use super::log_index::LogIndex;
use super::mapping::Mapping;
use super::reader::{PageReader, PageSources};
use super::recovery::{examine_log, open_needed_log, roots_after};
use super::sharing::{Backoff, HandleKind, HandleLocks, SharedState, advance};
use super::snapshot::CommittedPages;
use super::temporary::{TemporaryFile, remove_abandoned};
use super::{Access, Config, PageId, Version};
use crate::{Error, Result};

/// How often to start again because the file was replaced while it was being opened.
const ATTEMPTS: usize = 32;
/// Opening looks for abandoned temporary files among this many entries of the directory.
const LISTED_AT_OPEN: usize = 4096;

pub(super) fn open(location: &Location, config: &Config) -> Result<Arc<CommittedPages>> {
    let kind = config.kind();
    let creates = matches!(config.access, Access::Create | Access::Private);
    let (backoff, mut attempts) = (Backoff::new(config.busy_timeout), 0..ATTEMPTS);
    let latest = loop {
        if creates && location.metadata()?.is_none() {
            create(location, config)?;
        }
        match claim(location, kind).and_then(|locks| load(locks, config, 1)) {
            Err(Error::Locked { .. }) if backoff.pause() => {}
            // Another handle has just removed the file.
            Err(Error::Io { action: "open", cause, .. })
                if creates
                    && cause.kind() == io::ErrorKind::NotFound
                    && attempts.next().is_some() => {}
            loaded => break loaded?,
        }
    };
    if kind.mode() == Mode::Write {
        remove_abandoned(location, LISTED_AT_OPEN);
    }
    Ok(latest)
}

fn create(location: &Location, config: &Config) -> Result<()> {
    let header = Header::of_empty_database(location, config)?;
    let created = TemporaryFile::create(location, &header, None).and_then(TemporaryFile::persist);
    // Whoever created it first, it is there now.
    created.or_else(|error| match error {
        Error::Io { ref cause, .. } if cause.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Error::Log { .. } | Error::Io { action: "read", .. } if location.metadata()?.is_some() => {
            Ok(())
        }
        error => Err(error),
    })
}

/// Opens the file at `location`, and locks it for a handle of this kind.
pub(super) fn claim(location: &Location, kind: HandleKind) -> Result<Arc<HandleLocks>> {
    for _ in 0..ATTEMPTS {
        let main = location.open(kind.mode())?;
        let Some(locks) = main.locks()? else { continue };
        let claimed = HandleLocks::claim(main.clone(), locks, kind);
        // A compaction between those steps leaves us the locks of a file without a name.
        if main.is_at_its_path()? {
            return claimed;
        }
    }
    Err(Error::Locked { path: location.path.clone(), reason: "it keeps being replaced" })
}

/// The latest commit of a claimed file. It gets `version`, or the one after.
pub(super) fn load(
    mut locks: Arc<HandleLocks>,
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    loop {
        let header = Header::read(&locks.main)?.header;
        if header.format != LEGACY_FORMAT {
            locks.forget_legacy_programs();
        } else if locks.kind.mode() == Mode::Write {
            locks.refuse_legacy_readers()?;
        }
        if !locks.kind.follows_others() {
            return load_idle(&locks, &header, config, version);
        }
        let is_live = header.log_needed && locks.is_log_live(header.identity.log)?;
        let loaded = match is_live {
            true => load_live(&locks, &header, config, version),
            false => load_idle(&locks, &header, config, version),
        };
        if is_live && loaded.is_ok() {
            return loaded;
        }
        // A writer may have come or gone meanwhile, or compacted the file and started a log.
        if !Header::has_left_epoch(&locks.main, header.epoch)? {
            if loaded.is_ok() || locks.main.is_at_its_path()? {
                return loaded;
            }
            locks = claim(&locks.main.location, locks.kind)?;
        }
    }
}

/// No open handle writes to the log, so all its whole commits count.
fn load_idle(
    locks: &Arc<HandleLocks>,
    header: &Header,
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    let (mut index, mut roots) = (LogIndex::new(header.epoch, None), header.roots);
    if let Some((Recovery::Replay(replay), log)) = examine_log(locks, header)? {
        roots = roots_after(&replay, &log, header)?;
        index.file = Some(log);
        index.extend(replay.changes, replay.tail);
    }
    let in_file = locks.main.whole_pages(header.page_size)?;
    if let Some(missing) = first_missing_page(&index, in_file, &roots) {
        return Err(truncated(missing));
    }
    let mut sources = PageSources::new(locks.clone(), index);
    if config.access == Access::Mapped {
        sources.mapping = Mapping::new(locks)?;
    }
    first_commit(sources, (header, roots), config, version)
}

/// A writer is at work, so the commits that it has published count.
fn load_live(
    locks: &Arc<HandleLocks>,
    header: &Header,
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    let index = LogIndex::new(header.epoch, open_needed_log(locks, header)?);
    let sources = PageSources::new(locks.clone(), index);
    let start = first_commit(sources, (header, header.roots), config, version)?;
    start.reader.adopt_state(SharedState::open(locks)?)?;
    Ok(advance(&start, version + 1)?.0)
}

/// The commit at the end of the log in `sources`.
pub(super) fn first_commit(
    sources: PageSources,
    (header, roots): (&Header, Roots),
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    let pin = sources.locks.pin(sources.log.end())?;
    let reader = PageReader::new(sources, header.page_size, config.cache_size);
    Ok(Arc::new(CommittedPages { reader, version, format: header.format, roots, pin }))
}

/// Pages past the end of the main file must be whole in the log. This also bounds the page count.
pub(super) fn first_missing_page(log: &LogIndex, in_file: u32, roots: &Roots) -> Option<PageId> {
    (in_file..roots.page_count).map(PageId).find(|&id| log.chain(id, log.end()).needs_main_file())
}
