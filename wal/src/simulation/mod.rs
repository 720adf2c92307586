//! A seeded disk that loses power and fails on request.
//!
//! Reads see a [`MemoryFileSystem`], which plays the system's cache. Beside it, a `DurableState` tracks
//! what has reached stable storage and what is still on its way.

mod durable;
mod sharing;

use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Weak};

use fastrand::Rng;
use parking_lot::Mutex;

use self::durable::{DurableState, FileNumber, Pending};
use self::sharing::Observed;
use crate::files::blocks::Blocks;
use crate::{File, FileSystem, Locks, MemoryFileSystem, Metadata, Mode, SharedWords};

/// What an I/O call does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operation {
    /// Opens, measures or reads a file.
    Read,
    /// Lists the directory.
    List,
    /// Uses a lock or shared memory, and has no path. A failure stands for the death of the
    /// process: a store is lost, and a lock stays until its holder is dropped.
    Coordinate,
    /// Writes this many bytes. Getting the space for stores to shared memory counts as 0.
    Write(usize),
    /// Changes a file's length.
    SetSize,
    /// Syncs a file.
    Sync,
    /// Creates a file.
    Create,
    /// Renames a file.
    Rename,
    /// Removes a file.
    Remove,
    /// Syncs the directory.
    SyncDirectory,
}

/// An I/O call that is about to be made.
#[derive(Clone, Copy, Debug)]
pub struct Call<'a> {
    /// What it does.
    pub operation: Operation,
    /// The file's present name. A scratch file and a removed one have none.
    pub path: Option<&'a Path>,
}

/// How the disk answers a call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Outcome {
    /// As it should.
    Succeed,
    /// With an error. A write first stores part of its bytes. A sync drops part of what it had to
    /// write while reads still show it, and does not try again.
    Fail(io::ErrorKind),
    /// With an error and no effect at all, as if the process had died before it.
    Die,
    /// A sync reports success and does nothing. Other calls succeed.
    SkipSync,
}

/// The kind of error that `Outcome::Die` gives.
const DEATH: io::ErrorKind = io::ErrorKind::ConnectionAborted;

fn has_died<T>(outcome: &io::Result<T>) -> bool {
    outcome.as_ref().is_err_and(|error| error.kind() == DEATH)
}

type Controller = dyn Fn(&SimulatedDisk, Call) -> Outcome + Send + Sync;

/// A file system of one directory. Clones share it.
#[derive(Clone)]
pub struct SimulatedDisk {
    cache: Arc<MemoryFileSystem>,
    state: Arc<Mutex<State>>,
}

struct State {
    durable: DurableState,
    random: Rng,
    controller: Option<Arc<Controller>>,
    scratch_files: Vec<Weak<dyn File>>,
}

impl SimulatedDisk {
    /// An empty disk. The seed decides its ids, and what its failures leave behind.
    pub fn new(seed: u64) -> Self {
        let state = State {
            durable: DurableState::default(),
            random: Rng::with_seed(seed),
            controller: None,
            scratch_files: Vec::new(),
        };
        Self { cache: Arc::default(), state: Arc::new(Mutex::new(state)) }
    }

    /// Asks `controller` before every call from now on. It may use the disk's other methods, which
    /// do not count as calls.
    pub fn control(&self, controller: impl Fn(&Self, Call) -> Outcome + Send + Sync + 'static) {
        self.state.lock().controller = Some(Arc::new(controller));
    }

    /// One of the disks that a power cut at this moment could leave. This one is not affected.
    ///
    /// Of what was not synced, any writes, length changes and changes of names are lost, in any
    /// order. Within a write, each sector that it changes is old, new or garbage.
    pub fn after_power_cut(&self, seed: u64) -> Self {
        let mut random = Rng::with_seed(seed);
        let survivors = self.state.lock().durable.survivors(&mut random);
        let disk = Self::new(random.u64(..));
        survivors.into_iter().for_each(|(path, contents)| disk.install(&path, contents));
        disk
    }

    /// The names of the files, in order.
    pub fn names(&self) -> Vec<PathBuf> {
        self.state.lock().durable.names()
    }

    /// The length of all files together, scratch files included.
    pub fn bytes_in_use(&self) -> u64 {
        let named = self.names().into_iter().flat_map(|name| self.cache.open(&name, Mode::Read));
        let scratch = self.state.lock().scratch_files.clone();
        named.chain(scratch.iter().filter_map(Weak::upgrade)).flat_map(|file| file.size()).sum()
    }

    /// What reading a whole file would give.
    pub fn contents(&self, path: impl AsRef<Path>) -> Option<Vec<u8>> {
        let file = self.cache.open(path.as_ref(), Mode::Read).ok()?;
        let mut bytes = vec![0; file.size().ok()? as usize];
        file.read_exact_at(&mut bytes, 0).ok().map(|()| bytes)
    }

    /// Durably puts a new file at `path`, in place of any that is there.
    pub fn put(&self, path: impl AsRef<Path>, bytes: &[u8]) {
        let mut contents = Blocks::default();
        contents.write(bytes, 0);
        self.install(path.as_ref(), contents);
    }

    fn install(&self, path: &Path, contents: Blocks) {
        self.cache.install(path, contents.clone());
        self.state.lock().durable.install(path, contents);
    }

    /// `Ok(false)` if a sync is to be skipped.
    fn ask(&self, operation: Operation, path: Option<&Path>) -> io::Result<bool> {
        let controller = self.state.lock().controller.clone();
        match controller.map_or(Outcome::Succeed, |decide| decide(self, Call { operation, path })) {
            Outcome::Fail(kind) => Err(io::Error::new(kind, "simulated fault")),
            Outcome::Die => Err(DEATH.into()),
            outcome => Ok(outcome == Outcome::Succeed),
        }
    }

    fn wrap(&self, cached: Arc<dyn File>, number: Option<FileNumber>) -> Arc<dyn File> {
        Arc::new(SimulatedFile { disk: self.clone(), cached, number })
    }
}

impl FileSystem for SimulatedDisk {
    fn metadata(&self, path: &Path) -> io::Result<Option<Metadata>> {
        self.ask(Operation::Read, Some(path))?;
        self.cache.metadata(path)
    }

    fn names_like(&self, path: &Path, limit: usize) -> io::Result<Vec<PathBuf>> {
        self.ask(Operation::List, None)?;
        self.cache.names_like(path, limit)
    }

    fn open(&self, path: &Path, mode: Mode) -> io::Result<Arc<dyn File>> {
        self.ask(Operation::Read, Some(path))?;
        let state = self.state.lock();
        Ok(self.wrap(self.cache.open(path, mode)?, state.durable.number_of(path)))
    }

    fn create(&self, path: &Path) -> io::Result<Arc<dyn File>> {
        self.ask(Operation::Create, Some(path))?;
        let mut state = self.state.lock();
        Ok(self.wrap(self.cache.create(path)?, Some(state.durable.create(path))))
    }

    fn create_scratch(&self, beside: &Path) -> io::Result<Arc<dyn File>> {
        self.ask(Operation::Create, None)?;
        let file = self.cache.create_scratch(beside)?;
        self.state.lock().scratch_files.push(Arc::downgrade(&file));
        Ok(self.wrap(file, None))
    }

    fn replace(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.ask(Operation::Rename, Some(to))?;
        let mut state = self.state.lock();
        self.cache.replace(from, to).map(|()| state.durable.rename(from, Some(to)))
    }

    fn rename_new(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.ask(Operation::Rename, Some(to))?;
        let mut state = self.state.lock();
        self.cache.rename_new(from, to).map(|()| state.durable.rename(from, Some(to)))
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.ask(Operation::Remove, Some(path))?;
        let mut state = self.state.lock();
        self.cache.remove(path).map(|()| state.durable.rename(path, None))
    }

    fn sync_directory(&self, path: &Path) -> io::Result<()> {
        if self.ask(Operation::SyncDirectory, Some(path))? {
            self.state.lock().durable.sync_names();
        }
        Ok(())
    }

    fn unique_id(&self) -> u64 {
        self.state.lock().random.u64(..)
    }
}

struct SimulatedFile {
    disk: SimulatedDisk,
    cached: Arc<dyn File>,
    /// `None` for a scratch file, of which a power cut leaves nothing.
    number: Option<FileNumber>,
}

impl SimulatedFile {
    fn ask(&self, operation: Operation) -> io::Result<bool> {
        let name = self.number.and_then(|number| self.disk.state.lock().durable.name_of(number));
        self.disk.ask(operation, name.as_deref())
    }

    fn queue(&self, change: impl FnOnce() -> Pending) {
        if let Some(number) = self.number {
            self.disk.state.lock().durable.file(number).queue(change());
        }
    }
}

impl File for SimulatedFile {
    fn read_exact_at(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        self.ask(Operation::Read)?;
        self.cached.read_exact_at(buffer, offset)
    }

    fn write_all_at(&self, mut bytes: &[u8], offset: u64) -> io::Result<()> {
        let outcome = self.ask(Operation::Write(bytes.len()));
        if has_died(&outcome) {
            return outcome.map(drop);
        }
        if outcome.is_err() {
            bytes = &bytes[..self.disk.state.lock().random.usize(..=bytes.len())];
        }
        self.cached.write_all_at(bytes, offset)?;
        self.queue(|| Pending::Write { offset, bytes: bytes.into() });
        outcome.map(drop)
    }

    fn size(&self) -> io::Result<u64> {
        self.ask(Operation::Read)?;
        self.cached.size()
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.ask(Operation::SetSize)?;
        self.cached.set_size(size).map(|()| self.queue(|| Pending::SetSize(size)))
    }

    fn sync(&self) -> io::Result<()> {
        let outcome = self.ask(Operation::Sync);
        if let Some(number) = self.number.filter(|_| !has_died(&outcome)) {
            let State { durable, random, .. } = &mut *self.disk.state.lock();
            match outcome {
                Ok(true) => durable.file(number).sync(self.cached.size()?),
                Ok(false) => {}
                Err(_) => durable.file(number).fail_sync(random),
            }
        }
        outcome.map(drop)
    }

    fn locks(&self, path: &Path) -> io::Result<Option<Arc<dyn Locks>>> {
        let observe = |inner| Arc::new(Observed { disk: self.disk.clone(), inner }) as _;
        Ok(self.cached.locks(path)?.map(observe))
    }

    fn shared_words(&self) -> io::Result<Box<dyn SharedWords>> {
        Ok(Box::new(Observed { disk: self.disk.clone(), inner: self.cached.shared_words()? }))
    }

    fn identity(&self) -> io::Result<u128> {
        self.cached.identity()
    }
}
