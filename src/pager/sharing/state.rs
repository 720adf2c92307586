//! `NAME-shm`: what writers tell the other handles. Nothing in it outlives the last of them.
//!
//! It starts with words of shared memory. Each change is one store, so a writer that is killed
//! leaves nothing half done. The rest of the file holds the old versions of pages.

use std::io;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;

use metricdb_wal::{Keep, Mode, SHARED_WORDS, SharedWords};

use super::{HandleLocks, Position};
use crate::pager::file::{DiskFile, Header};
use crate::pager::page::PageId;
use crate::{Error, Result};

/// A hash of the database file's identity.
const OWNER: usize = 0;
/// The position of the latest commit.
const LATEST: usize = 1;
/// Where the directory of old versions is.
const DIRECTORY: usize = 2;
/// 1 during a shared writer's turn, and after one that was not finished.
const IN_TURN: usize = 3;
/// The position of the last commit of which it is not known what it changed.
const ALL_CHANGED: usize = 4;
/// The rest hold the position of the last change to any name with that hash.
const FIRST_STAMP: usize = 8;

const WORD_BYTES: usize = SHARED_WORDS * size_of::<u64>();
const COPY_BYTES: u64 = 1 << 20;

pub(crate) struct SharedState {
    words: Box<dyn SharedWords>,
    owner: u64,
    file: DiskFile,
    /// Where in `file` it starts.
    base: u64,
}

/// What a checkpoint changes before it overwrites anything that a reader may be reading.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct CheckpointStamp {
    /// Changes before the main file is overwritten.
    pub(crate) directory: u64,
    /// Changes before the log is.
    pub(crate) epoch: u64,
}

impl SharedState {
    /// The state that a writer has prepared since this handle was opened, or still uses.
    pub(crate) fn open(locks: &HandleLocks) -> Result<Self> {
        let main = &locks.main;
        let owner = owner(main, &Header::read(main)?.header)?;
        match Self::open_file(main, owner, locks.kind.mode())? {
            Some(state) => Ok(state),
            None => Self::open_copy(main, owner)?.ok_or_else(|| lost(main)),
        }
    }

    /// The state for a writer that is about to change files whose last commit is at `end`.
    pub(crate) fn prepare(locks: &HandleLocks, header: &Header, end: Position) -> Result<Self> {
        let (main, owner) = (&locks.main, owner(&locks.main, header)?);
        if !locks.can_share() {
            let words = PrivateWords::boxed(vec![0; SHARED_WORDS]);
            return Self { words, owner, file: main.location.create_scratch()?, base: 0 }
                .reset(end);
        }
        locks.wait_for_cleanup()?;
        // An earlier pin shows that a writer was here since the system started. Without one, the
        // file may hold whatever a power cut left.
        let has_earlier_pins = !locks.pins_before(end)?.is_empty();
        if (has_earlier_pins || locks.has_others()?)
            && let Some(state) = Self::open_file(main, owner, Mode::Write)?
        {
            return if has_earlier_pins { Ok(state) } else { state.reset(end) };
        }
        if has_earlier_pins || locks.has_others_with_state()? {
            return Err(lost(main));
        }
        let location = main.location.state();
        let file = match location.unlink_if_allowed()? {
            true => location.create_like(main, Keep::WhatIsAllowed)?,
            false => location.reuse(main)?,
        };
        // Written, so that a file system which overwrites in place needs no more space for them.
        file.write_at(&[0; WORD_BYTES], 0)?;
        let state = Self::map(file, owner)?;
        state.trim(WORD_BYTES as u64)?;
        state.reset(end)
    }

    fn reset(self, end: Position) -> Result<Self> {
        self.set_directory(0)?;
        self.mark_all_changed(end);
        self.publish(end);
        self.words.store(OWNER, self.owner);
        Ok(self)
    }

    /// Comes just before `publish` and the marks, which cannot report a full disk.
    pub(crate) fn reserve(&self) -> Result<()> {
        self.file.location.context("write", self.words.reserve())
    }

    fn map(file: DiskFile, owner: u64) -> Result<Self> {
        let words = file.location.context("map", file.file.shared_words())?;
        Ok(Self { words, owner, file, base: 0 })
    }

    fn open_file(main: &DiskFile, owner: u64, mode: Mode) -> Result<Option<Self>> {
        let location = main.location.state();
        if location.metadata()?.is_none_or(|found| found.size < WORD_BYTES as u64) {
            return Ok(None);
        }
        let state = location.open_if_present(mode)?.map(|file| Self::map(file, owner));
        Ok(state.transpose()?.filter(|state| state.words.load(OWNER) == owner))
    }

    /// Appends a copy to a database file that is about to lose its name, for the handles that have
    /// snapshots of it and have not opened the state yet.
    pub(crate) fn copy_after_pages(&self, main: &DiskFile, header: &Header) -> Result<()> {
        let (base, size) = (end_of_pages(header), self.file.size()?);
        let words: Vec<u64> = (0..SHARED_WORDS).map(|index| self.words.load(index)).collect();
        main.write_at(bytemuck::cast_slice(&words), base)?;
        for offset in (WORD_BYTES as u64..size).step_by(COPY_BYTES as usize) {
            let mut bytes = vec![0; COPY_BYTES.min(size - offset) as usize];
            self.file.read_at(&mut bytes, offset)?;
            main.write_at(&bytes, base + offset)?;
        }
        Ok(())
    }

    fn open_copy(main: &DiskFile, owner: u64) -> Result<Option<Self>> {
        // The header is read only now, because the file can grow until its state is gone.
        let base = end_of_pages(&Header::read(main)?.header);
        if main.size()? < base + WORD_BYTES as u64 {
            return Ok(None);
        }
        let mut words = vec![0; SHARED_WORDS];
        main.read_at(bytemuck::cast_slice_mut(&mut words), base)?;
        let is_ours = words[OWNER] == owner;
        Ok(is_ours.then(|| Self {
            words: PrivateWords::boxed(words),
            owner,
            file: main.clone(),
            base,
        }))
    }

    /// The latest commit's position, packed.
    #[inline]
    pub(crate) fn latest(&self) -> u64 {
        self.words.load(LATEST)
    }

    pub(crate) fn publish(&self, position: Position) {
        self.words.store(LATEST, position.pack());
    }

    /// The latest commit's epoch. `near` is any recent one.
    pub(crate) fn epoch(&self, near: u64) -> u64 {
        Position::unpack(self.latest(), near).epoch
    }

    pub(crate) fn checkpoint_stamp(&self, near: u64) -> Result<CheckpointStamp> {
        let (directory, epoch) = (self.directory(), self.epoch(near));
        // A state file that cannot be removed is reused for the database's successor.
        if self.words.load(OWNER) != self.owner {
            return Err(lost(&self.file));
        }
        Ok(CheckpointStamp { directory, epoch })
    }

    /// A counter of changes in the high half, and the directory's first slot or 0 in the low.
    pub(crate) fn directory(&self) -> u64 {
        self.words.load(DIRECTORY)
    }

    pub(crate) fn set_directory(&self, slot: u32) -> Result<()> {
        let word = ((self.directory() >> 32) + 1) << 32 | u64::from(slot);
        self.reserve().map(|()| self.words.store(DIRECTORY, word))
    }

    pub(crate) fn is_in_turn(&self) -> bool {
        self.words.load(IN_TURN) != 0
    }

    pub(crate) fn set_in_turn(&self, is_in_turn: bool) -> Result<()> {
        self.reserve().map(|()| self.words.store(IN_TURN, is_in_turn.into()))
    }

    pub(crate) fn mark_changed(&self, name: &str, commit: Position) {
        self.words.store(stamp_index(name), commit.pack());
    }

    pub(crate) fn mark_all_changed(&self, commit: Position) {
        self.words.store(ALL_CHANGED, commit.pack());
    }

    pub(crate) fn may_have_changed(&self, name: &str, since: Position) -> bool {
        let is_later = |index| Position::unpack(self.words.load(index), since.epoch) > since;
        is_later(ALL_CHANGED) || is_later(stamp_index(name))
    }

    pub(crate) fn read_at(&self, buffer: &mut [u8], offset: u64) -> Result<()> {
        self.file.read_at(buffer, self.base + offset)
    }

    /// Gives back the space from `size` on. Windows does not shorten a mapped file, so there the
    /// space only waits to be reused.
    pub(crate) fn trim(&self, size: u64) -> Result<()> {
        match self.file.trim(size) {
            Err(Error::Io { cause, .. }) if cause.kind() == io::ErrorKind::ResourceBusy => Ok(()),
            outcome => outcome,
        }
    }

    /// The file, for a writer.
    pub(crate) fn file(&self) -> &DiskFile {
        &self.file
    }
}

/// Words that no other handle sees, and so need no mapping.
struct PrivateWords(Vec<AtomicU64>);

impl PrivateWords {
    fn boxed(words: Vec<u64>) -> Box<dyn SharedWords> {
        Box::new(Self(words.into_iter().map(AtomicU64::new).collect()))
    }
}

impl SharedWords for PrivateWords {
    fn load(&self, index: usize) -> u64 {
        self.0[index].load(SeqCst)
    }

    fn store(&self, index: usize, value: u64) {
        self.0[index].store(value, SeqCst);
    }
}

fn owner(main: &DiskFile, header: &Header) -> Result<u64> {
    let file = crc32fast::hash(&main.identity()?.to_le_bytes());
    Ok(header.identity.database ^ u64::from(file) << 1 | 1)
}

fn stamp_index(name: &str) -> usize {
    FIRST_STAMP + crc32fast::hash(name.as_bytes()) as usize % (SHARED_WORDS - FIRST_STAMP)
}

fn end_of_pages(header: &Header) -> u64 {
    PageId(header.roots.page_count).offset(header.page_size)
}

fn lost(file: &DiskFile) -> Error {
    let reason = "its -shm file was moved or deleted while in use, or a copy was written over the \
        database; close all its handles, and reopen";
    file.location.error("share", io::Error::new(io::ErrorKind::NotFound, reason))
}
