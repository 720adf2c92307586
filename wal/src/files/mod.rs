//! The traits that all I/O goes through.

pub(crate) mod blocks;
mod memory;
mod os;
mod sharing;

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;
use std::{fs, io};

pub use memory::MemoryFileSystem;
pub use os::{OsFileSystem, Process};
pub use sharing::{Locks, SHARED_WORDS, SharedWords};

/// What a file is opened or locked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Reading. Any number of handles can hold this lock.
    Read,
    /// Reading and writing. This lock excludes all others.
    Write,
}

/// What a new file must have in common with its model. It is never open to more users.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keep {
    /// The owner, the group, the mode and the access control list.
    Everything,
    /// The same access, though the file may belong to its creator.
    Access,
    /// As much of the access as this user can give.
    WhatIsAllowed,
}

/// What a path leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Metadata {
    /// As [`File::identity`] gives it.
    pub identity: u128,
    /// The length in bytes.
    pub size: u64,
}

/// An open file, read and written by position.
pub trait File: Send + Sync {
    /// Fills `buffer` from `offset`, or fails with `UnexpectedEof`.
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()>;
    /// Says that these bytes will be read soon, so that the system may start on them.
    fn read_ahead(&self, _offset: u64, _length: u64) {}
    /// Writes all of `bytes` at `offset`, growing the file if needed.
    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()>;
    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;
    /// Cuts the file, or extends it with zeros. A mapped file may refuse with `ResourceBusy`.
    fn set_size(&self, size: u64) -> io::Result<()>;
    /// Returns once the contents and the length would survive a power cut.
    fn sync(&self) -> io::Result<()>;
    /// A number that two open handles share exactly if they are of the same file.
    fn identity(&self) -> io::Result<u128>;
    /// Whether the file is known to have no name left. It needs no access to any directory.
    fn is_deleted(&self) -> io::Result<bool> {
        Ok(false)
    }
    /// A new holder of locks on this file, or `None` if `path` no longer leads to it.
    fn locks(&self, path: &Path) -> io::Result<Option<Arc<dyn Locks>>>;
    /// The start of the file as shared memory. Those bytes must exist, and be used in no other way.
    fn shared_words(&self) -> io::Result<Box<dyn SharedWords>>;
    /// Gives a private file the access rights of `model`, where files have any.
    fn copy_access(&self, _model: &dyn File, _keep: Keep) -> io::Result<()> {
        Ok(())
    }
    /// Whether it grants nothing that `model` does not.
    fn is_as_private_as(&self, _model: &dyn File) -> io::Result<bool> {
        Ok(true)
    }
    /// The operating system's handle, if there is one.
    fn as_os_file(&self) -> Option<&fs::File> {
        None
    }
}

/// A namespace of files. A change of names survives a power cut only after `sync_directory`.
pub trait FileSystem: Send + Sync {
    /// The one name that all symbolic links to `path` lead to. The file need not exist.
    fn resolve(&self, path: &Path) -> io::Result<PathBuf> {
        Ok(path.to_owned())
    }
    /// A hash of the directory entry at `path`, the same in every process and under every mount.
    fn entry_id(&self, path: &Path) -> io::Result<u64> {
        Ok(crc32fast::hash(path.as_os_str().as_encoded_bytes()).into())
    }
    /// Whether the resolved `path` is itself a mount, apart from the directory that holds it.
    fn is_mount_point(&self, _path: &Path) -> bool {
        false
    }
    /// What is at `path`, if anything.
    fn metadata(&self, path: &Path) -> io::Result<Option<Metadata>>;
    /// The paths in the same directory that start like `path`, among its first `limit` entries.
    fn names_like(&self, path: &Path, limit: usize) -> io::Result<Vec<PathBuf>>;
    /// Opens a file that exists.
    fn open(&self, path: &Path, mode: Mode) -> io::Result<Arc<dyn File>>;
    /// Creates a file, or fails with `AlreadyExists`.
    fn create(&self, path: &Path) -> io::Result<Arc<dyn File>>;
    /// Like `create`, for a file that no other user can open.
    fn create_private(&self, path: &Path) -> io::Result<Arc<dyn File>> {
        self.create(path)
    }
    /// Creates a file without a name on the same disk as `beside`. It goes with its last handle.
    fn create_scratch(&self, beside: &Path) -> io::Result<Arc<dyn File>>;
    /// Renames a file in one step, replacing whatever is at `to`.
    fn replace(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Where `replace` takes several steps, completes or undoes one that was interrupted. The same
    /// file is found at `path` before and after. Nobody may be replacing it meanwhile.
    fn settle_replacement(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }
    /// Renames a file, or fails with `AlreadyExists`.
    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()>;
    /// Removes a name. Open handles keep working.
    fn remove(&self, path: &Path) -> io::Result<()>;
    /// Where `remove` takes several steps, frees what interrupted ones have left among the first
    /// `limit` entries of the directory.
    fn remove_leftovers(&self, _beside: &Path, _limit: usize) {}
    /// Makes the names in the directory that holds `path` durable, if the system lets this user.
    fn sync_directory(&self, path: &Path) -> io::Result<()>;
    /// How long a reader may rely on one look at a file's name and header. A writer that changes
    /// either waits as long. With zero, which keeps a simulation repeatable, readers always look.
    fn poll_interval(&self) -> Duration {
        Duration::ZERO
    }
    /// A number that no other call is likely to return. A simulation makes it repeatable.
    fn unique_id(&self) -> u64 {
        os::random()
    }
}
