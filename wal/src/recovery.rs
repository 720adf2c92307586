//! Deciding what a log that is found beside a database means. Nothing here writes before that.

use std::io;
use std::sync::Arc;

use crate::batch::{BatchHeader, HEADER_LENGTH};
use crate::log::Tail;
use crate::{BLOCK, Change, CommitNote, File, Identity, Log, header};

/// How much is read at a time when going through the whole file.
const CHUNK: u64 = 64 * BLOCK as u64;

/// What the database's header says about its log.
#[derive(Clone, Copy, Debug, Default)]
pub struct Expected {
    /// The database, and the last log that it used.
    pub identity: Identity,
    /// The database file holds every commit of earlier epochs.
    pub epoch: u64,
    /// Whether that log may hold commits which the database file lacks.
    pub needed: bool,
    /// The length of a page.
    pub page_size: usize,
}

/// What to do about the log.
pub enum Recovery {
    /// There is none, and none is needed.
    Clean,
    /// It holds nothing that the database file lacks, and may be removed.
    Leftover,
    /// Its commits belong in the database.
    Replay(Replay),
}

/// Why a log cannot be used. Each message says what the user can do.
#[derive(Debug, thiserror::Error)]
pub enum RecoveryError {
    /// The log could not be read.
    #[error(transparent)]
    Io(#[from] io::Error),
    /// The database needs a log, and there is none.
    #[error(
        "it is missing, and the database was not closed cleanly; put the log back, or salvage \
         the database without its last commits; if a container had only the file mounted, the log \
         is in that container"
    )]
    Missing,
    /// The file does not start like a log.
    #[error(
        "its header is damaged, or it is not a metricdb log; move it away if it is not this \
         database's, or else salvage the database"
    )]
    Unrecognised,
    /// The log was written for another database.
    #[error("it belongs to another database; return it to that one, or move it away")]
    Foreign,
    /// The log was written for an earlier or a later state of this database.
    #[error(
        "it was written for another copy of this database, as when a backup is restored beside \
         a newer log; restore the two files together, or move the log away"
    )]
    OtherCopy,
    /// A batch that had been synced no longer verifies.
    #[error(
        "it is damaged at byte {offset}, before later commits; salvage the database to keep \
         the commits before that point"
    )]
    Damaged {
        /// Where the batch starts.
        offset: u64,
        /// The commits before it.
        intact: Box<Replay>,
    },
}

/// The commits that a log holds.
#[derive(Debug)]
pub struct Replay {
    /// Their changes, oldest first.
    pub changes: Vec<Change>,
    /// The note of the last one.
    pub note: Option<CommitNote>,
    /// The end of the last one.
    pub tail: Tail,
    expected: Expected,
    /// The offset up to which the log is known to be on the disk.
    synced: u64,
}

/// Reads `log`, if there is one, and decides what is to be done with it.
pub fn recover(log: Option<&dyn File>, expected: Expected) -> Result<Recovery, RecoveryError> {
    let Some(file) = log else {
        return if expected.needed { Err(RecoveryError::Missing) } else { Ok(Recovery::Clean) };
    };
    let reader = Reader { file, size: file.size()? };
    let Some(found) = reader.identity()? else {
        // Nothing is written past the header until that is synced, so a crash cut this one short.
        let unfinished = !expected.needed && reader.size <= BLOCK as u64;
        return if unfinished { Ok(Recovery::Leftover) } else { Err(RecoveryError::Unrecognised) };
    };
    let same_database = found.database == expected.identity.database;
    let same_log = found == expected.identity;
    let newest = reader.newest_batch(found.log)?;
    let replay = |synced| reader.replay(expected, Tail::START, synced).map(Recovery::Replay);
    match (expected.needed, same_log, newest) {
        // The usual crash.
        (true, true, None) => replay(0),
        (true, true, Some((epoch, _))) if epoch < expected.epoch => replay(0),
        (true, true, Some((epoch, synced))) if epoch == expected.epoch => replay(synced),
        // A crash after the log's creation, before the database's header named it.
        (false, _, None) => Ok(Recovery::Leftover),
        // A crash after the last checkpoint, before the log's removal.
        (false, true, Some((epoch, _))) if epoch < expected.epoch => Ok(Recovery::Leftover),
        // No crash leaves anything else: files were copied or moved.
        _ if same_database => Err(RecoveryError::OtherCopy),
        _ => Err(RecoveryError::Foreign),
    }
}

/// Reads the commits from `start` up to `end`, which a live writer has published as whole.
pub fn read_commits(
    log: &dyn File,
    expected: Expected,
    start: Tail,
    end: u64,
) -> Result<Replay, RecoveryError> {
    Reader { file: log, size: end }.replay(expected, start, end)
}

impl Replay {
    /// Makes the replayed commits durable, and opens the log for appending after them.
    pub fn resume(&self, file: Arc<dyn File>) -> io::Result<Log> {
        // After a failed sync the system may show bytes that it will never write, and a second
        // sync reports success. Writing them again puts them back in its queue.
        let reader = Reader { file: &*file, size: self.tail.offset.min(file.size()?) };
        reader.for_each_chunk(self.synced, |chunk, offset| file.write_all_at(chunk, offset))?;
        Log::resume(file, self.expected.identity.log, self.expected.epoch, self.tail)
    }
}

struct Reader<'a> {
    file: &'a dyn File,
    size: u64,
}

impl Reader<'_> {
    /// Fills `buffer`, unless the file ends first. Says whether it did.
    fn read(&self, buffer: &mut [u8], offset: u64) -> io::Result<bool> {
        if offset + buffer.len() as u64 > self.size {
            return Ok(false);
        }
        self.file.read_exact_at(buffer, offset).map(|()| true)
    }

    fn for_each_chunk(
        &self,
        start: u64,
        mut visit: impl FnMut(&[u8], u64) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut chunk = Vec::new();
        for offset in (start..self.size).step_by(CHUNK as usize) {
            chunk.resize(CHUNK.min(self.size - offset) as usize, 0);
            self.file.read_exact_at(&mut chunk, offset)?;
            visit(&chunk, offset)?;
        }
        Ok(())
    }

    fn identity(&self) -> io::Result<Option<Identity>> {
        let mut bytes = [0; header::LENGTH];
        Ok(if self.read(&mut bytes, 0)? { Identity::decode(&bytes) } else { None })
    }

    /// The highest epoch of any batch, in sequence or not, and the furthest sync in that epoch.
    fn newest_batch(&self, log_id: u64) -> io::Result<Option<(u64, u64)>> {
        let mut newest = None;
        self.for_each_chunk(Tail::START.offset, |chunk, start| {
            for (block, offset) in chunk.chunks(BLOCK).zip((start..).step_by(BLOCK)) {
                let batch = BatchHeader::decode(block, log_id, offset);
                newest = newest.max(batch.map(|(header, _)| (header.epoch, header.synced)));
            }
            Ok(())
        })?;
        Ok(newest)
    }

    /// Follows the chain of batches. If it breaks before `synced`, no crash can be the reason.
    fn replay(
        &self,
        expected: Expected,
        mut tail: Tail,
        synced: u64,
    ) -> Result<Replay, RecoveryError> {
        let synced = synced.max(tail.offset);
        let mut replay = Replay { changes: Vec::new(), note: None, expected, tail, synced };
        let mut uncommitted = Vec::new();
        while let Some((header, checksum, changes)) = self.batch_at(tail, expected)? {
            uncommitted.extend(changes);
            tail = Tail { offset: tail.offset + header.padded_length() as u64, previous: checksum };
            if header.commit.is_some() {
                replay.changes.append(&mut uncommitted);
                (replay.note, replay.tail) = (header.commit, tail);
            }
        }
        if replay.tail.offset < synced {
            return Err(RecoveryError::Damaged { offset: tail.offset, intact: Box::new(replay) });
        }
        Ok(replay)
    }

    /// The batch that continues the chain, with its checksum and changes.
    fn batch_at(
        &self,
        tail: Tail,
        expected: Expected,
    ) -> io::Result<Option<(BatchHeader, u32, Vec<Change>)>> {
        let mut bytes = [0; HEADER_LENGTH];
        if !self.read(&mut bytes, tail.offset)? {
            return Ok(None);
        }
        let batch = BatchHeader::decode(&bytes, expected.identity.log, tail.offset).filter(
            |(header, _)| (header.epoch, header.previous) == (expected.epoch, tail.previous),
        );
        let Some((header, checksum)) = batch else { return Ok(None) };
        let (mut payload, offset) =
            (vec![0; header.payload_length], tail.offset + bytes.len() as u64);
        if !self.read(&mut payload, offset)? || crc32fast::hash(&payload) != header.payload_checksum
        {
            return Ok(None);
        }
        let changes = Change::decode_all(&payload, offset, expected.page_size);
        Ok(changes.map(|changes| (header, checksum, changes)))
    }
}
