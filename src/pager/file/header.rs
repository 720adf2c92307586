//! The file's header, of which there are two copies.

use std::io;

use byteorder::{ByteOrder, LE};
use metricdb_wal::{CommitNote, Expected, Identity};

use super::{DiskFile, Location};
use crate::pager::page::{PageId, truncated};
use crate::{Error, Result};

const MAGIC: &[u8; 8] = b"\x89MSIDB\r\n";
/// The signature of Microsoft's compound files, which share the extension.
const INSTALLER_MAGIC: &[u8; 8] = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1";
/// The format version of new files. Every earlier one is read and written too.
pub(crate) const LATEST_FORMAT: u32 = 3;
/// The one format that metricdb 0.1.0 opens.
pub(crate) const LEGACY_FORMAT: u32 = 1;
/// Set in such a file while it has a log, because 0.1.0 cannot share a file and refuses any flag.
const IN_USE_FLAG: u32 = 1;
/// Database ids are random, so one that is this close after another was derived from it.
const MAX_UNSEEN_COMPACTIONS: u64 = 1 << 16;
/// Where the database id, the log id and the epoch are.
const STAMP_AT: usize = 24;
const LENGTH: usize = 512;
const CHECKSUM_AT: usize = LENGTH - 4;
/// Each copy has a block to itself, so that no torn write reaches both.
const COPIES: [u64; 2] = [0, 4096];
const RESERVED_BYTES: usize = 8192;
pub(crate) const PAGE_SIZES: [usize; 5] = [4 << 10, 8 << 10, 16 << 10, 32 << 10, 64 << 10];

/// The first page after those that hold the header.
pub(crate) fn first_page(page_size: usize) -> u32 {
    if page_size < RESERVED_BYTES { 2 } else { 1 }
}

/// What a commit sets, apart from the contents of pages. Page 0 stands for none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Roots {
    pub(crate) page_count: u32,
    pub(crate) free_list: PageId,
    /// Counts the pages of the list itself too.
    pub(crate) free_count: u32,
    pub(crate) root: PageId,
}

impl Roots {
    pub(crate) fn empty(page_size: usize) -> Self {
        Self { page_count: first_page(page_size), ..Self::default() }
    }

    pub(crate) fn root(&self) -> Option<PageId> {
        (self.root.0 != 0).then_some(self.root)
    }

    /// Refuses the header's pages and those past the end.
    #[inline]
    pub(crate) fn check_bounds(&self, id: PageId, page_size: usize) -> Result<()> {
        if (first_page(page_size)..self.page_count).contains(&id.0) {
            return Ok(());
        }
        Err(id.damaged("something points to this page, which is not among the file's data pages"))
    }

    pub(crate) fn encode(&self) -> CommitNote {
        let mut note = CommitNote::default();
        let fields = [self.page_count, self.free_list.0, self.free_count, self.root.0];
        LE::write_u32_into(&fields, &mut note);
        note
    }

    /// `None` if the numbers contradict each other.
    pub(crate) fn decode(bytes: &[u8], page_size: usize) -> Option<Self> {
        let [page_count, free_list, free_count, root] =
            std::array::from_fn(|field| LE::read_u32(&bytes[4 * field..]));
        let data_pages = page_count.checked_sub(first_page(page_size))?;
        (free_count <= data_pages && (free_list == 0) == (free_count == 0)).then_some(Self {
            page_count,
            free_list: PageId(free_list),
            free_count,
            root: PageId(root),
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    pub(crate) format: u32,
    pub(crate) page_size: usize,
    pub(crate) identity: Identity,
    /// Grows with every checkpoint and every new log.
    pub(crate) epoch: u64,
    pub(crate) log_needed: bool,
    /// As of the last checkpoint.
    pub(crate) roots: Roots,
    /// The database id of the file that a series of compactions began with, or 0 in that file.
    pub(crate) ancestor: u64,
    /// The number of those compactions.
    pub(crate) generation: u64,
}

/// The header as it was read.
pub(crate) struct FoundHeader {
    pub(crate) header: Header,
    /// If the copies differ, the offset of the one that may not be safely on the disk: the
    /// damaged one, or else the newer.
    pub(crate) doubtful_copy: Option<u64>,
}

impl Header {
    pub(crate) fn new(format: u32, page_size: usize, database_id: u64, roots: Roots) -> Self {
        let identity = Identity { database: database_id, log: 0 };
        Self {
            format,
            page_size,
            identity,
            epoch: 0,
            log_needed: false,
            roots,
            ancestor: 0,
            generation: 0,
        }
    }

    /// With a database id of its own.
    pub(crate) fn of_empty_database(
        location: &Location,
        format: u32,
        page_size: usize,
    ) -> Result<Self> {
        if !PAGE_SIZES.contains(&page_size) {
            return Err(Error::invalid_argument(format!(
                "the page size is {page_size}; it must be a power of two from 4096 to 65536"
            )));
        }
        Ok(Self::new(format, page_size, location.file_system.unique_id(), Roots::empty(page_size)))
    }

    /// Marks the file as the compaction of `old`, so that the handles on that one move to it.
    pub(crate) fn succeeding(self, old: &Self) -> Self {
        Self {
            identity: Identity { database: old.identity.database.wrapping_add(1), log: 0 },
            ancestor: old.first_of_series(),
            generation: old.generation.saturating_add(1),
            ..self
        }
    }

    pub(crate) fn descends_from(&self, old: &Self) -> bool {
        // When 0.1.0 writes a header, it keeps the database id and loses the ancestor.
        let compactions = self.identity.database.wrapping_sub(old.identity.database);
        self.first_of_series() == old.first_of_series() && self.generation > old.generation
            || (1..MAX_UNSEEN_COMPACTIONS).contains(&compactions)
    }

    fn first_of_series(&self) -> u64 {
        if self.generation == 0 { self.identity.database } else { self.ancestor }
    }

    pub(crate) fn expected_log(&self) -> Expected {
        let Self { identity, epoch, page_size, log_needed: needed, .. } = *self;
        Expected { identity, epoch, needed, page_size }
    }

    /// The pages that a new file starts with.
    pub(crate) fn pages(&self) -> Vec<u8> {
        let mut pages = vec![0; RESERVED_BYTES.max(self.page_size)];
        for offset in COPIES {
            pages[offset as usize..][..LENGTH].copy_from_slice(&self.encode(offset));
        }
        pages
    }

    /// Writes one copy at a time, so that a crash leaves at least one whole.
    pub(crate) fn write(&self, file: &DiskFile) -> Result<()> {
        COPIES.into_iter().try_for_each(|offset| self.write_copy(file, offset))
    }

    fn write_copy(&self, file: &DiskFile, offset: u64) -> Result<()> {
        file.write_at(&self.encode(offset), offset)?;
        file.sync()
    }

    /// The header on disk, if it is of another epoch, log or database than this one. The first copy
    /// shows that first, so one short read is usually all it takes.
    pub(crate) fn reread(&self, file: &DiskFile) -> Result<Option<Self>> {
        let (mut bytes, mut stamp) = ([0; 24], [0; 3]);
        match file.file.read_exact_at(&mut bytes, COPIES[0] + STAMP_AT as u64) {
            Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {}
            outcome => file.location.context("read", outcome)?,
        }
        LE::read_u64_into(&bytes, &mut stamp);
        if stamp == self.stamp() {
            return Ok(None);
        }
        match Self::read(file) {
            Err(Error::NotADatabase { .. }) => Err(file.overwritten()),
            found => Ok(Some(found?.header).filter(|found| found.stamp() != self.stamp())),
        }
    }

    fn stamp(&self) -> [u64; 3] {
        [self.identity.database, self.identity.log, self.epoch]
    }

    /// Whether writers can have turned `earlier` into this. They retire a log before they start one.
    pub(crate) fn can_follow(&self, earlier: &Self) -> bool {
        let must_keep_log = earlier.log_needed && self.epoch == earlier.epoch + 1;
        self.identity.database == earlier.identity.database
            && self.epoch > earlier.epoch
            && (!must_keep_log || self.identity.log == earlier.identity.log)
    }

    /// Takes the newer of the copies that verify.
    pub(crate) fn read(file: &DiskFile) -> Result<FoundHeader> {
        match Self::read_once(file) {
            // A slow read can meet a writer in both copies.
            Err(Error::Damaged { .. }) => Self::read_once(file),
            found => found,
        }
    }

    fn read_once(file: &DiskFile) -> Result<FoundHeader> {
        let size = file.size()?;
        let mut start = [0; RESERVED_BYTES];
        file.read_at(&mut start[..size.min(RESERVED_BYTES as u64) as usize], 0)?;
        let copies = COPIES.map(|offset| &start[offset as usize..][..LENGTH]);
        if !copies.iter().any(|copy| copy.starts_with(MAGIC)) {
            return Err(not_a_database(file, &start, size));
        }
        if size < RESERVED_BYTES as u64 {
            return Err(truncated(PageId(0)));
        }
        let decoded = [Self::decode(copies[0], COPIES[0])?, Self::decode(copies[1], COPIES[1])?];
        let age = |header: &Self| (header.epoch, header.format);
        let Some(header) = decoded.into_iter().flatten().max_by_key(age) else {
            // A later format may have another checksum.
            if copies[0][..12] == copies[1][..12] {
                check_version(copies[0])?;
            }
            return Err(PageId(0).damaged("neither copy of the header verifies"));
        };
        let doubtful = match decoded {
            [Some(first), Some(second)] => {
                (first != second).then_some(usize::from(second == header))
            }
            _ => decoded.iter().position(Option::is_none),
        };
        Ok(FoundHeader { header, doubtful_copy: doubtful.map(|at| COPIES[at]) })
    }

    fn encode(&self, offset: u64) -> [u8; LENGTH] {
        let mut bytes = [0; LENGTH];
        bytes[..8].copy_from_slice(MAGIC);
        let flags = if self.format == LEGACY_FORMAT && self.log_needed { IN_USE_FLAG } else { 0 };
        let words = [self.format, flags, self.page_size as u32, self.log_needed.into()];
        LE::write_u32_into(&words, &mut bytes[8..24]);
        LE::write_u64_into(&self.stamp(), &mut bytes[STAMP_AT..48]);
        bytes[48..64].copy_from_slice(&self.roots.encode());
        LE::write_u64_into(&[self.ancestor, self.generation], &mut bytes[64..80]);
        let checksum = checksum(&bytes, offset);
        LE::write_u32(&mut bytes[CHECKSUM_AT..], checksum);
        bytes
    }

    /// `None` for a damaged copy, and an error for a sound one that this release cannot use.
    fn decode(bytes: &[u8], offset: u64) -> Result<Option<Self>> {
        if !bytes.starts_with(MAGIC)
            || checksum(bytes, offset) != LE::read_u32(&bytes[CHECKSUM_AT..])
        {
            return Ok(None);
        }
        let format = check_version(bytes)?;
        let features = LE::read_u32(&bytes[12..]) & !IN_USE_FLAG;
        if features != 0 {
            return Err(Error::unsupported(format!("feature flag {}", features.trailing_zeros())));
        }
        let (page_size, epoch) = (LE::read_u32(&bytes[16..]) as usize, LE::read_u64(&bytes[40..]));
        if !PAGE_SIZES.contains(&page_size) || epoch > u64::MAX / 2 {
            return Ok(None);
        }
        let identity =
            Identity { database: LE::read_u64(&bytes[24..]), log: LE::read_u64(&bytes[32..]) };
        let log_needed = LE::read_u32(&bytes[20..]) != 0;
        let roots = Roots::decode(&bytes[48..], page_size);
        let (ancestor, generation) = (LE::read_u64(&bytes[64..]), LE::read_u64(&bytes[72..]));
        Ok(roots.map(|roots| Self {
            format,
            page_size,
            identity,
            epoch,
            log_needed,
            roots,
            ancestor,
            generation,
        }))
    }
}

impl FoundHeader {
    /// Writes both copies again, the doubtful one first, since the other may be all there is. One
    /// that reads well may still be bad on the disk, if its last sync failed.
    pub(crate) fn repair(&self, file: &DiskFile) -> Result<()> {
        let first = self.doubtful_copy.unwrap_or(COPIES[1]);
        let second = if first == COPIES[0] { COPIES[1] } else { COPIES[0] };
        [first, second].into_iter().try_for_each(|offset| self.header.write_copy(file, offset))
    }
}

/// Verifies the copies that lie in one page.
pub(crate) fn verify_header_page(file: &DiskFile, id: PageId, page_size: usize) -> Result<()> {
    for offset in COPIES.into_iter().filter(|offset| offset / page_size as u64 == id.0.into()) {
        let mut copy = [0; LENGTH];
        file.read_at(&mut copy, offset)?;
        // While there is a log, a copy may be halfway through a write, and will be written again.
        if Header::decode(&copy, offset)?.is_none() && file.location.log().metadata()?.is_none() {
            return Err(id.damaged(format!(
                "the header's copy at byte {offset} does not verify; opening the file for \
                 writing restores it from the other"
            )));
        }
    }
    Ok(())
}

pub(crate) fn starts_like_a_database(file: &DiskFile) -> Result<bool> {
    let mut start = [0; MAGIC.len()];
    file.read_at(&mut start, 0).map(|()| start == *MAGIC)
}

/// Seeded with the offset, so that an archive which holds a database is not mistaken for one.
fn checksum(copy: &[u8], offset: u64) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(offset as u32);
    hasher.update(&copy[..CHECKSUM_AT]);
    hasher.finalize()
}

fn check_version(copy: &[u8]) -> Result<u32> {
    match LE::read_u32(&copy[8..]) {
        version @ 1..=LATEST_FORMAT => Ok(version),
        version => Err(Error::unsupported(format!("format version {version}"))),
    }
}

fn not_a_database(file: &DiskFile, start: &[u8], size: u64) -> Error {
    let reason = if size == 0 {
        "it is empty"
    } else if start.starts_with(INSTALLER_MAGIC) {
        "it looks like a Windows Installer package, which only shares the extension .msi"
    } else {
        "it does not start with the metricdb signature"
    };
    Error::NotADatabase { path: file.location.path.clone(), reason: reason.to_owned() }
}
