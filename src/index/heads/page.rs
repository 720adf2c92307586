//! Where a member's parts lie in the pages of heads and of rows.

use byteorder::{ByteOrder, LE};

use super::model::FrequentObjects;
use crate::metric::sketch::LANES;
use crate::metric::sketch::heads::{ROW_OVERREAD, Shape, gather_head, scatter_head};

/// A segment's bounds keep its rows in the CPU's cache during a batch, and a repack short.
const MAX_HEAD_PAGES: usize = 16;
pub(super) const MAX_ROW_PAGES: usize = 64;
const MASK_SIZE: usize = 2;
const OFFSET_SIZE: usize = 2;

/// What the catalog says about the pages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Format {
    pub(super) shape: Shape,
    /// The most members of a segment, unless the pages set a lower bound.
    pub(super) segment_size: usize,
    /// If there are none, the pages have no labels.
    pub(super) frequent_objects: usize,
}

impl Format {
    pub(super) fn new(shape: Shape, frequent_objects: usize, segment_size: Option<usize>) -> Self {
        let segment_size = segment_size.unwrap_or(usize::MAX).min(u16::MAX.into());
        Self { shape, segment_size, frequent_objects }
    }
}

/// Everything that the pages hold of one record.
#[derive(Clone, Copy)]
pub(super) struct Member<'a> {
    pub(super) head: &'a [u8],
    pub(super) row: &'a [u8],
    pub(super) label: u8,
}

/// A page of heads has blocks of heads, a mask of the live members for each block, each member's id
/// as an offset from its segment's first, and perhaps labels. A page of rows has only rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct PageLayout {
    pub(super) head_size: usize,
    pub(super) row_size: usize,
    pub(super) heads_per_page: usize,
    pub(super) rows_per_page: usize,
    pub(super) segment_size: usize,
    label_size: usize,
}

impl PageLayout {
    /// `None` if a page cannot hold a block of heads, or a row.
    pub(super) fn new(format: Format, body_size: usize) -> Option<Self> {
        let (head_size, row_size) = (format.shape.head_size(), format.shape.row_size());
        let label_size = usize::from(format.frequent_objects > 0);
        let block_size = LANES * (head_size + OFFSET_SIZE + label_size) + MASK_SIZE;
        let heads_per_page = body_size / block_size * LANES;
        let rows_per_page = (body_size - ROW_OVERREAD) / row_size;
        let by_rows = MAX_ROW_PAGES * rows_per_page;
        let whole_pages = by_rows.checked_div(heads_per_page)?.clamp(1, MAX_HEAD_PAGES);
        let segment_size = (whole_pages * heads_per_page).min(by_rows).min(format.segment_size);
        (segment_size > 0).then_some(Self {
            head_size,
            row_size,
            heads_per_page,
            rows_per_page,
            segment_size,
            label_size,
        })
    }

    /// The bytes that some members use in a page of heads.
    pub(super) fn head_bytes(&self, members: usize) -> usize {
        members * (self.head_size + OFFSET_SIZE + self.label_size)
            + members.div_ceil(LANES) * MASK_SIZE
    }

    #[inline]
    pub(super) fn heads<'a>(&self, body: &'a [u8]) -> HeadPage<'a> {
        let [masks, offsets, labels, end] = self.columns();
        HeadPage {
            blocks: &body[..masks],
            masks: body[masks..offsets].as_chunks().0,
            offsets: body[offsets..labels].as_chunks().0,
            labels: &body[labels..end],
        }
    }

    /// A member's row, and the rest of the page after it.
    #[inline]
    pub(super) fn row<'a>(&self, body: &'a [u8], index: usize) -> &'a [u8] {
        &body[index * self.row_size..]
    }

    pub(super) fn write_row(&self, body: &mut [u8], index: usize, member: Member) {
        body[index * self.row_size..][..self.row_size].copy_from_slice(member.row);
    }

    pub(super) fn write_head(&self, body: &mut [u8], index: usize, offset: u16, member: Member) {
        let [_, offsets, labels, _] = self.columns();
        scatter_head(body, index, member.head);
        LE::write_u16(&mut body[offsets + index * OFFSET_SIZE..], offset);
        if self.label_size > 0 {
            body[labels + index] = member.label;
        }
        self.set_live(body, index, true);
    }

    pub(super) fn set_live(&self, body: &mut [u8], index: usize, is_live: bool) {
        let byte = &mut body[self.columns()[0] + index / 8];
        *byte = *byte & !(1 << (index % 8)) | u8::from(is_live) << (index % 8);
    }

    /// Where the masks, the offsets and the labels start, and where the labels end.
    #[inline]
    pub(super) fn columns(&self) -> [usize; 4] {
        let masks = self.heads_per_page * self.head_size;
        let offsets = masks + self.heads_per_page / LANES * MASK_SIZE;
        let labels = offsets + self.heads_per_page * OFFSET_SIZE;
        [masks, offsets, labels, labels + self.heads_per_page * self.label_size]
    }
}

#[derive(Clone, Copy)]
pub(super) struct HeadPage<'a> {
    pub(super) blocks: &'a [u8],
    masks: &'a [[u8; MASK_SIZE]],
    offsets: &'a [[u8; OFFSET_SIZE]],
    labels: &'a [u8],
}

impl HeadPage<'_> {
    /// For each block, a bit for each live member.
    #[inline]
    pub(super) fn masks(&self) -> impl Iterator<Item = u16> {
        self.masks.iter().map(|mask| u16::from_le_bytes(*mask))
    }

    pub(super) fn is_live(&self, index: usize) -> bool {
        self.masks.as_flattened()[index / 8] >> (index % 8) & 1 == 1
    }

    #[inline]
    pub(super) fn offset(&self, index: usize) -> u16 {
        u16::from_le_bytes(self.offsets[index])
    }

    /// Which of the first `count` members is live and has this offset.
    pub(super) fn find_live(&self, count: usize, offset: u16) -> Option<usize> {
        let found =
            self.offsets[..count].binary_search_by_key(&offset, |bytes| u16::from_le_bytes(*bytes));
        found.ok().filter(|index| self.is_live(*index))
    }

    #[inline]
    pub(super) fn label(&self, index: usize) -> u8 {
        self.labels.get(index).copied().unwrap_or(FrequentObjects::UNLABELLED)
    }

    pub(super) fn read_head(&self, index: usize, head: &mut [u8]) {
        gather_head(self.blocks, index, head);
    }
}
