//! Files on Unix.

use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::Path;
use std::{fs, io};

use crate::Metadata;

pub fn read_exact_at(file: &fs::File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

pub fn write_all_at(file: &fs::File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// The mode also masks every entry that the directory's default access control list adds.
pub fn create_private(path: &Path) -> io::Result<fs::File> {
    fs::File::options().read(true).write(true).create_new(true).mode(0o600).open(path)
}

/// A directory that this user may not read cannot be opened, and some file systems cannot sync
/// one. Like SQLite, this goes on without the sync then.
pub fn sync_directory(directory: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match fs::File::open(directory).and_then(|directory| directory.sync_all()) {
        Err(error) if matches!(error.kind(), PermissionDenied | InvalidInput | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

pub fn identity(metadata: &fs::Metadata) -> u128 {
    identity_of(metadata.dev(), metadata.ino())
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
    fs::metadata(path).map(|found| Metadata { identity: identity(&found), size: found.len() })
}
