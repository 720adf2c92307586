//! When a handle has a [`Committer`]: a sole writer always, and a shared writer during its turns.

use metricdb_wal::Mode;

use super::{Committer, OpenLog};
use crate::pager::config::{Config, Durability};
use crate::pager::read::Follower;
use crate::pager::sharing::{Backoff, HandleKind, LockGuard};
use crate::{Error, Result};

#[derive(Default)]
pub(crate) struct WriteSide {
    committer: Option<Committer>,
    turn: Option<LockGuard>,
    /// The log of the last turn.
    idle_log: Option<OpenLog>,
    /// Such a handle has to retire the log when it closes, as others may have left that to it.
    has_had_turn: bool,
    is_halted: bool,
    is_closed: bool,
}

impl WriteSide {
    /// Completes any recovery, unless another writer is there to do it.
    pub(crate) fn open(follower: &Follower, config: &Config) -> Result<Self> {
        let (mut side, latest) = (Self::default(), follower.latest());
        match latest.reader.kind {
            HandleKind::Reader | HandleKind::Mapped => {}
            HandleKind::SharedWriter if latest.reader.state().is_some() => {}
            HandleKind::SharedWriter => {
                drop(latest);
                side.take_turn(follower, config, None)?;
                side.end_turn(follower);
            }
            _ => side.committer = Some(Committer::start(latest, None, follower, config)?),
        }
        Ok(side)
    }

    /// Gets the right to write, which a shared writer has to wait for.
    pub(crate) fn begin(&mut self, follower: &Follower, config: &Config) -> Result<&mut Committer> {
        self.take_turn(follower, config, Some(&Backoff::new(config.busy_timeout)))?;
        self.committer()
    }

    pub(crate) fn committer(&mut self) -> Result<&mut Committer> {
        self.committer.as_mut().ok_or(Error::Closed)
    }

    fn check_usable(&self) -> Result<()> {
        match self {
            Self { is_closed: true, .. } => Err(Error::Closed),
            Self { is_halted: true, .. } => Err(Error::WritesHalted),
            _ => Ok(()),
        }
    }

    /// Gets a committer, unless the handle has one. Without a `backoff`, it does nothing unless the
    /// turn is free.
    pub(crate) fn take_turn(
        &mut self,
        follower: &Follower,
        config: &Config,
        backoff: Option<&Backoff>,
    ) -> Result<()> {
        self.check_usable()?;
        while self.committer.is_none() {
            let reader = follower.latest().reader.clone();
            if reader.kind.mode() == Mode::Read {
                let Some(backoff) = backoff else { return Ok(()) };
                match follower.rejoin_writers() {
                    Err(Error::Locked { .. }) if backoff.pause() => {}
                    outcome => outcome?,
                }
                self.idle_log = None;
                continue;
            }
            let turn = match backoff {
                Some(backoff) => Some(reader.locks()?.wait_for_turn(backoff)?),
                None => reader.locks()?.try_take_turn()?,
            };
            let Some(turn) = turn else { return Ok(()) };
            self.has_had_turn = true;
            let Some(latest) = follower.begin_turn(&reader)? else {
                self.idle_log = None;
                continue;
            };
            let log = self.idle_log.take();
            let may_be_unsynced = log.is_some() && config.durability == Durability::Relaxed;
            let committer = Committer::start(latest, log, follower, config);
            // The log is gone with a failure, so `sync` could no longer keep its promise.
            self.is_halted = committer.is_err() && may_be_unsynced;
            self.committer = Some(committer.inspect_err(|_| follower.end_turn())?);
            self.turn = Some(turn);
        }
        Ok(())
    }

    /// Lets the next shared writer in.
    pub(crate) fn end_turn(&mut self, follower: &Follower) {
        let Some(turn) = self.turn.take() else { return };
        if let Some(committer) = self.committer.take() {
            self.is_halted = committer.is_halted;
            // After a failure the mark stays, so the next writer recovers as after a crash.
            if let Some(state) = committer.latest.reader.state().filter(|_| !self.is_halted) {
                let _ = state.set_in_turn(false);
                self.idle_log = committer.log;
            }
        }
        follower.end_turn();
        drop(turn);
    }

    /// Goes on with the file that has replaced the old one, whose turn is `turn`.
    pub(crate) fn switch_file(&mut self, committer: Committer, turn: Option<LockGuard>) {
        (self.committer, self.turn) = (Some(committer), turn);
    }

    /// Makes this handle's commits durable. It needs no turn.
    pub(crate) fn sync(&mut self) -> Result<()> {
        self.check_usable()?;
        match (&mut self.committer, &mut self.idle_log) {
            (Some(committer), _) => committer.sync(),
            (None, Some(log)) => log.sync().inspect_err(|_| self.is_halted = true),
            (None, None) => Ok(()),
        }
    }

    /// Retires the log, unless another writer has the turn: that one will when it closes.
    pub(crate) fn close(&mut self, follower: &Follower, config: &Config) -> Result<()> {
        if self.is_closed {
            return Ok(());
        }
        let outcome = self.check_usable().and_then(|()| {
            if self.has_had_turn {
                self.take_turn(follower, config, None)?;
            }
            match &mut self.committer {
                Some(committer) => committer.retire_log(),
                None => self.sync(),
            }
        });
        self.end_turn(follower);
        *self = Self { is_closed: true, ..Self::default() };
        outcome
    }
}
