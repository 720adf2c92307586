//! A page in memory, and the trailer that guards it on disk.

pub(super) mod accesses;
mod mapping;

use std::ops::Range;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use byteorder::{ByteOrder, LE};

pub(crate) use self::accesses::AccessKind;
use self::mapping::MappedPage;
pub(crate) use self::mapping::Mapping;
use crate::prefetch::CACHE_LINE;
use crate::{Error, Result};

/// The kind, three zeros and the checksum.
pub(crate) const TRAILER: usize = 8;
const CHECKSUM: usize = 4;

/// Numbers the commits that one handle sees, for its pool. A write transaction has the number that
/// its commit will have, and uses it up even if it rolls back.
pub(crate) type Version = u64;

/// A page's number. Page 0 holds the header, so 0 can stand for "no page" on disk.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PageId(pub(crate) u32);

impl PageId {
    /// The error for damage in this page.
    #[cold]
    pub(crate) fn damaged(self, reason: impl Into<String>) -> Error {
        Error::Damaged { page: Some(self.0.into()), reason: reason.into() }
    }

    pub(in crate::pager) fn offset(self, page_size: usize) -> u64 {
        u64::from(self.0) * page_size as u64
    }
}

pub(crate) fn truncated(id: PageId) -> Error {
    id.damaged("the file is cut off before the end of this page")
}

/// What a page holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum PageKind {
    FreeList = 1,
    Leaf = 2,
    Branch = 3,
    Overflow = 4,
    /// Members of a DLC or DSC cluster.
    Cluster = 5,
    /// Sibling lists of a DSAT* or DSAT+.
    SiblingLists = 6,
    /// One node of a DSACL*.
    ClusterNode = 7,
    /// The heads of a cluster's vectors.
    Heads = 8,
    /// The 8-bit rows that go with the heads.
    HeadRows = 9,
    /// Inverted lists.
    Postings = 10,
    /// Texts of about one length, in columns.
    Texts = 11,
}

impl PageKind {
    fn decode(byte: u8) -> Option<Self> {
        use PageKind::*;
        [
            FreeList,
            Leaf,
            Branch,
            Overflow,
            Cluster,
            SiblingLists,
            ClusterNode,
            Heads,
            HeadRows,
            Postings,
            Texts,
        ]
        .into_iter()
        .find(|kind| *kind as u8 == byte)
    }
}

/// As aligned as the allocator's ordinary blocks.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(16))]
struct Unit([u8; 16]);

/// Enough spare bytes to start a page on a cache line.
const PADDING: usize = CACHE_LINE - size_of::<Unit>();

/// Memory for one page, in one allocation that clones share.
///
/// It aligns itself, because an aligned allocation leaves a small free block beside each page. Other
/// small allocations then land in those, far apart, and miss the cache.
#[derive(Clone)]
pub(crate) struct Frame(Arc<[Unit]>);

impl Frame {
    pub(crate) fn zeroed(page_size: usize) -> Self {
        Self(bytemuck::zeroed_arc_slice((page_size + PADDING) / size_of::<Unit>()))
    }

    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        &bytemuck::cast_slice(&self.0)[self.range()]
    }

    /// Copies the bytes first if they are shared.
    #[inline]
    pub(crate) fn bytes_mut(&mut self) -> &mut [u8] {
        if Arc::strong_count(&self.0) > 1 {
            *self = Self::copy_of(self.bytes());
        }
        let range = self.range();
        &mut bytemuck::cast_slice_mut(Arc::make_mut(&mut self.0))[range]
    }

    fn copy_of(page: &[u8]) -> Self {
        let mut frame = Self::zeroed(page.len());
        frame.bytes_mut().copy_from_slice(page);
        frame
    }

    #[inline]
    fn range(&self) -> Range<usize> {
        let start = self.0.as_ptr().addr().wrapping_neg() % CACHE_LINE;
        start..start + size_of_val(&*self.0) - PADDING
    }
}

#[derive(Clone)]
pub(crate) enum Memory {
    Owned(Frame),
    Mapped(Arc<MappedPage>),
}

impl Memory {
    #[inline]
    pub(crate) fn bytes(&self) -> &[u8] {
        match self {
            Self::Owned(frame) => frame.bytes(),
            Self::Mapped(page) => page.bytes(),
        }
    }
}

/// One version of a page. Immutable, and cheap to clone.
#[derive(Clone)]
pub(crate) struct Page {
    id: PageId,
    kind: PageKind,
    memory: Memory,
}

impl Page {
    /// A page that this process made.
    pub(in crate::pager) fn new(id: PageId, kind: PageKind, frame: Frame) -> Self {
        Self { id, kind, memory: Memory::Owned(frame) }
    }

    /// A page that comes from a file.
    pub(in crate::pager) fn verify(id: PageId, memory: Memory) -> Result<Self> {
        let bytes = memory.bytes();
        let (covered, stored) = bytes.split_at(bytes.len() - CHECKSUM);
        if checksum(id, covered) != LE::read_u32(stored) {
            return Err(id.damaged("its checksum does not match"));
        }
        let byte = bytes[bytes.len() - TRAILER];
        let kind =
            PageKind::decode(byte).ok_or_else(|| id.damaged(format!("unknown kind {byte}")))?;
        Ok(Self { id, kind, memory })
    }

    #[inline]
    pub(crate) fn id(&self) -> PageId {
        self.id
    }

    #[inline]
    pub(crate) fn kind(&self) -> PageKind {
        self.kind
    }

    /// The page without its 8-byte trailer. It starts on a 64-byte boundary.
    #[inline]
    pub(crate) fn body(&self) -> &[u8] {
        let bytes = self.memory.bytes();
        &bytes[..bytes.len() - TRAILER]
    }

    pub(in crate::pager) fn memory(&self) -> &Memory {
        &self.memory
    }

    pub(in crate::pager) fn into_frame(self) -> Frame {
        match self.memory {
            Memory::Owned(frame) => frame,
            Memory::Mapped(page) => Frame::copy_of(page.bytes()),
        }
    }
}

#[inline]
pub(crate) fn expect_kind(id: PageId, found: PageKind, expected: PageKind) -> Result<()> {
    if found == expected { Ok(()) } else { Err(wrong_kind(id, found, expected)) }
}

#[cold]
fn wrong_kind(id: PageId, found: PageKind, expected: PageKind) -> Error {
    id.damaged(format!("expected a {expected:?} page, found a {found:?} page"))
}

/// Writes the trailer of a whole page.
pub(crate) fn seal(id: PageId, kind: PageKind, page: &mut [u8]) {
    let (covered, stored) = page.split_at_mut(page.len() - CHECKSUM);
    let body_size = covered.len() + CHECKSUM - TRAILER;
    LE::write_u32(&mut covered[body_size..], kind as u32);
    LE::write_u32(stored, checksum(id, covered));
}

/// Seeded with the page's number, so that a page in the wrong place does not verify.
///
/// The log takes a CRC of whole pages, and the CRC of bytes that end in their own CRC is the same
/// whatever they are. The odd multiplier breaks that relation, and loses nothing.
fn checksum(id: PageId, covered: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new_with_initial(id.0);
    hasher.update(covered);
    hasher.finalize().wrapping_mul(0x9e37_79b1)
}
