//! Appending to the log.

use std::io;
use std::sync::Arc;

use crate::batch::{BatchHeader, HEADER_LENGTH, TARGET_PAYLOAD};
use crate::{BLOCK, Change, CommitNote, File, Identity};

/// The file grows by its own size, within these bounds.
const MIN_GROWTH: u64 = 16 << 10;
const MAX_GROWTH: u64 = 1 << 20;

/// The place for the next batch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tail {
    /// A multiple of the block size.
    pub offset: u64,
    /// The checksum of the batch before it.
    pub(crate) previous: u32,
}

impl Tail {
    /// The start of an epoch.
    pub const START: Self = Self { offset: BLOCK as u64, previous: 0 };
}

/// A log open for writing. After an error it must not be used again.
pub struct Log {
    file: Arc<dyn File>,
    file_size: u64,
    id: u64,
    epoch: u64,
    tail: Tail,
    synced: u64,
    /// Room for a header, then the changes that are not written yet.
    batch: Vec<u8>,
}

impl Log {
    /// Starts a log in an empty file. The caller syncs the directory.
    pub fn create(file: Arc<dyn File>, identity: Identity, epoch: u64) -> io::Result<Self> {
        file.write_all_at(&identity.encode(), 0)?;
        Self::resume(file, identity.log, epoch, Tail::START)
    }

    pub(crate) fn resume(file: Arc<dyn File>, id: u64, epoch: u64, tail: Tail) -> io::Result<Self> {
        file.sync()?;
        Ok(Self { synced: tail.offset, ..Self::join(file, id, epoch, tail)? })
    }

    /// Continues a log that another writer has left at `tail`, after a whole commit.
    pub fn join(file: Arc<dyn File>, id: u64, epoch: u64, tail: Tail) -> io::Result<Self> {
        let (file_size, batch) = (file.size()?, vec![0; HEADER_LENGTH]);
        Ok(Self { file, file_size, id, epoch, tail, synced: Tail::START.offset, batch })
    }

    /// Continues this log after other writers have had their turns.
    pub fn rejoin(&mut self, epoch: u64, tail: Tail) -> io::Result<()> {
        if epoch != self.epoch {
            self.synced = Tail::START.offset;
        }
        if (epoch, tail) != (self.epoch, self.tail) {
            (self.epoch, self.tail, self.file_size) = (epoch, tail, self.file.size()?);
        }
        Ok(())
    }

    /// The end of the last batch.
    pub fn tail(&self) -> Tail {
        self.tail
    }

    /// Durably removes all that was appended since the log ended at `tail`, and frees its space.
    /// This may be tried after an error too.
    pub fn cut_back(&mut self, tail: Tail) -> io::Result<()> {
        self.batch.truncate(HEADER_LENGTH);
        (self.tail, self.synced) = (tail, self.synced.min(tail.offset));
        self.file_size = tail.offset.min(self.file.size()?);
        self.file.set_size(self.file_size)?;
        self.file.sync()
    }

    /// The bytes that this epoch's batches take.
    pub fn used(&self) -> u64 {
        self.tail.offset - Tail::START.offset
    }

    /// Adds a page's change to the current transaction: an image of it, if there is no `before`.
    /// The change can be read back after the commit.
    ///
    /// # Panics
    /// If the two differ in length, or that is not a multiple of 32 up to 64 KiB.
    pub fn append(&mut self, page: u32, before: Option<&[u8]>, after: &[u8]) -> io::Result<Change> {
        assert!(after.len().is_multiple_of(32) && after.len() <= 1 << 16);
        assert!(before.is_none_or(|before| before.len() == after.len()));
        if self.batch.len() >= TARGET_PAYLOAD {
            self.write_batch(None)?;
        }
        Ok(Change::encode(&mut self.batch, self.tail.offset, page, before, after))
    }

    /// Ends the transaction. It is durable after the next `sync`.
    pub fn commit(&mut self, note: CommitNote) -> io::Result<()> {
        self.write_batch(Some(note))
    }

    /// Makes every commit so far durable.
    pub fn sync(&mut self) -> io::Result<()> {
        if self.synced < self.tail.offset {
            self.file.sync()?;
            self.synced = self.tail.offset;
        }
        Ok(())
    }

    /// Starts over, once the database's header durably names `epoch`. Keeps at most `keep` bytes
    /// of the file for reuse.
    pub fn restart(&mut self, epoch: u64, keep: u64) -> io::Result<()> {
        (self.epoch, self.tail, self.synced) = (epoch, Tail::START, Tail::START.offset);
        let keep = keep.saturating_add(Tail::START.offset);
        if self.file_size > keep {
            self.file.set_size(keep)?;
            self.file_size = keep;
        }
        Ok(())
    }

    fn write_batch(&mut self, commit: Option<CommitNote>) -> io::Result<()> {
        let payload = &self.batch[HEADER_LENGTH..];
        let header = BatchHeader {
            epoch: self.epoch,
            synced: self.synced,
            previous: self.tail.previous,
            payload_length: payload.len(),
            payload_checksum: crc32fast::hash(payload),
            commit,
        };
        let checksum = header.encode(&mut self.batch, self.id, self.tail.offset);
        let end = self.tail.offset + header.padded_length() as u64;
        // A sync is fastest when it has only data to write, so the commits to come get blocks that
        // are already written. Blocks that are merely reserved still change metadata at first use.
        let grows = commit.is_some() && end > self.file_size;
        let written_end = end + if grows { end.clamp(MIN_GROWTH, MAX_GROWTH) } else { 0 };
        self.batch.resize((written_end - self.tail.offset) as usize, 0);
        self.file.write_all_at(&self.batch, self.tail.offset)?;
        self.file_size = self.file_size.max(written_end);
        self.tail = Tail { offset: end, previous: checksum };
        self.batch.truncate(HEADER_LENGTH);
        Ok(())
    }
}
