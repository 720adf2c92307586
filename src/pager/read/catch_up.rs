//! Reading the commits that other handles have published.

use std::sync::Arc;

use metricdb_wal::{Replay, Tail};

use super::{CommittedPages, LogIndex, open_needed_log, roots_after};
use crate::Result;
use crate::pager::file::{Header, Roots, log_error};
use crate::pager::page::{PageId, Version};
use crate::pager::sharing::{NO_STATE, Pin, Position};

/// The latest published commit, and the word of the shared state that named it. If that is not
/// `base`, it gets `version`.
pub(crate) fn advance(
    base: &Arc<CommittedPages>,
    version: Version,
) -> Result<(Arc<CommittedPages>, u64)> {
    let (reader, locks) = (&base.reader, base.reader.locks()?);
    if reader.state().is_none() {
        reader.check_header()?;
    }
    let Some(state) = reader.state() else { return Ok((base.clone(), NO_STATE)) };
    let end = reader.inspect(|sources| Ok(sources.log.end()))?;
    loop {
        let word = state.latest();
        if word == end.pack() {
            return Ok((base.clone(), word));
        }
        // The header changes first, so a writer that dies can leave it an epoch ahead.
        let header = Header::read(&locks.main)?.header;
        reader.check_header()?;
        let target = Position::unpack(word, header.epoch).max(Position::start(header.epoch));
        if target <= end {
            return Ok((base.clone(), word));
        }
        if target.epoch > header.epoch {
            return Err(PageId(0).damaged("the header is older than the last commit"));
        }
        let pin = locks.pin(target)?;
        // A checkpoint publishes first, and then looks for pins. So if nothing later is published
        // now, every checkpoint of a later commit will find this pin.
        if state.latest() != word {
            continue;
        }
        let commits = NewCommits::read(base, &header, target);
        // The log is overwritten only after the header has changed.
        if header.reread(&locks.main)?.is_none() {
            return Ok((commits?.apply(base, &header, pin, version)?, word));
        }
    }
}

/// What others have committed since a handle's latest commit.
struct NewCommits {
    /// The index of a new epoch, still empty.
    new_index: Option<LogIndex>,
    replay: Option<Replay>,
    /// The pages that changed in epochs whose log is gone.
    checkpointed: Vec<PageId>,
    roots: Roots,
}

impl NewCommits {
    fn read(base: &CommittedPages, header: &Header, target: Position) -> Result<Self> {
        let reader = &base.reader;
        let index = |log: &LogIndex| (log.end().epoch, log.file.clone(), log.tail);
        let (epoch, mut log, mut tail) = reader.inspect(|sources| Ok(index(&sources.log)))?;
        let mut commits =
            Self { new_index: None, replay: None, checkpointed: Vec::new(), roots: base.roots };
        if epoch != header.epoch {
            (log, tail) = (open_needed_log(&*reader.locks()?, header)?, Tail::START);
            commits.new_index = Some(LogIndex::new(header.epoch, log.clone()));
            // `base` is pinned, so the checkpoints have saved each of its pages that changed.
            commits.checkpointed = reader.old_versions()?.changed_after(base.position()).collect();
            commits.roots = header.roots;
        }
        if let Some(log) = log.filter(|_| tail.offset < target.offset) {
            let replay =
                metricdb_wal::read_commits(&*log.file, header.expected_log(), tail, target.offset)
                    .map_err(|error| log_error(&log.location, error))?;
            commits.roots = roots_after(&replay, &log, header)?;
            commits.replay = Some(replay);
        }
        Ok(commits)
    }

    fn apply(
        self,
        base: &CommittedPages,
        header: &Header,
        pin: Pin,
        version: Version,
    ) -> Result<Arc<CommittedPages>> {
        let Self { new_index, replay, checkpointed, roots } = self;
        let reader = base.reader.clone();
        let logged =
            replay.iter().flat_map(|replay| &replay.changes).map(|change| PageId(change.page()));
        reader.pool.mark_changed(checkpointed.into_iter().chain(logged), version);
        let _superseded = reader.update(|sources| {
            let superseded = new_index.map(|index| std::mem::replace(&mut sources.log, index));
            if let Some(replay) = replay {
                sources.log.extend(replay.changes, replay.tail);
            }
            superseded
        })?;
        Ok(Arc::new(CommittedPages { reader, version, format: header.format, roots, pin }))
    }
}
