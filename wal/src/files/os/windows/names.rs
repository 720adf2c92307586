//! Replacing and removing files that are open.
//!
//! Every Windows can rename an open file, but only some let it be replaced, or free its name when it
//! is deleted. So an open file is first renamed out of the way. One that is being replaced is *set
//! aside* as `NAME-replaced`, and stands for `NAME` for as long as no file has that name.

use std::io::ErrorKind::{NotFound, PermissionDenied};
use std::os::windows::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io, thread};

use windows_sys::Win32::Foundation::ERROR_SHARING_VIOLATION;
use windows_sys::Win32::Storage::FileSystem::{DELETE, FILE_FLAG_DELETE_ON_CLOSE};

use super::{calls, sync_directory};
use crate::files::os::{directory_of, random};

/// A removed file has this name and 16 hexadecimal digits, until its last handle is closed.
const REMOVED: &str = "metricdb-removed-";
/// Virus scanners and indexers open new files for a moment, in a way that forbids renaming them.
const PAUSES_IN_MILLISECONDS: [u64; 6] = [1, 4, 15, 60, 250, 1000];

fn aside(path: &Path) -> PathBuf {
    let mut aside = path.to_owned();
    aside.as_mut_os_string().push("-replaced");
    aside
}

/// Calls `open` on the file that stands for `path`.
pub fn look_up<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    let is_missing = |error: &io::Error| error.kind() == NotFound;
    match open(path) {
        Err(error) if is_missing(&error) => {}
        found => return found,
    }
    match open(&aside(path)) {
        // A replacement may have ended between the two looks.
        Err(error) if is_missing(&error) || error.kind() == io::ErrorKind::InvalidFilename => {
            open(path)
        }
        found => found,
    }
}

/// Windows opens the file and then asks for its name, which may have changed in between.
pub fn canonicalize(path: &Path) -> io::Result<PathBuf> {
    loop {
        let name = fs::canonicalize(path)?;
        if fs::canonicalize(path)? == name {
            return Ok(name);
        }
    }
}

pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    for pause in PAUSES_IN_MILLISECONDS.map(Duration::from_millis) {
        match calls::move_file(from, to) {
            Err(error) if calls::has_code(&error, ERROR_SHARING_VIOLATION) => thread::sleep(pause),
            outcome => return outcome,
        }
    }
    calls::move_file(from, to)
}

pub fn replace(from: &Path, to: &Path) -> io::Result<()> {
    match fs::rename(from, to) {
        Err(error)
            if error.kind() == PermissionDenied
                || calls::has_code(&error, ERROR_SHARING_VIOLATION) =>
        {
            replace_in_steps(from, to)
        }
        outcome => outcome,
    }
}

/// Those who use `look_up` see the second rename as the one step.
pub(super) fn replace_in_steps(from: &Path, to: &Path) -> io::Result<()> {
    settle(to)?;
    rename_new(to, &aside(to))?;
    let outcome = rename_new(from, to);
    // If this fails, the right file still stands for the name, and the next writer tries again.
    let _ = settle(to);
    outcome
}

/// A file that was set aside gets its name back, or is removed if its successor has that.
pub fn settle(path: &Path) -> io::Result<()> {
    let aside = aside(path);
    if !aside.is_file() {
        return Ok(());
    }
    if !fs::exists(path)? {
        return rename_new(&aside, path);
    }
    sync_directory(directory_of(path))?;
    remove(&aside)
}

pub fn remove(path: &Path) -> io::Result<()> {
    if fs::symlink_metadata(path)?.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let removed = path.with_file_name(format!("{REMOVED}{:016x}", random()));
    rename_new(path, &removed)?;
    delete(&removed);
    Ok(())
}

/// Deletes the files whose removal was interrupted.
pub fn remove_leftovers(directory: &Path, limit: usize) {
    let is_number = |digits: &str| digits.len() == 16 && u64::from_str_radix(digits, 16).is_ok();
    for entry in fs::read_dir(directory).into_iter().flatten().flatten().take(limit) {
        if entry.file_name().to_string_lossy().strip_prefix(REMOVED).is_some_and(is_number) {
            delete(&entry.path());
        }
    }
}

/// A file that stays only takes space, until `remove_leftovers` finds it.
fn delete(path: &Path) {
    // A mapped file may refuse to be deleted, but can still be marked to go with its last handle.
    if fs::remove_file(path).is_err() {
        let mut options = fs::File::options();
        let _ = options.access_mode(DELETE).custom_flags(FILE_FLAG_DELETE_ON_CLOSE).open(path);
    }
}
