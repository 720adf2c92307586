//! Locks on single bytes, as Linux's open file description locks.
//!
//! Unlike classic `fcntl` locks, they belong to one handle and not to the process. So two handles
//! in a process exclude each other, and a program that opens and closes the file loses no lock.

use std::ops::Range;
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;
use std::{fs, io, thread};

use libc::{F_OFD_GETLK, F_OFD_SETLK, F_RDLCK, F_UNLCK, F_WRLCK, c_int};

use super::{LockFile, platform, whole_file_lock};
use crate::{Locks, Mode};

/// Whoever holds the whole-file lock and knows byte locks holds this byte too.
const MARKER: u64 = 1 << 60;
/// How often to wait a millisecond for another handle's probe of the whole-file lock to end.
const PROBE_WAITS: usize = 200;
/// NFS, Ceph and 9P. Their clients share no memory, and nor do those of SMB.
const NETWORK_FILE_SYSTEMS: [u32; 3] = [0x6969, 0x00c3_6400, 0x0102_1997];

pub(super) fn are_supported(file: &fs::File, _path: &Path) -> bool {
    let is_local =
        |found: rustix::fs::StatFs| !NETWORK_FILE_SYSTEMS.contains(&(found.f_type as u32));
    rustix::fs::fstatfs(file).is_ok_and(is_local)
        && platform::has_advisory_locks(file)
        && control(file, F_OFD_GETLK, F_RDLCK, MARKER..MARKER + 1).is_ok()
}

pub(super) struct ByteLocks(LockFile);

impl ByteLocks {
    pub(super) fn new(file: LockFile) -> Self {
        Self(file)
    }

    fn others_hold_marker(&self) -> io::Result<bool> {
        Ok(self.find_locked(MARKER..MARKER + 1)?.is_some())
    }
}

impl Locks for ByteLocks {
    fn try_lock(&self, byte: u64, mode: Mode) -> io::Result<bool> {
        let kind = if mode == Mode::Read { F_RDLCK } else { F_WRLCK };
        match control(self.0.get()?, F_OFD_SETLK, kind, byte..byte + 1) {
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }

    fn unlock(&self, byte: u64) {
        let _ = self.0.get().and_then(|file| control(file, F_OFD_SETLK, F_UNLCK, byte..byte + 1));
    }

    fn find_locked(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        if range.is_empty() {
            return Ok(None);
        }
        let found = control(self.0.get()?, F_OFD_GETLK, F_WRLCK, range.clone())?;
        if c_int::from(found.l_type) != F_UNLCK && found.l_len != 1 {
            return Err(io::Error::other("another program has locked all of it"));
        }
        Ok((c_int::from(found.l_type) != F_UNLCK).then_some(found.l_start as u64))
    }

    fn try_lock_file(&self) -> io::Result<bool> {
        if !self.try_lock(MARKER, Mode::Read)? {
            return Ok(false);
        }
        for _ in 0..PROBE_WAITS {
            let may_be_probed = self.others_hold_marker()?;
            if whole_file_lock::try_lock(self.0.get()?, Mode::Read)? {
                return Ok(true);
            }
            if !may_be_probed && !self.others_hold_marker()? {
                break;
            }
            thread::sleep(Duration::from_millis(1));
        }
        Ok(false)
    }

    fn unlock_file(&self) {
        let _ = self.0.get().and_then(fs2::FileExt::unlock);
        self.unlock(MARKER);
    }

    fn has_legacy_readers(&self) -> io::Result<bool> {
        let file = self.0.get()?;
        if !self.others_hold_marker()? {
            let is_alone = whole_file_lock::try_lock(file, Mode::Write)?;
            // A failed conversion drops the shared lock too.
            if !self.try_lock_file()? {
                return Ok(true);
            }
            if is_alone {
                return Ok(false);
            }
        }
        // No call tells the holders of a shared lock apart, but the kernel lists them.
        let inode = file.metadata()?.ino();
        Ok(!fs::read_to_string("/proc/locks")
            .is_ok_and(|list| all_holders_are_marked(&list, inode)))
    }
}

impl Drop for ByteLocks {
    fn drop(&mut self) {
        // Closing is not enough while a spawned child has the descriptor, before its `exec`.
        self.unlock_file();
        let _ = self.0.get().and_then(|file| control(file, F_OFD_SETLK, F_UNLCK, 0..0));
    }
}

/// A line is like `3: FLOCK ADVISORY READ 712 fe:00:1234 0 EOF`.
fn all_holders_are_marked(list: &str, inode: u64) -> bool {
    let (suffix, marker) = (format!(":{inode}"), MARKER.to_string());
    let (mut holders, mut marked) = (Vec::new(), Vec::new());
    for line in list.lines() {
        match line.split_whitespace().collect::<Vec<_>>()[..] {
            [_, "FLOCK", _, _, _, file, ..] if file.ends_with(&suffix) => holders.push(file),
            [_, "OFDLCK", _, _, _, file, start, _]
                if file.ends_with(&suffix) && start == marker =>
            {
                marked.push(file);
            }
            _ => {}
        }
    }
    holders.retain(|file| marked.contains(file));
    !marked.is_empty() && holders.len() <= marked.len()
}

/// An empty range stands for all bytes from its start on.
#[allow(unsafe_code, reason = "no safe wrapper among the dependencies locks a range")]
fn control(
    file: &fs::File,
    command: c_int,
    kind: c_int,
    range: Range<u64>,
) -> io::Result<libc::flock> {
    let offset = |number: u64| libc::off_t::try_from(number).map_err(io::Error::other);
    // SAFETY: a `flock` holds only integers.
    let mut lock: libc::flock = unsafe { std::mem::zeroed() };
    (lock.l_type, lock.l_whence) = (kind as _, libc::SEEK_SET as _);
    (lock.l_start, lock.l_len) = (offset(range.start)?, offset(range.end - range.start)?);
    // SAFETY: the descriptor is open, and both commands touch nothing but the `flock`.
    match unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) } {
        -1 => Err(io::Error::last_os_error()),
        _ => Ok(lock),
    }
}
