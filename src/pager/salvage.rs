//! Opening what is left of a damaged file.

use std::path::Path;

use metricdb_wal::{Mode, Recovery, RecoveryError};

use super::committer::Committer;
use super::disk::{DiskFile, Location};
use super::header::{Header, LATEST_FORMAT, PAGE_SIZES, Roots, first_page};
use super::open::{first_missing_page, log_error, open_locked, replay_into, whole_pages};
use super::page::{Frame, Memory};
use super::reader::PageSources;
use super::{Access, Config, Page, PageId, Pager};
use crate::{Error, Result};

/// How many pages of each size are tried when no header gives the size.
const PROBES: u32 = 256;
/// How far past the end of a cut-off file pages are still looked for in the log.
const MAX_GAP: u32 = 1 << 20;

impl Pager {
    /// Opens a file read-only in spite of damage, and says in a sentence each what it had to
    /// ignore. If the header is lost, there is no root and no free list. Pages still verify as
    /// they are read, but without the whole log they may be of different commits.
    pub(crate) fn open_for_salvage(path: &Path, config: &Config) -> Result<(Self, Vec<String>)> {
        let config = Config { access: Access::ReadOnly, ..config.clone() };
        let (main, lock) = open_locked(&Location::resolve(&config.file_system, path)?, Mode::Read)?;
        let mut ignored = Vec::new();
        let header = read_or_guess_header(&main, &mut ignored)?;
        let mut sources = PageSources::new(main.clone(), header.page_size);
        let mut roots = match replay_what_verifies(&mut sources, &header, &mut ignored) {
            Ok(roots) => roots,
            Err(error) => {
                ignored.push(format!("the log was ignored ({error})"));
                header.roots
            }
        };
        let in_file = whole_pages(&main, &header)?;
        if let Some(PageId(missing)) = first_missing_page(&sources, in_file, &roots) {
            ignored.push(format!("the file is cut off at page {missing} of {}", roots.page_count));
            let logged_ends = sources.logged.keys().map(|id| id.0 + 1);
            let reachable = logged_ends.filter(|end| end.saturating_sub(in_file) <= MAX_GAP);
            roots.page_count = reachable.fold(in_file.max(first_page(header.page_size)), u32::max);
        }
        let committer = Committer::new(main, lock, header, sources, roots, &config)?;
        Ok((Self::new(committer, &config), ignored))
    }
}

fn read_or_guess_header(main: &DiskFile, ignored: &mut Vec<String>) -> Result<Header> {
    let error = match Header::read(main) {
        Ok(found) => return Ok(found.header),
        Err(error @ Error::Unsupported { .. }) => return Err(error),
        Err(error) => error,
    };
    let page_size = guess_page_size(main).ok_or(error)?;
    ignored.push("both copies of the header are damaged".to_owned());
    let mut header = Header::new(LATEST_FORMAT, page_size, 0, Roots::default());
    header.roots.page_count = whole_pages(main, &header)?;
    Ok(header)
}

/// A page verifies only if it is read with the right size.
fn guess_page_size(main: &DiskFile) -> Option<usize> {
    let verifies = |id: PageId, page_size: usize| {
        let mut frame = Frame::zeroed(page_size);
        main.read_page(id, frame.bytes_mut()).is_ok()
            && Page::verify(id, Memory::Owned(frame)).is_ok()
    };
    (1..PROBES).find_map(|id| PAGE_SIZES.into_iter().find(|&size| verifies(PageId(id), size)))
}

fn replay_what_verifies(
    sources: &mut PageSources,
    header: &Header,
    ignored: &mut Vec<String>,
) -> Result<Roots> {
    let location = sources.main.location.log();
    let log = location.open_if_present(Mode::Read)?;
    let file = log.as_ref().map(|log| &*log.file);
    let replay = match metricdb_wal::recover(file, header.expected_log()) {
        Ok(Recovery::Clean | Recovery::Leftover) => None,
        Ok(Recovery::Replay(replay)) => Some(replay),
        Err(RecoveryError::Damaged { offset, intact }) => {
            ignored
                .push(format!("the log is damaged at byte {offset}; its later commits are lost"));
            Some(*intact)
        }
        Err(error) => return Err(log_error(&location, error)),
    };
    match (replay, log) {
        (Some(replay), Some(log)) => replay_into(sources, &replay, &log, header),
        _ => Ok(header.roots),
    }
}
