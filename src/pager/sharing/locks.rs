//! A handle's locks on bytes of the database file. `docs/internals/sharing.md` has their rules.
//!
//! Nearly all are read locks, which need no permission to write. Where two roles exclude each
//! other, each locks its own byte first and then looks for the other's, so at least one sees the
//! other.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::{Arc, Weak};

use metricdb_wal::{Locks, Mode, Process};

use super::Position;
use crate::pager::file::DiskFile;
use crate::pager::sync::Mutex;
use crate::{Error, Result};

/// Locks are numbered. Number `n` is byte `FIRST_BYTE + 2n`, since the system joins neighbours.
const FIRST_BYTE: u64 = 1 << 61;

/// Every handle holds one of these two, by whether it has opened the shared state. Each starts
/// with the first, so a write lock on that keeps new handles out.
const WITHOUT_STATE: u64 = 0;
const WITH_STATE: u64 = 1;
/// Shared writers hold it for reading, and any other writer for writing.
const WRITERS: u64 = 2;
const MAPPED: u64 = 3;
pub(crate) const TURN: u64 = 4;
/// Held while removing the shared state.
pub(crate) const CLEANUP: u64 = 5;
/// The byte that the maker of a temporary file holds.
pub(crate) const TEMPORARY: u64 = byte(6);

/// The length of each range of locks but the pins'.
pub(crate) const RANGE: u64 = 1 << 52;
/// By a hash of the name under which the file was opened.
const HANDLE_NAMES: u64 = RANGE;
const WRITER_NAMES: u64 = 2 * RANGE;
/// By the log's id: held by those who write to it.
const LIVE_LOGS: u64 = 3 * RANGE;
pub(crate) const QUEUE: u64 = 4 * RANGE;
const PINS: u64 = Position::PACKED_LIMIT;

const fn byte(number: u64) -> u64 {
    FIRST_BYTE + 2 * number
}

/// What a handle does, and lets others do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum HandleKind {
    /// Writes a file that nobody else can know of.
    Private,
    SoleWriter,
    SharedWriter,
    Reader,
    /// Reads, and keeps all writers out.
    Mapped,
}

impl HandleKind {
    /// Whether other handles may commit while this one is open.
    #[inline]
    pub(crate) fn follows_others(self) -> bool {
        matches!(self, Self::SharedWriter | Self::Reader)
    }

    pub(crate) fn mode(self) -> Mode {
        if matches!(self, Self::Reader | Self::Mapped) { Mode::Read } else { Mode::Write }
    }
}

/// Dropping it leaves the file, and the last handle to leave removes the shared state.
pub(crate) struct HandleLocks {
    locks: Arc<dyn Locks>,
    pub(crate) main: DiskFile,
    pub(crate) kind: HandleKind,
    /// How many of this handle's snapshots are at each position.
    pins: Mutex<BTreeMap<Position, usize>>,
    process: Process,
}

impl HandleLocks {
    /// Joins the handles on `main`, unless one of them rules that out.
    pub(crate) fn claim(
        main: DiskFile,
        locks: Arc<dyn Locks>,
        kind: HandleKind,
    ) -> Result<Arc<Self>> {
        let (pins, process) = (Mutex::new(BTreeMap::new()), Process::current());
        let handle = Self { locks, main, kind, pins, process };
        if kind != HandleKind::Private
            && let Some(reason) = handle.find_conflict()?
        {
            return Err(handle.refusal(reason));
        }
        Ok(Arc::new(handle))
    }

    fn find_conflict(&self) -> Result<Option<&'static str>> {
        let location = &self.main.location;
        if !location.context("lock", self.locks.try_lock_file())? {
            return Ok(Some(match self.locks.can_share() {
                true => "metricdb 0.1.0, or a program that cannot share it, has locked all of it",
                false => {
                    "another handle has it open, and this system or file system does not let \
                    a writer share a file"
                }
            }));
        }
        if !self.try_lock(WITHOUT_STATE, Mode::Read)? {
            return Ok(Some("it is being removed"));
        }
        let writes = self.kind.mode() == Mode::Write;
        if writes {
            let mode = if self.kind == HandleKind::SharedWriter { Mode::Read } else { Mode::Write };
            if !self.try_lock(WRITERS, mode)? {
                return Ok(Some("another handle writes to it, and they are not both shared"));
            }
            if self.is_locked(MAPPED..MAPPED + 1)? {
                return Ok(Some("it is mapped or being salvaged, which keeps writers out"));
            }
        } else if self.kind == HandleKind::Mapped {
            self.lock(MAPPED)?;
            if self.is_locked(WRITERS..WRITERS + 1)? {
                return Ok(Some("a handle writes to it, so it cannot be mapped or salvaged"));
            }
        }

        // Each name has a log of its own, so those who use a writer's file must use its name.
        let name =
            location.context("inspect", location.file_system.entry_id(&location.path))? % RANGE;
        self.lock(HANDLE_NAMES + name)?;
        if writes {
            self.lock(WRITER_NAMES + name)?;
        }
        let others = if writes { HANDLE_NAMES } else { WRITER_NAMES };
        let has_other_name = self.is_locked(others..others + name)?
            || self.is_locked(others + name + 1..others + RANGE)?;
        Ok(has_other_name.then_some(
            "it is open under another name: through a hard link, or in a container that has only \
             the file mounted, and needs its folder",
        ))
    }

    fn refusal(&self, reason: &'static str) -> Error {
        Error::Locked { path: self.main.location.path.clone(), reason }
    }

    /// Whether other handles can be open while this one writes.
    pub(crate) fn can_share(&self) -> bool {
        self.kind != HandleKind::Private && self.locks.can_share()
    }

    /// A reader of 0.1.0 pins nothing, so no one may write beside it.
    pub(crate) fn refuse_legacy_readers(&self) -> Result<()> {
        if self.kind != HandleKind::Private
            && self.main.location.context("lock", self.locks.has_legacy_readers())?
        {
            return Err(
                self.refusal("another program has locked it for reading, as metricdb 0.1.0 does")
            );
        }
        Ok(())
    }

    pub(crate) fn announce_state(&self) -> Result<()> {
        // A staged file's locks pass to the handle that it is swapped in for, and its state does not.
        if self.kind != HandleKind::Private {
            self.lock(WITH_STATE)?;
            self.locks.unlock(byte(WITHOUT_STATE));
        }
        Ok(())
    }

    pub(crate) fn has_others(&self) -> Result<bool> {
        self.is_locked(WITHOUT_STATE..WITH_STATE + 1)
    }

    pub(crate) fn has_others_with_state(&self) -> Result<bool> {
        self.is_locked(WITH_STATE..WITH_STATE + 1)
    }

    pub(crate) fn has_others_without_state(&self) -> Result<bool> {
        self.is_locked(WITHOUT_STATE..WITHOUT_STATE + 1)
    }

    /// Whether another open handle writes to this log, so that the shared state describes it.
    pub(crate) fn is_log_live(&self, log_id: u64) -> Result<bool> {
        let number = LIVE_LOGS + log_id % RANGE;
        self.is_locked(number..number + 1)
    }

    pub(crate) fn keep_log_live(&self, log_id: u64) -> Result<LockGuard> {
        self.hold(LIVE_LOGS + log_id % RANGE)
    }

    /// Asks checkpoints to keep the pages of a commit. One that has already begun may miss it.
    pub(crate) fn pin(self: &Arc<Self>, position: Position) -> Result<Pin> {
        let mut pins = self.pins.lock();
        if self.kind.follows_others() && !pins.contains_key(&position) {
            self.lock(PINS + position.pack())?;
        }
        *pins.entry(position).or_default() += 1;
        Ok(Pin { handle: Arc::downgrade(self), position })
    }

    /// The pins of all handles before `end`, in order.
    pub(crate) fn pins_before(&self, end: Position) -> Result<Vec<Position>> {
        let others = self.all_locked(PINS..PINS + Position::PACKED_LIMIT)?.into_iter();
        let mut pins: Vec<_> = others.map(|pin| Position::unpack(pin - PINS, end.epoch)).collect();
        pins.extend(self.pins.lock().keys());
        pins.retain(|pin| *pin < end);
        pins.sort_unstable();
        pins.dedup();
        Ok(pins)
    }

    fn try_lock(&self, number: u64, mode: Mode) -> Result<bool> {
        self.main.location.context("lock", self.locks.try_lock(byte(number), mode))
    }

    /// Takes a read lock on a byte that no handle locks for writing.
    fn lock(&self, number: u64) -> Result<()> {
        match self.try_lock(number, Mode::Read)? {
            true => Ok(()),
            false => Err(self.refusal("another program has locked the whole file")),
        }
    }

    pub(crate) fn hold(&self, number: u64) -> Result<LockGuard> {
        self.lock(number).map(|()| self.guard(number))
    }

    pub(crate) fn try_hold_alone(&self, number: u64) -> Result<Option<LockGuard>> {
        let is_held = self.try_lock(number, Mode::Write)?;
        Ok(is_held.then(|| self.guard(number)))
    }

    fn guard(&self, number: u64) -> LockGuard {
        LockGuard { locks: Arc::downgrade(&self.locks), number }
    }

    pub(crate) fn is_locked(&self, numbers: Range<u64>) -> Result<bool> {
        Ok(self.find_locked(numbers)?.is_some())
    }

    /// The locks that others hold, in no order.
    pub(crate) fn all_locked(&self, numbers: Range<u64>) -> Result<Vec<u64>> {
        let (mut unsearched, mut found) = (vec![numbers], Vec::new());
        while let Some(range) = unsearched.pop() {
            if let Some(number) = self.find_locked(range.clone())? {
                found.push(number);
                unsearched.extend([range.start..number, number + 1..range.end]);
            }
        }
        Ok(found)
    }

    fn find_locked(&self, numbers: Range<u64>) -> Result<Option<u64>> {
        let found = self.locks.find_locked(byte(numbers.start)..byte(numbers.end));
        Ok(self.main.location.context("lock", found)?.map(|byte| (byte - FIRST_BYTE) / 2))
    }

    /// Removes a file that has no log, unless another handle has it open. Says whether it did.
    /// This handle must be closed next.
    pub(crate) fn remove_file_if_alone(&self) -> Result<bool> {
        self.locks.unlock(byte(WITHOUT_STATE));
        if !self.try_lock(WITHOUT_STATE, Mode::Write)? || self.has_others_with_state()? {
            return Ok(false);
        }
        self.wait_for_cleanup()?;
        self.main.require_at_its_path()?;
        let location = &self.main.location;
        // The state goes first, because afterwards its name may be a new database's.
        location.state().unlink_if_allowed()?;
        location.unlink()?;
        location.sync_directory().map(|()| true)
    }

    /// Handles that leave together all withdraw first, so that at least one finds itself alone.
    fn remove_state_if_last(&self) -> Result<()> {
        [WITHOUT_STATE, WITH_STATE].into_iter().for_each(|number| self.locks.unlock(byte(number)));
        let (state, log) = (self.main.location.state(), self.main.location.log());
        let _cleanup = self.hold(CLEANUP)?;
        // After a crash, reading leaves all files as they are.
        if !self.has_others()?
            && state.metadata()?.is_some()
            && log.metadata()?.is_none_or(|log| log.size == 0)
            && self.main.is_at_its_path()?
        {
            state.unlink()?;
        }
        Ok(())
    }
}

impl Drop for HandleLocks {
    fn drop(&mut self) {
        // Nothing durable is in the shared state, so one that stays does no harm.
        if self.kind != HandleKind::Private && self.process.is_current() {
            let _ = self.remove_state_if_last();
        }
    }
}

/// One lock, until dropped. It does not keep a file open that its handle has left.
pub(crate) struct LockGuard {
    locks: Weak<dyn Locks>,
    number: u64,
}

impl Drop for LockGuard {
    fn drop(&mut self) {
        if let Some(locks) = self.locks.upgrade() {
            locks.unlock(byte(self.number));
        }
    }
}

/// Keeps the pages of one commit readable, until dropped or until its handle is closed.
pub(crate) struct Pin {
    handle: Weak<HandleLocks>,
    pub(crate) position: Position,
}

impl Drop for Pin {
    fn drop(&mut self) {
        let Some(handle) = self.handle.upgrade().filter(|handle| handle.process.is_current())
        else {
            return;
        };
        let mut pins = handle.pins.lock();
        let count = pins.entry(self.position).or_insert(1);
        *count -= 1;
        if *count == 0 {
            pins.remove(&self.position);
            if handle.kind.follows_others() {
                handle.locks.unlock(byte(PINS + self.position.pack()));
            }
        }
    }
}
