//! The entries of a zip archive, any number of which can be read side by side.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom};

use flate2::CrcReader;
use flate2::read::DeflateDecoder;
use zip::{CompressionMethod, ZipArchive};

use crate::input::limits::ExpansionLimits;
use crate::input::{InputError, Source};

pub(super) struct Archive {
    pub(super) file: File,
    pub(super) entries: Vec<Entry>,
    pub(super) limits: ExpansionLimits,
}

pub(super) struct Entry {
    pub(super) name: String,
    pub(super) size: u64,
    stored_size: u64,
    start: u64,
    is_deflated: bool,
    checksum: u32,
}

impl Archive {
    pub(super) fn open(source: Source) -> Result<Self, InputError> {
        let damaged = |error| InputError::damaged("a zip archive", error);
        let limits = source.limits.clone();
        let file = source.into_file()?;
        let mut archive = ZipArchive::new(BufReader::new(&file)).map_err(damaged)?;
        let mut entries = Vec::new();
        for index in 0..archive.len() {
            let entry = archive.by_index_raw(index).map_err(damaged)?;
            let is_deflated = entry.compression() == CompressionMethod::DEFLATE;
            if entry.encrypted()
                || !(is_deflated || entry.compression() == CompressionMethod::STORE)
            {
                return Err(InputError::fatal(
                    "the archive is encrypted, or compressed in an unusual way",
                ));
            }
            entries.push(Entry {
                name: String::from_utf8_lossy(entry.name_raw()).into(),
                size: entry.size(),
                stored_size: entry.compressed_size(),
                start: entry.data_start().unwrap_or(u64::MAX),
                is_deflated,
                checksum: entry.crc32(),
            });
        }
        drop(archive);
        Ok(Self { file, entries, limits })
    }

    /// Refuses an archive that expands by more than `max_ratio`, as a whole or in any entry.
    pub(super) fn check_expansion(&self, max_ratio: u64) -> Result<(), InputError> {
        let total = self.entries.iter().map(|entry| entry.size).fold(0, u64::saturating_add);
        self.limits.check_ratio(self.limits.stored_bytes(), total, max_ratio)?;
        self.entries
            .iter()
            .try_for_each(|entry| self.limits.check_ratio(entry.stored_size, entry.size, max_ratio))
    }

    /// The entry's bytes. Reading fails unless they have the stated size and checksum.
    pub(super) fn read(&self, entry: &Entry) -> io::Result<impl Read + use<>> {
        let stored =
            FileAt { file: self.file.try_clone()?, offset: entry.start }.take(entry.stored_size);
        let bytes: Box<dyn Read> = match entry.is_deflated {
            true => Box::new(DeflateDecoder::new(stored)),
            false => Box::new(stored),
        };
        Ok(Verified { bytes: CrcReader::new(bytes), left: entry.size, checksum: entry.checksum })
    }
}

/// Clones of a file share one position, so each reader keeps its own.
struct FileAt {
    file: File,
    offset: u64,
}

impl Read for FileAt {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.seek(SeekFrom::Start(self.offset))?;
        let count = self.file.read(buffer)?;
        self.offset += count as u64;
        Ok(count)
    }
}

struct Verified {
    bytes: CrcReader<Box<dyn Read>>,
    left: u64,
    checksum: u32,
}

impl Read for Verified {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged =
            || io::Error::other("the archive is damaged: an entry has the wrong size or checksum");
        let count = self.bytes.read(buffer)?;
        self.left = self.left.checked_sub(count as u64).ok_or_else(damaged)?;
        match self.left {
            0 if self.bytes.crc().sum() != self.checksum => Err(damaged()),
            1.. if count == 0 && !buffer.is_empty() => Err(damaged()),
            _ => Ok(count),
        }
    }
}
