//! Opening what is left of a damaged file.

use std::path::Path;
use std::sync::Arc;

use metricdb_wal::{Mode, Recovery, RecoveryError};

use crate::pager::config::{Access, Config};
use crate::pager::file::{
    DiskFile, Header, LATEST_FORMAT, Location, PAGE_SIZES, Roots, first_page, log_error,
};
use crate::pager::handle::{PageSnapshot, Pager};
use crate::pager::page::{Frame, Memory, Page, PageId};
use crate::pager::read::{
    CommittedPages, LogIndex, PageSources, claim, first_commit, first_missing_page, roots_after,
};
use crate::pager::sharing::HandleKind;
use crate::{Error, Result};

/// How many pages of each size are tried when no header gives the size.
const PROBES: u32 = 256;
/// How far past the end of a cut-off file pages are still looked for in the log.
const MAX_GAP: u32 = 1 << 20;

pub(crate) struct SalvageSource {
    pub(crate) pager: Pager,
    /// A sentence for each kind of damage that opening had to ignore.
    pub(crate) ignored: Vec<String>,
    /// If commits of the log are lost: all pages of the file. A large commit writes its new pages
    /// straight there, past those of the last known one.
    pub(crate) with_later_pages: Option<PageSnapshot>,
}

impl PageSnapshot {
    fn extended_to(self, page_count: u32) -> Result<Self> {
        let CommittedPages { ref reader, version, format, roots, .. } = *self.commit;
        let (roots, pin) =
            (Roots { page_count, ..roots }, reader.locks()?.pin(self.commit.position())?);
        let commit =
            Arc::new(CommittedPages { reader: reader.clone(), version, format, roots, pin });
        Ok(Self { commit, ..self })
    }
}

impl Pager {
    /// Opens a file read-only in spite of damage. If the header is lost, there is no root and no
    /// free list. Pages still verify as they are read, but without the whole log they may be of
    /// different commits.
    pub(crate) fn open_for_salvage(path: &Path, config: &Config) -> Result<SalvageSource> {
        let config = Config { access: Access::ReadOnly, ..config.clone() };
        // Like a mapped handle, it cannot follow a writer.
        let locks = claim(&Location::resolve(&config.file_system, path)?, HandleKind::Mapped)?;
        let main = &locks.main;
        let mut ignored = Vec::new();
        let header = read_or_guess_header(main, &mut ignored)?;
        let mut index = LogIndex::new(header.epoch, None);
        let mut roots = match replay_what_verifies(main, &mut index, &header, &mut ignored) {
            Ok(roots) => roots,
            Err(error) => {
                ignored.push(format!("the log was ignored ({error})"));
                header.roots
            }
        };
        let in_file = main.whole_pages(header.page_size)?;
        let may_lack_commits = header.log_needed && !ignored.is_empty();
        if let Some(PageId(missing)) = first_missing_page(&index, in_file, &roots) {
            ignored.push(format!("the file is cut off at page {missing} of {}", roots.page_count));
            let logged_ends = index.pages().map(|id| id.0 + 1);
            let reachable = logged_ends.filter(|end| end.saturating_sub(in_file) <= MAX_GAP);
            roots.page_count = reachable.fold(in_file.max(first_page(header.page_size)), u32::max);
        }
        let commit = first_commit(PageSources::new(locks, header, index), roots, &config, 1)?;
        let pager = Self::new(commit, &config)?;
        let has_later_pages = may_lack_commits && in_file > roots.page_count;
        let with_later_pages =
            has_later_pages.then(|| pager.snapshot().extended_to(in_file)).transpose()?;
        Ok(SalvageSource { pager, ignored, with_later_pages })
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
    header.roots.page_count = main.whole_pages(page_size)?;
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
    main: &DiskFile,
    index: &mut LogIndex,
    header: &Header,
    ignored: &mut Vec<String>,
) -> Result<Roots> {
    let location = main.location.log();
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
        (Some(replay), Some(log)) => {
            let roots = roots_after(&replay, &log, header)?;
            index.file = Some(log);
            index.extend(replay.changes, replay.tail);
            Ok(roots)
        }
        _ => Ok(header.roots),
    }
}
