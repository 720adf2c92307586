//! What the handles on one file use to coordinate: locks on its bytes, and shared memory.

use std::io;
use std::ops::Range;

use super::Mode;

/// The number of [`SharedWords`] at the start of a file: 4 KiB of them.
pub const SHARED_WORDS: usize = 512;

/// One holder's locks on a file. They end when it is dropped or its process dies, and a forked
/// child does not inherit them.
///
/// The locked bytes lie from 2⁶¹ on, far past any data, so even mandatory locks would stop no I/O.
/// A holder never changes the mode of a lock, and locks single bytes that are not neighbours.
pub trait Locks: Send + Sync {
    /// Locks one byte, unless another holder's lock conflicts. Says whether it did.
    fn try_lock(&self, byte: u64, mode: Mode) -> io::Result<bool>;
    /// Releases one byte.
    fn unlock(&self, byte: u64);
    /// Any one byte in `range` that another holder has locked.
    fn find_locked(&self, range: Range<u64>) -> io::Result<Option<u64>>;
    /// Takes the whole-file lock, which keeps out the writers that know no other: those of metricdb
    /// 0.1.0, and those that cannot share the file. Says whether it did. It comes before any lock on
    /// a byte, and lasts as long as the holder.
    fn try_lock_file(&self) -> io::Result<bool> {
        Ok(true)
    }
    /// False if the whole-file lock is all there is, so that a writer is the only handle.
    fn can_share(&self) -> bool {
        true
    }
    /// Whether some program holds the whole-file lock alone, as a reader of 0.1.0 does.
    fn has_legacy_readers(&self) -> io::Result<bool> {
        Ok(false)
    }
}

/// Numbers that all handles on a file see at once. Whoever loads a stored value also sees all that
/// was written before the store, to any file. A load does not move ahead of an earlier read.
pub trait SharedWords: Send + Sync {
    /// Reads one.
    fn load(&self, index: usize) -> u64;
    /// Writes one. It has no effect if the file is open read-only.
    fn store(&self, index: usize, value: u64);
    /// Gets the disk space for the stores that follow at once. A store that finds none ends the
    /// process, and a copy-on-write file system needs new space whenever it has saved the words.
    fn reserve(&self) -> io::Result<()> {
        Ok(())
    }
}
