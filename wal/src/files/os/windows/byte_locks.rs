//! Locks on single bytes, by `LockFileEx`.
//!
//! Windows cannot be asked which bytes are locked. So a holder *probes* a range: it takes a write
//! lock on it, and gives that back. Holders probe and lock only while they hold the *gate*, one more
//! byte, so none can mistake another's probe for a lock.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Component, Path, Prefix};
use std::time::{Duration, Instant};
use std::{fs, io, thread};

use parking_lot::Mutex;

use super::calls;
use crate::files::os::{LockFile, random};
use crate::{Locks, Mode};

const GATE: u64 = 1 << 60;
/// Every holder has a write lock on one of these bytes. It keeps out whoever locks the whole file,
/// because even a shared lock on that would stop all writes.
const OWN_BYTES: Range<u64> = GATE + 1..1 << 61;
/// The gate is held for a few calls, so only a stopped process keeps it for this long.
const GATE_TIMEOUT: Duration = Duration::from_secs(30);
/// A waiter for the gate yields for this long, and after that sleeps as long each time.
const GATE_PAUSE: Duration = Duration::from_micros(200);

/// The clients of a network share have no memory in common, and FAT gives a renamed file a new id.
pub fn are_supported(file: &fs::File, path: &Path) -> bool {
    let is_remote = matches!(path.components().next(), Some(Component::Prefix(prefix))
        if matches!(prefix.kind(), Prefix::UNC(..) | Prefix::VerbatimUNC(..)));
    !is_remote && calls::file_system_name(file).is_ok_and(|name| name == "NTFS" || name == "ReFS")
}

pub struct ByteLocks(Mutex<Holder>);

struct Holder {
    file: LockFile,
    /// Windows counts the locks on a byte, so each must be taken only once.
    held: BTreeMap<u64, Mode>,
}

impl ByteLocks {
    pub(in crate::files::os) fn new(file: LockFile) -> Self {
        Self(Mutex::new(Holder { file, held: BTreeMap::new() }))
    }
}

impl Locks for ByteLocks {
    fn try_lock(&self, byte: u64, mode: Mode) -> io::Result<bool> {
        let mut holder = self.0.lock();
        holder.take_gate()?;
        let outcome = holder.try_lock(byte, mode);
        holder.unlock(GATE);
        outcome
    }

    fn unlock(&self, byte: u64) {
        self.0.lock().unlock(byte);
    }

    fn find_locked(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        if range.is_empty() {
            return Ok(None);
        }
        let mut holder = self.0.lock();
        holder.take_gate()?;
        // A probe would meet the holder's own locks. While it has the gate, nobody misses them.
        let own: Vec<_> = holder.held.range(range.clone()).map(|(&at, &mode)| (at, mode)).collect();
        own.iter().for_each(|&(byte, _)| holder.unlock(byte));
        let found = holder.search(range);
        for (byte, mode) in own {
            // After a failure the gate stays taken, so that nobody acts as if the lock had ended.
            if !holder.try_lock(byte, mode)? {
                return Err(locked_by_another_program());
            }
        }
        holder.unlock(GATE);
        found
    }

    fn try_lock_file(&self) -> io::Result<bool> {
        let mut holder = self.0.lock();
        let held = holder.held.range(OWN_BYTES).next().map(|(&byte, _)| byte);
        let draw = || OWN_BYTES.start + random() % (OWN_BYTES.end - OWN_BYTES.start);
        holder.try_lock(held.unwrap_or_else(draw), Mode::Write)
    }
}

impl Holder {
    fn try_lock(&mut self, byte: u64, mode: Mode) -> io::Result<bool> {
        if !self.held.contains_key(&byte)
            && calls::try_lock(self.file.get()?, byte..byte + 1, mode)?
        {
            self.held.insert(byte, mode);
        }
        Ok(self.held.contains_key(&byte))
    }

    fn unlock(&mut self, byte: u64) {
        if self.held.remove(&byte).is_some() {
            let _ = self.file.get().and_then(|file| calls::unlock(file, byte..byte + 1));
        }
    }

    /// It polls, because no call waits for a lock with a timeout.
    fn take_gate(&mut self) -> io::Result<()> {
        if self.held.contains_key(&GATE) {
            return Err(io::Error::other("one of its locks was lost; open it again"));
        }
        let start = Instant::now();
        while !self.try_lock(GATE, Mode::Write)? {
            match start.elapsed() {
                waited if waited < GATE_PAUSE => thread::yield_now(),
                waited if waited < GATE_TIMEOUT => thread::sleep(GATE_PAUSE),
                _ => {
                    let reason = "another process has stopped while it was locking the file";
                    return Err(io::Error::new(io::ErrorKind::TimedOut, reason));
                }
            }
        }
        Ok(())
    }

    fn is_free(&self, bytes: Range<u64>) -> io::Result<bool> {
        let is_free = calls::try_lock(self.file.get()?, bytes.clone(), Mode::Write)?;
        if is_free { calls::unlock(self.file.get()?, bytes).map(|()| true) } else { Ok(false) }
    }

    /// Unlocking needs no gate, so the lock that a search is closing in on may go. Then it starts
    /// again.
    fn search(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        while !self.is_free(range.clone())? {
            // The steps double, since most locks lie near the start of their range.
            let (mut rest, mut step) = (range.clone(), 1);
            while rest.end - rest.start > 1 {
                let middle = rest.start + step.min((rest.end - rest.start) / 2);
                if self.is_free(rest.start..middle)? {
                    (rest.start, step) = (middle, step.saturating_mul(2));
                } else {
                    rest.end = middle;
                }
            }
            if !self.is_free(rest.clone())? {
                // No holder locks neighbours.
                let is_single = self.is_free(rest.end..rest.end + 1)?;
                return is_single.then_some(Some(rest.start)).ok_or_else(locked_by_another_program);
            }
        }
        Ok(None)
    }
}

impl Drop for Holder {
    fn drop(&mut self) {
        // Windows may take its time over the locks of a closed handle.
        while let Some((&byte, _)) = self.held.last_key_value() {
            self.unlock(byte);
        }
    }
}

fn locked_by_another_program() -> io::Error {
    io::Error::other("another program has locked a range of it")
}
