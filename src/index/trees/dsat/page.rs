//! The view of a page of sibling lists: a count, a directory sorted by label, and the lists.

use std::ops::Range;

use byteorder::{ByteOrder, LittleEndian};

use super::KIND;
use crate::Result;
use crate::pager::{PageId, PageWriter};

const HEADER_SIZE: usize = 2;
/// A label, and where its list ends, counted from the end of the directory.
const SLOT_SIZE: usize = 4;

/// The bytes that a page has for lists and their directory slots.
pub(super) fn capacity(body_size: usize) -> usize {
    body_size - HEADER_SIZE
}

/// A list's load: its `size` in bytes plus its directory slot.
pub(super) fn load_of(size: usize) -> usize {
    SLOT_SIZE + size
}

pub(crate) struct ListPage<B> {
    pub(super) id: PageId,
    body: B,
}

impl<B: AsRef<[u8]>> ListPage<B> {
    pub(super) fn new(id: PageId, body: B) -> Result<Self> {
        let page = Self { id, body };
        let size = page.body.as_ref().len();
        if page.offset_of_slot(page.len()) > size || page.used() > size {
            return Err(id.damaged("its sibling lists do not fit in it"));
        }
        Ok(page)
    }

    /// The number of lists.
    pub(super) fn len(&self) -> usize {
        self.number(0).into()
    }

    pub(super) fn used(&self) -> usize {
        self.start(self.len())
    }

    pub(super) fn load(&self) -> usize {
        self.used() - HEADER_SIZE
    }

    pub(super) fn free(&self) -> usize {
        self.body.as_ref().len() - self.used()
    }

    pub(super) fn is_under_half(&self) -> bool {
        self.load() < capacity(self.body.as_ref().len()) / 2
    }

    pub(super) fn labels(&self) -> impl Iterator<Item = u16> {
        (0..self.len()).map(|slot| self.number(self.offset_of_slot(slot)))
    }

    /// A page has far fewer lists than there are labels, so these never run out.
    pub(super) fn unused_labels(&self) -> impl Iterator<Item = u16> {
        let mut used = self.labels().peekable();
        (0..=u16::MAX).filter(move |label| used.next_if_eq(label).is_none())
    }

    /// Where in the body a list is.
    pub(super) fn find(&self, label: u16) -> Result<Range<usize>> {
        self.place(self.slot_of(label)?)
    }

    pub(super) fn list(&self, label: u16) -> Result<&[u8]> {
        Ok(&self.body.as_ref()[self.find(label)?])
    }

    pub(super) fn to_vec(&self) -> Vec<u8> {
        self.body.as_ref().to_vec()
    }

    fn slot_of(&self, label: u16) -> Result<usize> {
        self.search(label).map_err(|_| self.id.damaged("a sibling list is missing"))
    }

    fn search(&self, label: u16) -> Result<usize, usize> {
        let directory = &self.body.as_ref()[HEADER_SIZE..self.offset_of_slot(self.len())];
        let (slots, _) = directory.as_chunks::<SLOT_SIZE>();
        slots.binary_search_by_key(&label, |slot| LittleEndian::read_u16(slot))
    }

    fn place(&self, slot: usize) -> Result<Range<usize>> {
        let place = self.start(slot)..self.start(slot + 1);
        if place.is_empty() || place.end > self.used() {
            return Err(self.id.damaged("a sibling list is out of bounds"));
        }
        Ok(place)
    }

    /// Where the list in `slot` starts, which is where the one before it ends.
    fn start(&self, slot: usize) -> usize {
        let before = if slot == 0 { 0 } else { self.number(self.offset_of_slot(slot) - 2) };
        self.offset_of_slot(self.len()) + usize::from(before)
    }

    fn offset_of_slot(&self, slot: usize) -> usize {
        HEADER_SIZE + slot * SLOT_SIZE
    }

    fn number(&self, offset: usize) -> u16 {
        LittleEndian::read_u16(&self.body.as_ref()[offset..])
    }
}

impl<'a> ListPage<&'a mut [u8]> {
    pub(super) fn modify(pages: &'a mut PageWriter, id: PageId) -> Result<Self> {
        Self::new(id, pages.modify(id, KIND)?)
    }

    /// Adds or replaces a list, unless there is no room for it.
    pub(super) fn try_put(&mut self, label: u16, list: &[u8]) -> Result<bool> {
        let slot = match self.search(label) {
            Ok(slot) if list.len() <= self.place(slot)?.len() + self.free() => slot,
            Err(slot) if load_of(list.len()) <= self.free() => {
                self.insert_slot(slot, label)?;
                slot
            }
            _ => return Ok(false),
        };
        self.replace(slot, list);
        Ok(true)
    }

    /// Adds a list for which room has been made.
    pub(super) fn put(&mut self, label: u16, list: &[u8]) -> Result<()> {
        let fits = self.try_put(label, list)?;
        if fits { Ok(()) } else { Err(self.id.damaged("a sibling list is too long")) }
    }

    pub(super) fn remove(&mut self, label: u16) -> Result<()> {
        let slot = self.slot_of(label)?;
        self.place(slot)?;
        self.replace(slot, &[]);
        self.splice(self.offset_of_slot(slot)..self.offset_of_slot(slot + 1), &[]);
        self.set_number(0, self.len() - 1);
        Ok(())
    }

    /// Adds a slot for an empty list.
    fn insert_slot(&mut self, slot: usize, label: u16) -> Result<()> {
        if let Some(before) = slot.checked_sub(1) {
            self.place(before)?;
        }
        let end = self.start(slot) - self.start(0);
        let offset = self.offset_of_slot(slot);
        self.splice(offset..offset, &[0; SLOT_SIZE]);
        self.set_number(offset, label.into());
        self.set_number(offset + 2, end);
        self.set_number(0, self.len() + 1);
        Ok(())
    }

    fn replace(&mut self, slot: usize, list: &[u8]) {
        let place = self.start(slot)..self.start(slot + 1);
        let growth = list.len().wrapping_sub(place.len());
        self.splice(place, list);
        for later in slot..self.len() {
            let offset = self.offset_of_slot(later) + 2;
            self.set_number(offset, usize::from(self.number(offset)).wrapping_add(growth));
        }
    }

    /// Moves the bytes in use after `place` to suit `bytes`. The directory is left as it was.
    fn splice(&mut self, place: Range<usize>, bytes: &[u8]) {
        let (used, end) = (self.used(), place.start + bytes.len());
        self.body.copy_within(place.end..used, end);
        self.body[place.start..end].copy_from_slice(bytes);
        if let Some(vacated) = self.body.get_mut(end + (used - place.end)..used) {
            vacated.fill(0);
        }
    }

    fn set_number(&mut self, offset: usize, number: usize) {
        LittleEndian::write_u16(&mut self.body[offset..], number as u16);
    }
}
