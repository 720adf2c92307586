//! The operating system's files. All code that depends on the platform is in this module.

#[cfg(unix)]
mod access;
#[cfg(target_os = "linux")]
mod byte_locks;
mod fork;
#[cfg(test)]
#[cfg(target_os = "linux")]
mod linux_tests;
mod lock_file;
#[cfg(target_os = "linux")]
mod mounts;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows/mod.rs")]
mod platform;
#[cfg(test)]
mod tests;
mod whole_file_lock;
mod words;

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};
use std::{fs, io, process};

pub use fork::Process;

use self::lock_file::LockFile;
#[cfg(windows)]
use self::platform::byte_locks;
use self::whole_file_lock::WholeFileLock;
use self::words::MappedWords;
use super::{File, FileSystem, Locks, Metadata, Mode, SharedWords};

/// As many links as Linux follows in one path.
const MAX_LINKS: usize = 40;

/// The files of the operating system.
#[derive(Clone, Copy, Debug, Default)]
pub struct OsFileSystem;

impl FileSystem for OsFileSystem {
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        let mut path = path.to_owned();
        // `canonicalize` alone cannot follow a link to a file that is yet to be created.
        for _ in 0..MAX_LINKS {
            let missing = match platform::canonicalize(&path) {
                Err(error) if error.kind() == io::ErrorKind::NotFound => error,
                resolved => return resolved,
            };
            let directory = fs::canonicalize(directory_of(&path))?;
            match fs::read_link(&path) {
                Ok(target) => path = directory.join(target),
                Err(_) => return Ok(directory.join(path.file_name().ok_or(missing)?)),
            }
        }
        Err(io::Error::other("too many levels of symbolic links"))
    }

    fn entry_id(&self, path: &Path) -> io::Result<u64> {
        let directory = platform::metadata(directory_of(path))?.identity.to_le_bytes();
        let name = path.file_name().unwrap_or_default().as_encoded_bytes();
        Ok(u64::from(crc32fast::hash(&directory)) << 20 ^ u64::from(crc32fast::hash(name)))
    }

    #[cfg(target_os = "linux")]
    fn is_mount_point(&self, path: &Path) -> bool {
        mounts::is_mount_point(path)
    }

    fn metadata(&self, path: &Path) -> io::Result<Option<Metadata>> {
        match platform::metadata(path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(None),
            found => found.map(Some),
        }
    }

    fn names_like(&self, path: &Path, limit: usize) -> io::Result<Vec<PathBuf>> {
        let start = path.file_name().unwrap_or_default().as_encoded_bytes();
        let mut found = Vec::new();
        for entry in fs::read_dir(directory_of(path))?.take(limit) {
            let name = entry?.file_name();
            if name.as_encoded_bytes().starts_with(start) {
                found.push(path.with_file_name(name));
            }
        }
        Ok(found)
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Arc<dyn File>> {
        Ok(OsFile::shared(open_regular(path, mode)?, mode))
    }

    fn create(&self, path: &Path) -> io::Result<Arc<dyn File>> {
        OsFile::create(|| fs::File::create_new(path))
    }

    fn create_private(&self, path: &Path) -> io::Result<Arc<dyn File>> {
        OsFile::create(|| platform::create_private(path))
    }

    fn create_scratch(&self, beside: &Path) -> io::Result<Arc<dyn File>> {
        OsFile::create(|| tempfile::tempfile_in(directory_of(beside)))
    }

    fn replace(&self, from: &Path, to: &Path) -> io::Result<()> {
        platform::replace(from, to)
    }

    #[cfg(windows)]
    fn settle_replacement(&self, path: &Path) -> io::Result<()> {
        platform::settle(path)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        platform::rename_new(from, to)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        platform::remove(path)
    }

    #[cfg(windows)]
    fn remove_leftovers(&self, beside: &Path, limit: usize) {
        platform::remove_leftovers(directory_of(beside), limit);
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        platform::sync_directory(directory_of(path))
    }

    fn poll_interval(&self) -> Duration {
        Duration::from_millis(1)
    }
}

fn open_regular(path: &Path, mode: Mode) -> io::Result<fs::File> {
    platform::look_up(path, |path| {
        // Opening a named pipe would wait for its other end.
        if !fs::metadata(path)?.is_file() {
            return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
        }
        platform::avoid_standard_streams(|| {
            fs::File::options().read(true).write(mode == Mode::Write).open(path)
        })
    })
}

fn directory_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// The hasher's keys come from the operating system. A forked child inherits them, so the time and
/// the process id go in too.
pub(super) fn random() -> u64 {
    RandomState::new().hash_one((SystemTime::now(), process::id()))
}

struct OsFile {
    file: fs::File,
    mode: Mode,
    identity: OnceLock<u128>,
}

impl OsFile {
    fn shared(file: fs::File, mode: Mode) -> Arc<dyn File> {
        Arc::new(Self { file, mode, identity: OnceLock::new() })
    }

    fn create(create: impl FnOnce() -> io::Result<fs::File>) -> io::Result<Arc<dyn File>> {
        Ok(Self::shared(platform::avoid_standard_streams(create)?, Mode::Write))
    }

    /// Not for every file: other systems than Linux derive a FAT file's id from its present place.
    fn remember_identity(&self) -> io::Result<u128> {
        let identity = self
            .identity
            .get()
            .map_or_else(|| platform::identity(&self.file), |&known| Ok(known))?;
        Ok(*self.identity.get_or_init(|| identity))
    }
}

impl File for OsFile {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        platform::read_exact_at(&self.file, buffer, offset)
    }

    #[cfg(target_os = "linux")]
    fn read_ahead(&self, offset: u64, length: u64) {
        // It is only advice, and the read itself reports any error.
        let _ = rustix::fs::fadvise(
            &self.file,
            offset,
            length.try_into().ok(),
            rustix::fs::Advice::WillNeed,
        );
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        platform::write_all_at(&self.file, bytes, offset)
    }

    fn size(&self) -> io::Result<u64> {
        // Asking for the timestamps too would make Linux store finer ones at the next write.
        io::Seek::seek(&mut &self.file, io::SeekFrom::End(0))
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        platform::set_size(&self.file, size)
    }

    fn sync(&self) -> io::Result<()> {
        platform::sync(&self.file)
    }

    fn identity(&self) -> io::Result<u128> {
        match self.identity.get() {
            Some(&known) => Ok(known),
            None if cfg!(target_os = "linux") => self.remember_identity(),
            None => platform::identity(&self.file),
        }
    }

    fn locks(&self, path: &Path) -> io::Result<Option<Arc<dyn Locks>>> {
        // Sharing needs shared memory too. Windows has it, and would lengthen a file to map it.
        #[cfg(any(target_os = "linux", windows))]
        if byte_locks::are_supported(&self.file, path)
            && (cfg!(windows) || self.shared_words().is_ok())
        {
            let file = LockFile::reopen(path, self.mode, self.remember_identity()?)?;
            return Ok(file.map(|file| Arc::new(byte_locks::ByteLocks::new(file)) as _));
        }
        // A mandatory lock would stop the I/O of any other descriptor.
        let file = match platform::has_advisory_locks(&self.file) {
            true => LockFile::reopen(path, self.mode, self.identity()?)?,
            false => Some(LockFile::open(|| self.file.try_clone())?),
        };
        Ok(file.map(|file| Arc::new(WholeFileLock::new(file, self.mode)) as _))
    }

    fn shared_words(&self) -> io::Result<Box<dyn SharedWords>> {
        Ok(Box::new(MappedWords::new(&self.file, self.mode)?))
    }

    #[cfg(unix)]
    fn is_deleted(&self) -> io::Result<bool> {
        Ok(std::os::unix::fs::MetadataExt::nlink(&self.file.metadata()?) == 0)
    }

    #[cfg(unix)]
    fn copy_access(&self, model: &dyn File, keep: super::Keep) -> io::Result<()> {
        model.as_os_file().map_or(Ok(()), |model| access::copy(&self.file, model, keep))
    }

    #[cfg(unix)]
    fn is_as_private_as(&self, model: &dyn File) -> io::Result<bool> {
        model.as_os_file().map_or(Ok(true), |model| access::is_as_private(&self.file, model))
    }

    fn as_os_file(&self) -> Option<&fs::File> {
        Some(&self.file)
    }
}
