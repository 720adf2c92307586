//! Locking a file and finding its latest commit.

use std::sync::Arc;

use metricdb_wal::{Mode, Recovery};

use super::{
    CommittedPages, LogIndex, PageReader, PageSources, advance, examine_log, open_needed_log,
    roots_after,
};
use crate::pager::config::{Access, Config};
use crate::pager::file::{Header, LEGACY_FORMAT, Location, Roots};
use crate::pager::page::{Mapping, PageId, Version, truncated};
use crate::pager::sharing::{HandleKind, HandleLocks, SharedState};
use crate::{Error, Result};

/// How often to start again because the file was replaced while it was being opened.
pub(crate) const MAX_ATTEMPTS: usize = 32;

/// Opens the file at `location`, and locks it for a handle of this kind.
pub(crate) fn claim(location: &Location, kind: HandleKind) -> Result<Arc<HandleLocks>> {
    for _ in 0..MAX_ATTEMPTS {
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
pub(crate) fn load(
    mut locks: Arc<HandleLocks>,
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    loop {
        let header = Header::read(&locks.main)?.header;
        if header.format == LEGACY_FORMAT && locks.kind.mode() == Mode::Write {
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
        if header.reread(&locks.main)?.is_none() {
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
    let mut sources = PageSources::new(locks.clone(), *header, index);
    if config.access == Access::Mapped {
        let mapping = locks.main.file.as_os_file().map(|file| Mapping::new(file, locks.clone()));
        sources.mapping = locks.main.location.context("map", mapping.transpose())?;
    }
    first_commit(sources, roots, config, version)
}

/// A writer is at work, so the commits that it has published count.
fn load_live(
    locks: &Arc<HandleLocks>,
    header: &Header,
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    let index = LogIndex::new(header.epoch, open_needed_log(locks, header)?);
    let sources = PageSources::new(locks.clone(), *header, index);
    let start = first_commit(sources, header.roots, config, version)?;
    start.reader.adopt_state(locks, SharedState::open(locks)?)?;
    Ok(advance(&start, version + 1)?.0)
}

/// The commit at the end of the log in `sources`.
pub(crate) fn first_commit(
    sources: PageSources,
    roots: Roots,
    config: &Config,
    version: Version,
) -> Result<Arc<CommittedPages>> {
    let pin = sources.locks.pin(sources.log.end())?;
    let (format, reader) = (sources.header.format, PageReader::new(sources, config.cache_size));
    Ok(Arc::new(CommittedPages { reader, version, format, roots, pin }))
}

/// Pages past the end of the main file must be whole in the log. This also bounds the page count.
pub(crate) fn first_missing_page(log: &LogIndex, in_file: u32, roots: &Roots) -> Option<PageId> {
    (in_file..roots.page_count).map(PageId).find(|&id| log.chain(id, log.end()).needs_main_file())
}
