//! Which pages leave a full pool.
//!
//! A new page waits in a short *probation* queue, and moves to the *main* queue, a clock, only if
//! it is used again. So a scan does not flush the pages in use. A page that is read again soon
//! after leaving probation may replace one of the main queue that has not been used lately. So a
//! repeated scan of more than the pool keeps a fixed part of its pages, where LRU would keep none.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::table::{EntryId, PageTable, Visibility};
use super::weight;
use crate::pager::page::{Page, PageId, Version};

/// Probation holds about one page in this many.
const PROBATION_SHARE: usize = 16;

/// The queues may list entries that have left the table. Those are skipped.
#[derive(Default)]
pub(super) struct Queues {
    capacity: usize,
    bytes: usize,
    pages: usize,
    probation: VecDeque<EntryId>,
    main: VecDeque<EntryId>,
    /// The pages that left probation lately, with the value of `admissions` then.
    rejected: FxHashMap<PageId, u64>,
    admissions: u64,
}

impl Queues {
    pub(super) fn new(capacity: usize) -> Self {
        Self { capacity, ..Self::default() }
    }

    pub(super) fn set_capacity(&mut self, table: &PageTable, capacity: usize) {
        self.capacity = capacity;
        self.evict_excess(table);
    }

    pub(super) fn admit(
        &mut self,
        table: &PageTable,
        page: Page,
        version: Version,
        visibility: Visibility,
    ) {
        let (id, weight) =
            (EntryId { page: page.id(), serial: self.admissions as u32 }, weight(&page));
        if !table.insert(page, version, visibility, id.serial) {
            return;
        }
        self.admissions += 1;
        self.pages += 1;
        self.bytes += weight;
        let has_room = self.bytes <= self.capacity - self.capacity / PROBATION_SHARE;
        if has_room || self.was_rejected_lately(id.page) && self.make_room_in_main(table) {
            self.main.push_back(id);
        } else {
            self.probation.push_back(id);
        }
        self.evict_excess(table);
        if self.probation.len() + self.main.len() > 2 * self.pages + PROBATION_SHARE {
            self.probation.retain(|&id| table.contains(id));
            self.main.retain(|&id| table.contains(id));
        }
    }

    /// Accounts for a page that has left the table.
    pub(super) fn forget(&mut self, page: &Page) {
        self.pages -= 1;
        self.bytes -= weight(page);
    }

    fn evict_excess(&mut self, table: &PageTable) {
        // Readers could keep marking pages as used, so second chances are limited.
        let mut second_chances = 2 * self.pages;
        while self.bytes > self.capacity {
            let on_probation =
                self.probation.len() > self.probation_length() || self.main.is_empty();
            let queue = if on_probation { &mut self.probation } else { &mut self.main };
            let Some(id) = queue.pop_front() else { return };
            match table.take_use(id) {
                None => {}
                Some(true) if second_chances > 0 => {
                    second_chances -= 1;
                    self.main.push_back(id);
                }
                Some(_) => {
                    table.evict(id, &mut |page| self.forget(page));
                    if on_probation {
                        self.remember_rejection(id.page);
                    }
                }
            }
        }
    }

    /// Moves the clock by one page, and evicts it unless it was used. Says whether there is room.
    fn make_room_in_main(&mut self, table: &PageTable) -> bool {
        if self.probation.len() > 2 * self.probation_length() {
            return true;
        }
        let Some(id) = self.main.pop_front() else { return true };
        if table.take_use(id) == Some(true) {
            self.main.push_back(id);
            return false;
        }
        table.evict(id, &mut |page| self.forget(page));
        true
    }

    fn probation_length(&self) -> usize {
        self.pages / PROBATION_SHARE
    }

    /// The earliest rejection that counts as recent. A scan that misses more often than this in
    /// one pass would turn the clock faster than it uses the pages.
    fn horizon(&self) -> u64 {
        self.admissions.saturating_sub(self.pages as u64 * 3 / 4)
    }

    fn was_rejected_lately(&mut self, id: PageId) -> bool {
        self.rejected.remove(&id).is_some_and(|when| when >= self.horizon())
    }

    fn remember_rejection(&mut self, id: PageId) {
        self.rejected.insert(id, self.admissions);
        if self.rejected.len() > self.pages + PROBATION_SHARE {
            let horizon = self.horizon();
            self.rejected.retain(|_, when| *when >= horizon);
        }
    }
}
