//! The calls of Windows that the standard library lacks.
#![allow(unsafe_code, reason = "system calls have no safe form")]

use std::ops::Range;
use std::os::windows::ffi::OsStrExt;
use std::os::windows::io::AsRawHandle;
use std::path::Path;
use std::ptr::null_mut;
use std::{fs, io};

use windows_sys::Win32::Foundation::{ERROR_LOCK_VIOLATION, MAX_PATH, WIN32_ERROR};
use windows_sys::Win32::Storage::FileSystem::{
    BY_HANDLE_FILE_INFORMATION, FILE_ID_INFO, FileIdInfo, GetFileInformationByHandle,
    GetFileInformationByHandleEx, GetVolumeInformationByHandleW, LOCKFILE_EXCLUSIVE_LOCK,
    LOCKFILE_FAIL_IMMEDIATELY, LockFileEx, MOVEFILE_WRITE_THROUGH, MoveFileExW, UnlockFile,
};
use windows_sys::Win32::System::IO::{OVERLAPPED, OVERLAPPED_0_0};
use windows_sys::core::BOOL;

use crate::Mode;

pub fn has_code(error: &io::Error, code: WIN32_ERROR) -> bool {
    error.raw_os_error() == Some(code.cast_signed())
}

fn check(succeeded: BOOL) -> io::Result<()> {
    if succeeded == 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}

/// The low half first.
fn halves(number: u64) -> (u32, u32) {
    (number as u32, (number >> 32) as u32)
}

/// The serial number of the file's volume, and the file's id there.
pub fn file_id(file: &fs::File) -> io::Result<(u64, u128)> {
    let (handle, mut long) = (file.as_raw_handle(), FILE_ID_INFO::default());
    let size = size_of_val(&long) as u32;
    // SAFETY: the handle is open, and the buffer has the type and the size of this class.
    if unsafe { GetFileInformationByHandleEx(handle, FileIdInfo, (&raw mut long).cast(), size) }
        != 0
    {
        return Ok((long.VolumeSerialNumber, u128::from_le_bytes(long.FileId.Identifier)));
    }
    // Only ReFS needs the long form, and not every file system has it.
    let mut short = BY_HANDLE_FILE_INFORMATION::default();
    // SAFETY: the handle is open, and the call writes nothing but `short`.
    check(unsafe { GetFileInformationByHandle(handle, &raw mut short) })?;
    let id = u128::from(short.nFileIndexHigh) << 32 | u128::from(short.nFileIndexLow);
    Ok((short.dwVolumeSerialNumber.into(), id))
}

/// Such as `NTFS`.
pub fn file_system_name(file: &fs::File) -> io::Result<String> {
    let (mut name, unwanted) = ([0; MAX_PATH as usize + 1], null_mut());
    // SAFETY: the handle is open, the one buffer has the given length, and the rest are optional.
    check(unsafe {
        GetVolumeInformationByHandleW(
            file.as_raw_handle(),
            null_mut(),
            0,
            unwanted,
            unwanted,
            unwanted,
            name.as_mut_ptr(),
            name.len() as u32,
        )
    })?;
    Ok(String::from_utf16_lossy(&name).chars().take_while(|&letter| letter != '\0').collect())
}

/// Says whether it took the lock. A write lock conflicts with this handle's own locks too.
pub fn try_lock(file: &fs::File, bytes: Range<u64>, mode: Mode) -> io::Result<bool> {
    let (start, length) = (halves(bytes.start), halves(bytes.end - bytes.start));
    let mut place = OVERLAPPED::default();
    place.Anonymous.Anonymous = OVERLAPPED_0_0 { Offset: start.0, OffsetHigh: start.1 };
    let kind = if mode == Mode::Write { LOCKFILE_EXCLUSIVE_LOCK } else { 0 };
    let (handle, flags) = (file.as_raw_handle(), kind | LOCKFILE_FAIL_IMMEDIATELY);
    // SAFETY: the handle is open and synchronous, so the call is done with `place` when it returns.
    match check(unsafe { LockFileEx(handle, flags, 0, length.0, length.1, &raw mut place) }) {
        Err(error) if has_code(&error, ERROR_LOCK_VIOLATION) => Ok(false),
        outcome => outcome.map(|()| true),
    }
}

/// `bytes` must be exactly those of one lock.
pub fn unlock(file: &fs::File, bytes: Range<u64>) -> io::Result<()> {
    let (start, length) = (halves(bytes.start), halves(bytes.end - bytes.start));
    // SAFETY: the handle is open.
    check(unsafe { UnlockFile(file.as_raw_handle(), start.0, start.1, length.0, length.1) })
}

/// Renames a file, unless `to` exists. It returns once the new name is on the disk.
pub fn move_file(from: &Path, to: &Path) -> io::Result<()> {
    let (from, to) = (terminated(from)?, terminated(to)?);
    // SAFETY: both strings end in a zero.
    check(unsafe { MoveFileExW(from.as_ptr(), to.as_ptr(), MOVEFILE_WRITE_THROUGH) })
}

fn terminated(path: &Path) -> io::Result<Vec<u16>> {
    if path.as_os_str().encode_wide().any(|unit| unit == 0) {
        return Err(io::ErrorKind::InvalidFilename.into());
    }
    Ok(path.as_os_str().encode_wide().chain([0]).collect())
}
