//! Old versions of pages, kept for the snapshots of all processes that outlive a checkpoint.
//!
//! They lie in the shared state's file, in slots of a page each. So does their directory, which is
//! never changed in place: a checkpoint writes a new one, and then publishes its slot.

use std::collections::BTreeSet;

use bytemuck::{Pod, Zeroable};

use super::{Position, SharedState};
use crate::pager::page::PageId;
use crate::{Error, Result};

/// A page as it was before the change at `until`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SavedPage {
    until: Position,
    page: u32,
    slot: u32,
}

/// A pinned commit reads no page from this count on, so those are not saved for it.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct PinnedCommit {
    position: Position,
    page_count: u64,
}

/// The numbers of saved pages and of pinned commits, which follow it.
type DirectoryHeader = [u64; 2];

#[derive(Default)]
pub(crate) struct OldVersions {
    /// The word of the shared state that named this directory.
    pub(crate) word: u64,
    /// By page, and then by age.
    saved: Vec<SavedPage>,
    pinned: Vec<PinnedCommit>,
}

/// What a checkpoint is about to overwrite.
pub(crate) struct Overwrite<'a> {
    /// In order.
    pub(crate) pages: &'a [PageId],
    pub(crate) page_size: usize,
    /// Where a page first changes after a commit.
    pub(crate) next_change: &'a dyn Fn(PageId, Position) -> Option<Position>,
    /// At least the page count of a commit.
    pub(crate) page_count_at: &'a dyn Fn(Position) -> u32,
    /// Fills a page as of a commit, if it existed then. Says whether it did.
    pub(crate) read: &'a ReadPage<'a>,
}

type ReadPage<'a> = dyn Fn(PageId, Position, &mut [u8]) -> Result<bool> + 'a;

impl OldVersions {
    /// The result counts only if `word` is still the published one afterwards.
    pub(crate) fn read(state: &SharedState, word: u64, page_size: usize) -> Result<Self> {
        let start = offset(word as u32, page_size);
        if start == 0 {
            return Ok(Self { word, ..Self::default() });
        }
        let mut counts = DirectoryHeader::default();
        state.read_at(bytemuck::bytes_of_mut(&mut counts), start)?;
        let size = state.file().size()?;
        if counts.iter().any(|&count| count > size / size_of::<SavedPage>() as u64) {
            return Err(Error::damaged("the directory of old pages in its -shm file is too long"));
        }
        let mut saved = vec![SavedPage::zeroed(); counts[0] as usize];
        let mut pinned = vec![PinnedCommit::zeroed(); counts[1] as usize];
        let start = start + size_of::<DirectoryHeader>() as u64;
        state.read_at(bytemuck::cast_slice_mut(&mut saved), start)?;
        state.read_at(
            bytemuck::cast_slice_mut(&mut pinned),
            start + size_of_val(&saved[..]) as u64,
        )?;
        Ok(Self { word, saved, pinned })
    }

    /// Where a page as of a pinned commit is, if a checkpoint has overwritten it.
    pub(crate) fn find(&self, id: PageId, commit: Position, page_size: usize) -> Option<u64> {
        first_after(&self.saved, id, commit).map(|saved| offset(saved.slot, page_size))
    }

    /// The pages of a pinned commit that checkpoints have overwritten.
    pub(crate) fn changed_after(&self, commit: Position) -> impl Iterator<Item = PageId> {
        self.saved.iter().filter(move |saved| saved.until > commit).map(|saved| PageId(saved.page))
    }

    /// Saves what `pins`, which are in order, would lose, and frees what none of them needs.
    pub(crate) fn save(
        &self,
        state: &SharedState,
        pins: &[Position],
        overwrite: &Overwrite,
    ) -> Result<()> {
        let page_size = overwrite.page_size;
        let pinned: Vec<_> = pins.iter().map(|&pin| self.pinned_commit(pin, overwrite)).collect();
        let mut saved = self.needed_by(pins);
        let mut slots = Slots { taken: saved.iter().map(|saved| saved.slot).collect(), next: 1 };
        // Readers use the published directory until the new one is whole.
        slots.taken.extend((self.word as u32..).take(self.length().div_ceil(page_size)));

        let (kept, mut page) = (saved.len(), vec![0; page_size]);
        for &id in overwrite.pages {
            let mut served_until = Position::default();
            for pin in pinned.iter().filter(|pin| u64::from(id.0) < pin.page_count) {
                let Some(until) = (overwrite.next_change)(id, pin.position) else { break };
                let is_saved = pin.position < served_until
                    || first_after(&saved[..kept], id, pin.position)
                        .is_some_and(|old| old.until <= until);
                if !is_saved && (overwrite.read)(id, pin.position, &mut page)? {
                    let slot = slots.take(1);
                    state.file().write_at(&page, offset(slot, page_size))?;
                    saved.push(SavedPage { until, page: id.0, slot });
                    served_until = until;
                }
            }
        }
        saved.sort_by_key(|saved| (saved.page, saved.until));
        Self { word: self.word, saved, pinned }.publish(state, &mut slots, page_size)
    }

    fn publish(&self, state: &SharedState, slots: &mut Slots, page_size: usize) -> Result<()> {
        let mut end = self.saved.iter().map(|saved| saved.slot.saturating_add(1)).fold(1, u32::max);
        if !self.pinned.is_empty() {
            let counts: DirectoryHeader = [self.saved.len() as u64, self.pinned.len() as u64];
            let parts: [&[u8]; 3] = [
                bytemuck::bytes_of(&counts),
                bytemuck::cast_slice(&self.saved),
                bytemuck::cast_slice(&self.pinned),
            ];
            let count = self.length().div_ceil(page_size) as u32;
            let slot = slots.take(count);
            state.file().write_at(&parts.concat(), offset(slot, page_size))?;
            state.set_directory(slot)?;
            end = end.max(slot + count);
        } else if self.word as u32 != 0 {
            state.set_directory(0)?;
        }
        state.trim(offset(end, page_size))
    }

    /// The directory's bytes.
    fn length(&self) -> usize {
        size_of::<DirectoryHeader>() + size_of_val(&self.saved[..]) + size_of_val(&self.pinned[..])
    }

    fn pinned_commit(&self, position: Position, overwrite: &Overwrite) -> PinnedCommit {
        match self.pinned.binary_search_by_key(&position, |known| known.position) {
            Ok(index) => self.pinned[index],
            Err(_) => {
                PinnedCommit { position, page_count: (overwrite.page_count_at)(position).into() }
            }
        }
    }

    /// A saved page serves the pins before its change, and after the page's previous change.
    fn needed_by(&self, pins: &[Position]) -> Vec<SavedPage> {
        let mut needed = Vec::new();
        for versions in self.saved.chunk_by(|a, b| a.page == b.page) {
            let mut served = 0;
            for saved in versions {
                let before = pins.partition_point(|pin| *pin < saved.until);
                if std::mem::replace(&mut served, before) < before {
                    needed.push(*saved);
                }
            }
        }
        needed
    }
}

fn first_after(saved: &[SavedPage], id: PageId, commit: Position) -> Option<&SavedPage> {
    let index = saved.partition_point(|saved| (saved.page, saved.until) <= (id.0, commit));
    saved.get(index).filter(|saved| saved.page == id.0)
}

/// Slot 0 holds the shared words.
fn offset(slot: u32, page_size: usize) -> u64 {
    u64::from(slot) * page_size as u64
}

/// Hands out free slots in ascending order.
struct Slots {
    taken: BTreeSet<u32>,
    next: u32,
}

impl Slots {
    /// The first of `count` neighbours.
    fn take(&mut self, count: u32) -> u32 {
        while let Some(taken) = self.taken.range(self.next..self.next + count).next_back() {
            self.next = taken + 1;
        }
        self.next += count;
        self.next - count
    }
}
