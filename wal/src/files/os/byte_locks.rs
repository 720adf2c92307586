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

use super::mounts::FileSystemKind;
use super::{LockFile, whole_file_lock};
use crate::{Locks, Mode};

/// Whoever holds the whole-file lock and knows byte locks holds this byte too.
const MARKER: u64 = 1 << 60;
/// How often to wait a millisecond for another handle's probe of the whole-file lock to end.
const PROBE_WAITS: usize = 200;
/// The empty range at 0 stands for the whole file.
const ALL_BYTES: Range<u64> = 0..0;

pub(super) fn are_supported(file: &fs::File, _path: &Path) -> bool {
    FileSystemKind::of(file) == FileSystemKind::Local && find(file, MARKER..MARKER + 1).is_ok()
}

/// For a handle that does not share the file: keeps out those that do, which `flock` alone would
/// not. Gives the mode in which it must then take `flock`, or `None` if the file is in use.
pub(super) fn try_lock_all(file: &fs::File, mode: Mode) -> Option<Mode> {
    let kind = FileSystemKind::of(file);
    // These make `flock` itself a lock on all bytes.
    if matches!(kind, FileSystemKind::Nfs | FileSystemKind::Smb) {
        return Some(mode);
    }
    let has_sharers = find(file, ALL_BYTES).map(|found| found.is_some_and(|lock| lock.l_len == 1));
    match has_sharers.and_then(|has_sharers| Ok(!has_sharers && try_lock(file, ALL_BYTES, mode)?)) {
        Ok(is_locked) => is_locked.then_some(mode),
        Err(_) if kind == FileSystemKind::Other => Some(mode),
        // A writer that shares the file holds `flock` as a reader does, so only this excludes it.
        Err(_) => Some(Mode::Write),
    }
}

pub(super) fn unlock_all(file: &fs::File) {
    let _ = control(file, F_OFD_SETLK, F_UNLCK, ALL_BYTES);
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
        try_lock(self.0.get()?, byte..byte + 1, mode)
    }

    fn unlock(&self, byte: u64) {
        let _ = self.0.get().and_then(|file| control(file, F_OFD_SETLK, F_UNLCK, byte..byte + 1));
    }

    fn find_locked(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        if range.is_empty() {
            return Ok(None);
        }
        match find(self.0.get()?, range)? {
            Some(lock) if lock.l_len != 1 => {
                Err(io::Error::other("another program has locked all of it"))
            }
            found => Ok(found.map(|lock| lock.l_start as u64)),
        }
    }

    fn try_lock_file(&self) -> io::Result<bool> {
        // Only a lock on all bytes covers the one before the marker.
        if !self.try_lock(MARKER, Mode::Read)? || find(self.0.get()?, MARKER - 1..MARKER)?.is_some()
        {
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
        let _ = self.0.get().map(whole_file_lock::unlock);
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

fn try_lock(file: &fs::File, range: Range<u64>, mode: Mode) -> io::Result<bool> {
    match control(file, F_OFD_SETLK, if mode == Mode::Read { F_RDLCK } else { F_WRLCK }, range) {
        Err(error) if error.kind() == io::ErrorKind::WouldBlock => Ok(false),
        outcome => outcome.map(|_| true),
    }
}

/// Any one lock of another holder that overlaps `range`.
fn find(file: &fs::File, range: Range<u64>) -> io::Result<Option<libc::flock>> {
    let found = control(file, F_OFD_GETLK, F_WRLCK, range)?;
    Ok((c_int::from(found.l_type) != F_UNLCK).then_some(found))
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
