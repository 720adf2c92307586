//! The operating system's files. All code that depends on the platform is in this module.

#[cfg(unix)]
mod access;
#[cfg(target_os = "linux")]
mod byte_locks;
mod fork;
#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(windows, path = "windows.rs")]
mod platform;
#[cfg(all(test, target_os = "linux"))]
mod tests;
mod whole_file_lock;
mod words;

use std::hash::{BuildHasher, RandomState};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, SystemTime};
use std::{fs, io, process};

pub use fork::Process;

use self::whole_file_lock::WholeFileLock;
use self::words::MappedWords;
use super::{File, FileSystem, Keep, Locks, Metadata, Mode, SharedWords};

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
            let missing = match fs::canonicalize(&path) {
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
        Ok(OsFile::shared(fs::File::create_new(path)?, Mode::Write))
    }

    fn create_private(&self, path: &Path) -> io::Result<Arc<dyn File>> {
        Ok(OsFile::shared(platform::create_private(path)?, Mode::Write))
    }

    fn create_scratch(&self, beside: &Path) -> io::Result<Arc<dyn File>> {
        Ok(OsFile::shared(tempfile::tempfile_in(directory_of(beside))?, Mode::Write))
    }

    fn replace(&self, from: &Path, to: &Path) -> io::Result<()> {
        fs::rename(from, to)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        let mut source = tempfile::TempPath::try_from_path(from)?;
        source.disable_cleanup(true);
        source.persist_noclobber(to).map_err(|failure| failure.error)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        fs::remove_file(path)
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        platform::sync_directory(directory_of(path))
    }

    fn poll_interval(&self) -> Duration {
        Duration::from_millis(1)
    }
}

fn open_regular(path: &Path, mode: Mode) -> io::Result<fs::File> {
    // Opening a named pipe would wait for its other end.
    if !fs::metadata(path)?.is_file() {
        return Err(io::Error::new(io::ErrorKind::InvalidInput, "it is not a regular file"));
    }
    fs::File::options().read(true).write(mode == Mode::Write).open(path)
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
}

impl File for OsFile {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        platform::read_exact_at(&self.file, buffer, offset)
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        platform::write_all_at(&self.file, bytes, offset)
    }

    fn size(&self) -> io::Result<u64> {
        // Asking for the timestamps too would make Linux store finer ones at the next write.
        io::Seek::seek(&mut &self.file, io::SeekFrom::End(0))
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn identity(&self) -> io::Result<u128> {
        if let Some(&known) = self.identity.get() {
            return Ok(known);
        }
        let identity = platform::identity(&self.file.metadata()?);
        Ok(*self.identity.get_or_init(|| identity))
    }

    fn locks(&self, path: &Path) -> io::Result<Option<Arc<dyn Locks>>> {
        #[cfg(target_os = "linux")]
        if byte_locks::are_supported(&self.file) {
            return byte_locks::ByteLocks::open(path, self.mode, self.identity()?);
        }
        let _ = path;
        Ok(Some(Arc::new(WholeFileLock::new(self.file.try_clone()?, self.mode))))
    }

    fn shared_words(&self) -> io::Result<Box<dyn SharedWords>> {
        Ok(Box::new(MappedWords::new(&self.file, self.mode)?))
    }

    #[cfg(unix)]
    fn copy_access(&self, model: &dyn File, keep: Keep) -> io::Result<()> {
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
