//! Locks and shared memory whose every use the disk's controller sees.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::{Operation, SimulatedDisk};
use crate::{Locks, Mode, SharedWords};

pub(super) struct Observed<T> {
    pub(super) disk: SimulatedDisk,
    pub(super) inner: T,
}

impl<T> Observed<T> {
    fn ask(&self) -> io::Result<&T> {
        self.disk.ask(Operation::Coordinate, None).map(|_| &self.inner)
    }
}

impl Locks for Observed<Arc<dyn Locks>> {
    fn try_lock(&self, byte: u64, mode: Mode) -> io::Result<bool> {
        self.ask()?.try_lock(byte, mode)
    }

    fn unlock(&self, byte: u64) {
        let _ = self.ask().map(|locks| locks.unlock(byte));
    }

    fn find_locked(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        self.ask()?.find_locked(range)
    }
}

impl SharedWords for Observed<Box<dyn SharedWords>> {
    fn load(&self, index: usize) -> u64 {
        self.ask().unwrap_or(&self.inner).load(index)
    }

    fn store(&self, index: usize, value: u64) {
        let _ = self.ask().map(|words| words.store(index, value));
    }

    fn reserve(&self) -> io::Result<()> {
        self.disk.ask(Operation::Write(0), None).map(drop)
    }
}
