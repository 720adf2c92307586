//! What a writer does about the log that it finds: go on with it, or finish a dead writer's work.

use std::sync::Arc;

use metricdb_wal::{Log, Recovery, Replay};

use super::{Committer, OpenLog};
use crate::Result;
use crate::pager::config::Config;
use crate::pager::file::{DiskFile, FoundHeader, Header};
use crate::pager::page::PageId;
use crate::pager::read::{CommittedPages, Follower, examine_log, roots_after};
use crate::pager::sharing::Position;

impl Committer {
    /// For the only handle that may write now. `own_log` is the one that it last wrote to.
    pub(crate) fn start(
        latest: Arc<CommittedPages>,
        own_log: Option<OpenLog>,
        follower: &Follower,
        config: &Config,
    ) -> Result<Self> {
        let locks = latest.reader.locks()?;
        latest.reader.check_header()?;
        let found = Header::read(&locks.main)?;
        let mut committer = Self::new(locks, found.header, latest, config);
        let state = committer.latest.reader.state();
        let was_finished = state.is_some_and(|state| !state.is_in_turn());
        state.map_or(Ok(()), |state| state.set_in_turn(true))?;
        if was_finished && found.header.log_needed && found.doubtful_copy.is_none() {
            committer.log = committer.join_log(own_log)?;
        }
        if committer.log.is_none() {
            committer.recover(&found, follower)?;
        }
        Ok(committer)
    }

    /// `None` if all who wrote to the log are gone. Readers that came since then took it for
    /// finished, and do not watch the shared state.
    fn join_log(&self, own_log: Option<OpenLog>) -> Result<Option<OpenLog>> {
        let (id, epoch) = (self.header.identity.log, self.header.epoch);
        let (file, tail) = self
            .latest
            .reader
            .inspect(|sources| Ok((sources.log.file.clone(), sources.log.tail)))?;
        if let Some(mut log) = own_log.filter(|log| log.id == id) {
            log.file.location.context("open", log.writer.rejoin(epoch, tail))?;
            return Ok(Some(log));
        }
        let (Some(file), true) = (file, self.locks.is_log_live(id)?) else { return Ok(None) };
        let live = self.locks.keep_log_live(id)?;
        // The last other writer may have gone just before that lock was taken.
        if !self.locks.is_log_live(id)? {
            return Ok(None);
        }
        let writer =
            file.location.context("open", Log::join(file.file.clone(), id, epoch, tail))?;
        Ok(Some(OpenLog { writer, file, id, _live: Some(live) }))
    }

    /// Leaves a main file that stands alone, with every whole commit of the log in it.
    fn recover(&mut self, found: &FoundHeader, follower: &Follower) -> Result<()> {
        let locks = self.locks.clone();
        let log = examine_log(&locks, &self.header);
        if locks.main.is_at_its_path()? {
            locks.main.location.settle_replacement();
        } else if !self.header.log_needed {
            // Whatever lies at the path is another database's.
            return Ok(());
        } else if log.is_err() {
            return Err(locks.main.moved());
        }
        let log = log?;
        // This also makes a header that releases the log durable before the log is gone.
        if found.doubtful_copy.is_some() || log.is_some() {
            found.repair(&locks.main)?;
        }
        let start = Position::start(self.header.epoch);
        match log {
            Some((Recovery::Replay(replay), file)) => return self.adopt(&replay, file, follower),
            Some((_, leftover)) => {
                self.prepare_state(start)?.publish(start);
                self.latest = follower.catch_up()?;
                leftover.remove_or_empty()?;
            }
            None => drop(locks.main.location.log().unlink_if_empty()?),
        }
        self.trim()
    }

    /// A reader may already have seen a commit that is whole and was never published, so it stays.
    fn adopt(&mut self, replay: &Replay, file: DiskFile, follower: &Follower) -> Result<()> {
        let roots = roots_after(replay, &file, &self.header)?;
        let writer = file.location.context("sync", replay.resume(file.file.clone()))?;
        // First, since a transaction that filled the disk holds the space that the rest needs.
        self.locks.main.trim(PageId(roots.page_count).offset(self.header.page_size))?;
        let end = Position { epoch: self.header.epoch, offset: replay.tail.offset };
        let state = self.prepare_state(end)?;
        state.mark_all_changed(end);
        state.publish(end);
        self.latest = follower.catch_up()?;
        self.log = Some(OpenLog { writer, file, id: self.header.identity.log, _live: None });
        self.retire_log()
    }
}
