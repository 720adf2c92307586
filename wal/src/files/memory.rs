//! Files whose names, and usually their contents too, live in memory.

use std::collections::HashMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock};

use super::blocks::Blocks;
use super::{File, FileSystem, Locks, Metadata, Mode, OsFileSystem, SHARED_WORDS, SharedWords};

/// A private namespace of files in memory. It has no directories and no links.
#[derive(Default)]
pub struct MemoryFileSystem {
    names: Mutex<HashMap<PathBuf, Arc<Inode>>>,
    /// If there is one, the contents are in nameless files of that folder.
    folder: Option<PathBuf>,
}

enum Contents {
    InMemory(RwLock<Blocks>),
    OnDisk(Arc<dyn File>),
}

struct Inode {
    number: u64,
    contents: Contents,
    locks: Mutex<Vec<ByteLock>>,
    /// Kept apart from the contents.
    words: Mutex<Vec<u64>>,
}

struct ByteLock {
    holder: u64,
    byte: u64,
    mode: Mode,
}

#[derive(Clone)]
struct MemoryFile {
    inode: Arc<Inode>,
    mode: Mode,
}

fn next_number() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(0);
    NEXT.fetch_add(1, Ordering::Relaxed)
}

impl Inode {
    fn new(contents: Contents) -> Arc<Self> {
        let (locks, words) = Default::default();
        Arc::new(Self { number: next_number(), contents, locks, words })
    }

    fn open(self: &Arc<Self>, mode: Mode) -> Arc<dyn File> {
        Arc::new(MemoryFile { inode: self.clone(), mode })
    }
}

impl MemoryFileSystem {
    /// A namespace whose files take room in `folder` and not in memory. They have no names there,
    /// so nothing is left of them however the process ends.
    pub fn spilling_to(folder: PathBuf) -> Self {
        Self { folder: Some(folder), ..Self::default() }
    }

    fn new_inode(&self) -> io::Result<Arc<Inode>> {
        Ok(Inode::new(match &self.folder {
            None => Contents::InMemory(RwLock::default()),
            Some(folder) => Contents::OnDisk(OsFileSystem.create_scratch(&folder.join("file"))?),
        }))
    }

    #[cfg(feature = "simulation")]
    pub(crate) fn install(&self, path: &Path, contents: Blocks) {
        self.names.lock().insert(path.to_owned(), Inode::new(Contents::InMemory(contents.into())));
    }

    fn rename(&self, from: &Path, to: &Path, may_replace: bool) -> io::Result<()> {
        let mut names = self.names.lock();
        if !may_replace && names.contains_key(to) {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        let inode = names.remove(from).ok_or(io::ErrorKind::NotFound)?;
        names.insert(to.to_owned(), inode);
        Ok(())
    }
}

impl FileSystem for MemoryFileSystem {
    fn metadata(&self, path: &Path) -> io::Result<Option<Metadata>> {
        let inode = self.names.lock().get(path).cloned();
        let describe = |inode: Arc<Inode>| {
            Ok(Metadata { identity: inode.number.into(), size: inode.open(Mode::Read).size()? })
        };
        inode.map(describe).transpose()
    }

    fn names_like(&self, path: &Path, _limit: usize) -> io::Result<Vec<PathBuf>> {
        let start = path.as_os_str().as_encoded_bytes();
        let mut names: Vec<_> = self.names.lock().keys().cloned().collect();
        names.retain(|name| name.as_os_str().as_encoded_bytes().starts_with(start));
        names.sort();
        Ok(names)
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Arc<dyn File>> {
        Ok(self.names.lock().get(path).ok_or(io::ErrorKind::NotFound)?.open(mode))
    }

    fn create(&self, path: &Path) -> io::Result<Arc<dyn File>> {
        let mut names = self.names.lock();
        if names.contains_key(path) {
            return Err(io::ErrorKind::AlreadyExists.into());
        }
        Ok(names.entry(path.to_owned()).or_insert(self.new_inode()?).open(Mode::Write))
    }

    fn create_scratch(&self, _beside: &Path) -> io::Result<Arc<dyn File>> {
        Ok(self.new_inode()?.open(Mode::Write))
    }

    fn replace(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.rename(from, to, true)
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.rename(from, to, false)
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.names.lock().remove(path).map(drop).ok_or(io::ErrorKind::NotFound.into())
    }

    fn sync_directory(&self, _path: &Path) -> io::Result<()> {
        Ok(())
    }
}

impl MemoryFile {
    fn writable(&self) -> io::Result<&Contents> {
        match self.mode {
            Mode::Read => Err(io::ErrorKind::PermissionDenied.into()),
            Mode::Write => Ok(&self.inode.contents),
        }
    }
}

impl File for MemoryFile {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match &self.inode.contents {
            Contents::InMemory(blocks) => blocks.read().read(buffer, offset),
            Contents::OnDisk(file) => file.read_exact_at(buffer, offset),
        }
    }

    fn write_all_at(&self, bytes: &[u8], offset: u64) -> io::Result<()> {
        match self.writable()? {
            Contents::InMemory(blocks) => blocks.write().write(bytes, offset),
            Contents::OnDisk(file) => file.write_all_at(bytes, offset)?,
        }
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        match &self.inode.contents {
            Contents::InMemory(blocks) => Ok(blocks.read().size()),
            Contents::OnDisk(file) => file.size(),
        }
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        match self.writable()? {
            Contents::InMemory(blocks) => blocks.write().set_size(size),
            Contents::OnDisk(file) => file.set_size(size)?,
        }
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn identity(&self) -> io::Result<u128> {
        Ok(self.inode.number.into())
    }

    fn locks(&self, _path: &Path) -> io::Result<Option<Arc<dyn Locks>>> {
        Ok(Some(Arc::new(LockHolder { number: next_number(), inode: self.inode.clone() })))
    }

    fn shared_words(&self) -> io::Result<Box<dyn SharedWords>> {
        self.inode.words.lock().resize(SHARED_WORDS, 0);
        Ok(Box::new(self.clone()))
    }
}

impl SharedWords for MemoryFile {
    fn load(&self, index: usize) -> u64 {
        self.inode.words.lock()[index]
    }

    fn store(&self, index: usize, value: u64) {
        if self.mode == Mode::Write {
            self.inode.words.lock()[index] = value;
        }
    }
}

struct LockHolder {
    number: u64,
    inode: Arc<Inode>,
}

impl Locks for LockHolder {
    fn try_lock(&self, byte: u64, mode: Mode) -> io::Result<bool> {
        let mut locks = self.inode.locks.lock();
        let mut others =
            locks.iter().filter(|lock| lock.byte == byte && lock.holder != self.number);
        let is_free = others.all(|lock| lock.mode == Mode::Read && mode == Mode::Read);
        if is_free {
            locks.push(ByteLock { holder: self.number, byte, mode });
        }
        Ok(is_free)
    }

    fn unlock(&self, byte: u64) {
        self.inode.locks.lock().retain(|lock| (lock.holder, lock.byte) != (self.number, byte));
    }

    fn find_locked(&self, range: Range<u64>) -> io::Result<Option<u64>> {
        let locks = self.inode.locks.lock();
        let others = locks.iter().filter(|lock| lock.holder != self.number);
        Ok(others.map(|lock| lock.byte).find(|byte| range.contains(byte)))
    }
}

impl Drop for LockHolder {
    fn drop(&mut self) {
        self.inode.locks.lock().retain(|lock| lock.holder != self.number);
    }
}
