//! Files on Windows. A new file takes its access list from its directory.

pub mod byte_locks;
mod calls;
mod names;
#[cfg(test)]
mod tests;

use std::os::windows::fs::{FileExt, OpenOptionsExt};
use std::path::Path;
use std::{fs, io};

pub use names::{canonicalize, look_up, remove, remove_leftovers, rename_new, replace, settle};
use windows_sys::Win32::Foundation::{
    ERROR_INVALID_FUNCTION, ERROR_NOT_SUPPORTED, ERROR_USER_MAPPED_FILE,
};
use windows_sys::Win32::Storage::FileSystem::{FILE_ADD_FILE, FILE_FLAG_BACKUP_SEMANTICS};

use crate::Metadata;

/// A handle is no descriptor of the C library, so it cannot take the number of a closed stream.
pub fn avoid_standard_streams(open: impl FnOnce() -> io::Result<fs::File>) -> io::Result<fs::File> {
    open()
}

pub fn read_exact_at(file: &fs::File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    repeat(buffer.len(), io::ErrorKind::UnexpectedEof, |done| {
        file.seek_read(&mut buffer[done..], offset + done as u64)
    })
}

pub fn write_all_at(file: &fs::File, bytes: &[u8], offset: u64) -> io::Result<()> {
    repeat(bytes.len(), io::ErrorKind::WriteZero, |done| {
        file.seek_write(&bytes[done..], offset + done as u64)
    })
}

fn repeat(
    length: usize,
    stalled: io::ErrorKind,
    mut transfer: impl FnMut(usize) -> io::Result<usize>,
) -> io::Result<()> {
    let mut done = 0;
    while done < length {
        match transfer(done)? {
            0 => return Err(stalled.into()),
            count => done += count,
        }
    }
    Ok(())
}

pub fn set_size(file: &fs::File, size: u64) -> io::Result<()> {
    file.set_len(size).map_err(|error| match calls::has_code(&error, ERROR_USER_MAPPED_FILE) {
        true => io::Error::new(io::ErrorKind::ResourceBusy, error),
        false => error,
    })
}

pub fn sync(file: &fs::File) -> io::Result<()> {
    file.sync_data()
}

/// As on Unix, this goes on without the sync where the user or the file system cannot do one.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    let is_impossible = |error: &io::Error| {
        matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported)
            || calls::has_code(error, ERROR_INVALID_FUNCTION)
            || calls::has_code(error, ERROR_NOT_SUPPORTED)
    };
    flush_directory(directory).or_else(|error| is_impossible(&error).then_some(()).ok_or(error))
}

fn flush_directory(directory: &Path) -> io::Result<()> {
    open_entry(directory, FILE_ADD_FILE)?.sync_all()
}

/// Opens a file or a directory.
fn open_entry(path: &Path, access: u32) -> io::Result<fs::File> {
    fs::File::options().access_mode(access).custom_flags(FILE_FLAG_BACKUP_SEMANTICS).open(path)
}

pub fn has_advisory_locks(_file: &fs::File) -> bool {
    false
}

pub fn create_private(path: &Path) -> io::Result<fs::File> {
    fs::File::create_new(path)
}

/// Only the ids of ReFS reach into the volume's half, and on one volume they stay distinct.
pub fn identity(file: &fs::File) -> io::Result<u128> {
    calls::file_id(file).map(|(volume, id)| u128::from(volume) << 64 ^ id)
}

pub fn metadata(path: &Path) -> io::Result<Metadata> {
    let file = look_up(path, |path| open_entry(path, 0))?;
    Ok(Metadata { identity: identity(&file)?, size: file.metadata()?.len() })
}
