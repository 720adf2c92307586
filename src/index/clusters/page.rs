//! A page of cluster members: a header, columns of equal capacity, and objects at the far end.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::columns::{Columns, POINTER_SIZE};
use super::layout::ClusterLayout;
use crate::Result;
use crate::metric::rounding::StoredDistance;
use crate::metric::sketch::{
    LANES, PrefetchOffset, SignatureColumns, VectorColumns, VectorSketches,
};
use crate::pager::{Page, PageId};
use crate::prefetch::{CACHE_LINE, prefetch, prefetch_lines};
use crate::store::RecordId;

const COUNT: usize = 0;
const CAPACITY: usize = 2;
const OBJECTS_START: usize = 4;
/// A byte that is 1 if all members are known to have the same object.
const HOLDS_COPIES: usize = 6;
/// The length in the pointer of an object that only the records hold.
const NOT_INLINE: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub(super) struct Member<'m> {
    pub(super) id: RecordId,
    pub(super) distance: StoredDistance,
    pub(super) sketch: &'m [u8],
    pub(super) inline: Option<&'m [u8]>,
}

/// A view whose header has been verified, so that every column lies within the page.
pub(super) struct MemberPage<B> {
    id: PageId,
    body: B,
    columns: Columns,
    count: usize,
    capacity: usize,
    objects_start: usize,
    /// The bytes of each member in the columns before the ids.
    before_ids: usize,
    first_column: usize,
}

impl<B: AsRef<[u8]>> MemberPage<B> {
    #[inline(always)]
    pub(super) fn open(id: PageId, body: B, columns: Columns) -> Result<Self> {
        let bytes = body.as_ref();
        let field = |start: usize| usize::from(LittleEndian::read_u16(&bytes[start..]));
        let (count, capacity, objects_start) =
            (field(COUNT), field(CAPACITY), field(OBJECTS_START));
        let columns_end = columns.start() + capacity * columns.member_size();
        if count > capacity
            || capacity & (columns.capacity_multiple() - 1) != 0
            || columns_end > objects_start
            || objects_start > bytes.len()
        {
            return Err(id.damaged("its columns do not fit in the page"));
        }
        Ok(Self { count, objects_start, ..Self::empty(id, body, columns, capacity) })
    }

    #[inline]
    fn empty(id: PageId, body: B, columns: Columns, capacity: usize) -> Self {
        let (objects_start, first_column) = (body.as_ref().len(), columns.start());
        let before_ids = columns.sketch_size() + columns.distance_size();
        Self { id, body, columns, count: 0, capacity, objects_start, before_ids, first_column }
    }

    pub(super) fn len(&self) -> usize {
        self.count
    }

    /// Whether all members are known to have the same object.
    #[inline]
    pub(super) fn holds_copies(&self) -> bool {
        self.body.as_ref()[HOLDS_COPIES] == 1
    }

    #[inline]
    pub(super) fn id(&self, index: usize) -> RecordId {
        RecordId::from_bytes(self.ids()[index])
    }

    pub(super) fn position(&self, id: RecordId) -> Option<usize> {
        let wanted = id.to_bytes();
        self.ids().iter().position(|candidate| *candidate == wanted)
    }

    /// The members' distances to the centre, or nothing if the layout stores none.
    pub(super) fn distances(&self) -> impl Iterator<Item = StoredDistance> {
        let count = if self.columns.distance_size() == 0 { 0 } else { self.count };
        let column = self.column(self.columns.sketch_size(), count);
        column.iter().map(|distance| StoredDistance(f32::from_le_bytes(*distance)))
    }

    /// The member's object, if the page holds it.
    #[inline]
    pub(super) fn inline(&self, index: usize) -> Result<Option<&[u8]>> {
        Ok(self.object_range(index)?.map(|range| &self.body.as_ref()[range]))
    }

    /// A faster form of `inline` for loops, which gives `None` for a damaged pointer too.
    #[inline(always)]
    pub(super) fn objects<'s>(&'s self) -> impl Fn(usize) -> Option<&'s [u8]> {
        let (body, pointers) = (self.body.as_ref(), self.pointers());
        #[inline(always)]
        move |index| {
            let [start, len] = bytemuck::cast::<_, [u16; 2]>(pointers[index])
                .map(|field| usize::from(u16::from_le(field)));
            body.get(start..start + len)
        }
    }

    /// Prefetches the pointers of another page, on the guess that they lie where this one's do.
    #[inline]
    pub(super) fn prefetch_pointers_of(&self, other: &Page) {
        let start = self.cell(self.before_ids + RecordId::ENCODED_SIZE, POINTER_SIZE, 0).start;
        let lines = self.count * POINTER_SIZE / CACHE_LINE + 2;
        prefetch_lines(other.body().as_ptr().wrapping_add(start), lines);
    }

    #[inline]
    pub(super) fn prefetch_member(&self, index: usize) {
        prefetch(self.ids()[index].as_ptr());
        if let Ok(Some(object)) = self.inline(index) {
            prefetch(object.as_ptr());
        }
    }

    /// Appends the member's sketch, gathered from its columns.
    pub(super) fn read_sketch(&self, index: usize, sketch: &mut Vec<u8>) {
        self.for_each_sketch_piece(index, |piece| {
            sketch.extend_from_slice(&self.body.as_ref()[piece])
        });
    }

    /// The sketches of the first `count` members.
    #[inline]
    pub(super) fn vectors(
        &self,
        sketches: VectorSketches,
        count: usize,
        ahead: PrefetchOffset,
    ) -> VectorColumns<'_> {
        let bytes = &self.body.as_ref()[self.first_column..];
        sketches.columns(bytes, (count, self.capacity), ahead)
    }

    /// The members' codes for the pivots, one member after another. Empty if there are no pivots.
    #[inline]
    pub(super) fn codes(&self) -> &[u8] {
        &self.body.as_ref()[self.first_column..][..self.count * self.columns.code_size()]
    }

    /// Ids and pointers follow these columns, so a last block that overruns stays in the page.
    #[inline(always)]
    pub(super) fn signatures(&self, used: usize, ahead: PrefetchOffset) -> SignatureColumns<'_> {
        let padded = self.count.next_multiple_of(LANES);
        let mut words = [&[][..]; _];
        for (word, column) in words.iter_mut().enumerate().take(used) {
            *column = self.column(word * 8, padded);
        }
        let weights = self.column(used * 8, padded);
        SignatureColumns { count: self.count, ahead, words, weights }
    }

    /// The first `count` cells of the column that follows `before` bytes of each member.
    #[inline(always)]
    fn column<const WIDTH: usize>(&self, before: usize, count: usize) -> &[[u8; WIDTH]] {
        &self.body.as_ref()[self.cell(before, WIDTH, 0).start..].as_chunks().0[..count]
    }

    #[inline]
    fn cell(&self, before: usize, width: usize, index: usize) -> Range<usize> {
        let start = self.first_column + before * self.capacity + index * width;
        start..start + width
    }

    #[inline]
    fn ids(&self) -> &[[u8; RecordId::ENCODED_SIZE]] {
        self.column(self.before_ids, self.count)
    }

    /// Empty if the layout keeps no objects in its pages.
    #[inline]
    fn pointers(&self) -> &[[u8; POINTER_SIZE]] {
        let count = if self.columns.has_objects() { self.count } else { 0 };
        self.column(self.before_ids + RecordId::ENCODED_SIZE, count)
    }

    /// A member's cells after its sketch: the distance, the id and the pointer. Some are empty.
    #[inline]
    fn cells(&self, index: usize) -> [Range<usize>; 3] {
        let before_pointers = self.before_ids + RecordId::ENCODED_SIZE;
        [
            self.cell(self.columns.sketch_size(), self.columns.distance_size(), index),
            self.cell(self.before_ids, RecordId::ENCODED_SIZE, index),
            self.cell(before_pointers, self.columns.member_size() - before_pointers, index),
        ]
    }

    #[inline]
    fn object_range(&self, index: usize) -> Result<Option<Range<usize>>> {
        if !self.columns.has_objects() {
            return Ok(None);
        }
        let pointer = &self.pointers()[index];
        let (start, len) =
            (usize::from(LittleEndian::read_u16(pointer)), LittleEndian::read_u16(&pointer[2..]));
        match start + usize::from(len) {
            _ if len == NOT_INLINE => Ok(None),
            end if start >= self.objects_start && end <= self.body.as_ref().len() => {
                Ok(Some(start..end))
            }
            _ => Err(self.id.damaged("a member's object lies outside the page")),
        }
    }

    /// Visits the places of a sketch's bytes, in order.
    #[inline]
    fn for_each_sketch_piece(&self, index: usize, mut visit: impl FnMut(Range<usize>)) {
        match self.columns.layout {
            ClusterLayout::Balls(None) => {}
            ClusterLayout::Balls(Some(signatures)) | ClusterLayout::Boxes(signatures) => {
                (0..signatures.words).for_each(|word| visit(self.cell(word * 8, 8, index)));
                visit(self.cell(signatures.words * 8, 2, index));
            }
            ClusterLayout::PivotBoxes(_) | ClusterLayout::PivotBalls(_) => {
                visit(self.cell(0, self.columns.code_size(), index));
            }
            ClusterLayout::Means(sketches) => {
                sketches.for_each_piece(self.capacity, index, |piece| {
                    visit(self.first_column + piece.start..self.first_column + piece.end);
                })
            }
        }
    }

    /// The same page without its bytes, to find offsets while the bytes are borrowed.
    fn without_body(&self) -> MemberPage<[u8; 0]> {
        MemberPage::empty(self.id, [], self.columns, self.capacity)
    }
}

impl<'p> MemberPage<&'p mut [u8]> {
    /// Fills a page of zeros, and shares the spare room between columns and objects as these
    /// members would.
    pub(super) fn write(
        id: PageId,
        body: &'p mut [u8],
        columns: Columns,
        members: &[Member],
    ) -> Result<()> {
        let objects: usize =
            members.iter().filter_map(|member| member.inline).map(<[u8]>::len).sum();
        let used = members.len() * columns.member_size() + objects;
        let capacity = (members.len() * columns.room() / used.max(1)).min(columns.most_members());
        let mut page = Self::empty(id, body, columns, capacity);
        match members.iter().all(|member| page.push(member)) {
            true => Ok(()),
            false => Err(id.damaged("it holds more than its cluster's directory entry says")),
        }
    }

    /// Adds a member if there is room for it without moving the others.
    pub(super) fn push(&mut self, member: &Member) -> bool {
        let object = member.inline.unwrap_or_default();
        let columns_end = self.cell(self.columns.member_size(), 0, 0).start;
        if self.count == self.capacity || columns_end + object.len() > self.objects_start {
            return false;
        }
        self.objects_start -= object.len();
        self.body[self.objects_start..][..object.len()].copy_from_slice(object);

        let mut sketch = member.sketch;
        self.without_body().for_each_sketch_piece(self.count, |piece| {
            let bytes;
            (bytes, sketch) = sketch.split_at(piece.len());
            self.body[piece].copy_from_slice(bytes);
        });
        let len = member.inline.map_or(NOT_INLINE, |object| object.len() as u16);
        let pointer = (self.objects_start as u32 | u32::from(len) << 16).to_le_bytes();
        let values: [&[u8]; 3] =
            [&member.distance.0.to_le_bytes(), &member.id.to_bytes(), &pointer];
        for (cell, value) in self.cells(self.count).into_iter().zip(values) {
            let value = &value[..cell.len()];
            self.body[cell].copy_from_slice(value);
        }
        self.set_count(self.count + 1);
        true
    }

    /// Moves the last member into the gap, so that few bytes change.
    pub(super) fn remove(&mut self, index: usize) -> Result<()> {
        if let Some(object) = self.object_range(index)? {
            self.body[object].fill(0);
        }
        let pieces = |index| {
            let mut pieces = self.cells(index).to_vec();
            self.for_each_sketch_piece(index, |piece| pieces.push(piece));
            pieces
        };
        for (gap, last) in pieces(index).into_iter().zip(pieces(self.count - 1)) {
            self.body.copy_within(last.clone(), gap.start);
            self.body[last].fill(0);
        }
        self.set_count(self.count - 1);
        Ok(())
    }

    pub(super) fn set_holds_copies(&mut self, holds_copies: bool) {
        self.body[HOLDS_COPIES] = holds_copies.into();
    }

    fn set_count(&mut self, count: usize) {
        self.count = count;
        for (field, value) in
            [(COUNT, count), (CAPACITY, self.capacity), (OBJECTS_START, self.objects_start)]
        {
            LittleEndian::write_u16(&mut self.body[field..], value as u16);
        }
    }
}
