//! Files on Unix.

pub use std::fs::{canonicalize, remove_file as remove, rename as replace};
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::{fs, io};

use super::directory_of;
use crate::Metadata;

/// Calls `open` so that the file does not become a standard stream, which a daemon may have closed.
/// Whatever the program printed later would overwrite the file.
pub fn avoid_standard_streams(open: impl FnOnce() -> io::Result<fs::File>) -> io::Result<fs::File> {
    let is_standard = |file: &fs::File| file.as_raw_fd() <= libc::STDERR_FILENO;
    // The gaps are filled first, and for good, because another thread may print at any moment.
    let open_null = || fs::File::options().read(true).write(true).open("/dev/null");
    while let Some(null) = open_null().ok().filter(is_standard) {
        let _ = null.into_raw_fd();
    }
    match open()? {
        // There is no `/dev/null`, or a stream was closed just now.
        file if is_standard(&file) => {
            Ok(rustix::io::fcntl_dupfd_cloexec(&file, libc::STDERR_FILENO + 1)?.into())
        }
        file => Ok(file),
    }
}

pub fn read_exact_at(file: &fs::File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_all_at(file: &fs::File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

pub fn set_size(file: &fs::File, size: u64) -> io::Result<()> {
    file.set_len(size)
}

pub fn sync(file: &fs::File) -> io::Result<()> {
    or_fsync(file.sync_data(), file)
}

/// On Apple's systems the standard library syncs by `F_FULLFSYNC`, which some file systems lack.
/// Any other failure stands, because a second sync could hide lost data.
fn or_fsync(synced: io::Result<()>, file: &fs::File) -> io::Result<()> {
    match synced {
        Err(error) if is_unsupported(&error) => {
            Ok(rustix::io::retry_on_intr(|| rustix::fs::fsync(file))?)
        }
        synced => synced,
    }
}

/// File systems differ in how they say that they lack a call or one of its flags.
fn is_unsupported(error: &io::Error) -> bool {
    let codes = [libc::ENOTSUP, libc::EOPNOTSUPP, libc::ENOSYS, libc::EINVAL, libc::ENOTTY];
    error.raw_os_error().is_some_and(|code| codes.contains(&code))
}

/// The locks of SMB are mandatory. Apple's systems say only whether a file system is local.
pub fn has_advisory_locks(file: &fs::File) -> bool {
    cfg_select! {
        target_os = "linux" => {
            use super::mounts::FileSystemKind;
            !matches!(FileSystemKind::of(file), FileSystemKind::Smb | FileSystemKind::Unknown)
        }
        target_vendor = "apple" => {
            rustix::fs::fstatfs(file).is_ok_and(|found| found.f_flags & libc::MNT_LOCAL as u32 != 0)
        }
        _ => {
            let _ = file;
            false
        }
    }
}

/// Calls `open` on `path`, which no replacement leaves without a file.
pub fn look_up<T>(path: &Path, open: impl Fn(&Path) -> io::Result<T>) -> io::Result<T> {
    open(path)
}

/// It tries an exclusive rename, and on most systems a hard link where there is none.
pub fn rename_new(from: &Path, to: &Path) -> io::Result<()> {
    let mut source = tempfile::TempPath::try_from_path(from)?;
    source.disable_cleanup(true);
    or_rename_by_other_means(source.persist_noclobber(to).map_err(io::Error::from), from, to)
}

fn or_rename_by_other_means(renamed: io::Result<()>, from: &Path, to: &Path) -> io::Result<()> {
    // Linux says `EPERM` for a file system without hard links.
    let is_lacking =
        |error: &io::Error| is_unsupported(error) || error.raw_os_error() == Some(libc::EPERM);
    if !renamed.as_ref().is_err_and(is_lacking) {
        return renamed;
    }
    match fs::hard_link(from, to) {
        Err(error) if is_lacking(&error) => rename_if_vacant(from, to),
        // The file has its new name, even if the old one stays.
        linked => linked.map(|()| drop(fs::remove_file(from))),
    }
}

/// Between the look and the rename, the directory's lock keeps out only those who come this way.
fn rename_if_vacant(from: &Path, to: &Path) -> io::Result<()> {
    let directory = fs::File::open(directory_of(to))?;
    directory.lock().or_else(|error| is_unsupported(&error).then_some(()).ok_or(error))?;
    let outcome = match fs::symlink_metadata(to) {
        Ok(_) => Err(io::ErrorKind::AlreadyExists.into()),
        Err(error) if error.kind() == io::ErrorKind::NotFound => fs::rename(from, to),
        Err(error) => Err(error),
    };
    // Closing is not enough while a forked child has the descriptor.
    let _ = directory.unlock();
    outcome
}

/// The mode also masks every entry that the directory's default access control list adds.
pub fn create_private(path: &Path) -> io::Result<fs::File> {
    fs::File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// A directory that this user may not read cannot be opened, and some file systems cannot sync
/// one. Like SQLite, this goes on without the sync then.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    match fs::File::open(directory).and_then(|opened| or_fsync(opened.sync_all(), &opened)) {
        Err(error) if error.kind() == io::ErrorKind::PermissionDenied || is_unsupported(&error) => {
            Ok(())
        }
        outcome => outcome,
    }
}

pub fn identity(file: &fs::File) -> io::Result<u128> {
    file.metadata().map(|found| identity_of(found.dev(), found.ino()))
}

fn identity_of(device: u64, inode: u64) -> u128 {
    u128::from(device) << 64 | u128::from(inode)
}

pub fn metadata(path: &Path) -> io::Result<Metadata> {
    // Every commit asks. Asking for the timestamps too would make Linux store finer ones at each write.
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, StatxFlags, makedev, statx};
        if let Ok(found) = statx(CWD, path, AtFlags::empty(), StatxFlags::INO | StatxFlags::SIZE) {
            let device = makedev(found.stx_dev_major, found.stx_dev_minor);
            let identity = identity_of(device, found.stx_ino);
            return Ok(Metadata { identity, size: found.stx_size });
        }
    }
    let found = fs::metadata(path)?;
    Ok(Metadata { identity: identity_of(found.dev(), found.ino()), size: found.len() })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn failure(code: i32) -> io::Result<()> {
        Err(io::Error::from_raw_os_error(code))
    }

    #[test]
    fn only_a_sync_that_the_file_system_lacks_is_tried_another_way() {
        let file = tempfile::tempfile().unwrap();
        or_fsync(failure(libc::ENOTSUP), &file).unwrap();
        assert_eq!(
            or_fsync(failure(libc::EIO), &file).unwrap_err().raw_os_error(),
            Some(libc::EIO)
        );
    }

    #[test]
    fn no_substitute_for_an_exclusive_rename_overwrites_a_file() {
        let by_link =
            |from: &Path, to: &Path| or_rename_by_other_means(failure(libc::ENOTSUP), from, to);
        for rename in [by_link, rename_if_vacant] {
            let folder = tempfile::tempdir().unwrap();
            let [from, taken, free] = ["a", "b", "c"].map(|name| folder.path().join(name));
            fs::write(&from, "new").and_then(|()| fs::write(&taken, "old")).unwrap();
            assert_eq!(rename(&from, &taken).unwrap_err().kind(), io::ErrorKind::AlreadyExists);
            rename(&from, &free).unwrap();
            assert_eq!([taken, free].map(|path| fs::read(path).unwrap()), [b"old", b"new"]);
            assert!(!from.exists());
        }
    }
}
