//! A hash table from cells to the records in them.

use std::ops::Range;

use super::cells::{CellList, Filter};
use crate::Result;
use crate::metric::sketch::vectorized;
use crate::prefetch::prefetch;
use crate::watch::Watch;

const ENTRIES_PER_BUCKET: usize = 3;

pub(super) struct CellTable {
    /// One more than there are buckets, to say where the last one ends.
    buckets: Vec<Bucket>,
    /// Bucket after bucket, each by falling slot.
    entries: Vec<Entry>,
    filter: Filter,
    lengths: u64,
}

#[derive(Clone, Copy, Default)]
struct Bucket {
    start: u32,
    /// One bit for each of its cells. Most lookups of an empty cell end here.
    tags: u32,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    cell: u32,
    slot: u32,
    summary: u32,
}

/// A cell that may have records, and the entries of its bucket.
#[derive(Clone, Copy, Default)]
pub(super) struct Lookup {
    /// The position in the `CellList` of the object that searches it.
    object: u32,
    cell: u32,
    start: u32,
    end: u32,
}

impl Lookup {
    #[inline]
    pub(super) fn entries(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

impl CellTable {
    /// The memory for each cell that a record is stored in, with its place in a `CellList`.
    pub(super) const BYTES_PER_ENTRY: usize =
        size_of::<Entry>() + size_of::<u32>() + size_of::<Bucket>().div_ceil(ENTRIES_PER_BUCKET);

    /// Stores the objects of `lists`, whose slots count from zero, by a counting sort.
    pub(super) fn new(lists: &[CellList], filter: Filter, watch: &Watch) -> Result<Self> {
        let count = lists.iter().map(|list| list.all().len()).sum();
        let bucket_count = count / ENTRIES_PER_BUCKET + 1;
        let mut buckets = vec![Bucket::default(); bucket_count + 1];
        for list in lists {
            watch.spend(8 * list.all().len())?;
            for &cell in list.all() {
                let bucket = &mut buckets[bucket_of(cell, bucket_count)];
                bucket.start += 1;
                bucket.tags |= tag_of(cell);
            }
        }
        // Each bucket fills from its end, which moves `start` back to where it belongs.
        let mut end = 0;
        for bucket in &mut buckets {
            end += bucket.start;
            bucket.start = end;
        }
        let (mut entries, mut slot, mut places) = (vec![Entry::default(); count], 0, Vec::new());
        for list in lists {
            watch.spend(8 * list.all().len())?;
            // Two loops keep more cache misses under way than one.
            places.clear();
            places.extend(list.all().iter().map(|&cell| {
                let bucket = &mut buckets[bucket_of(cell, bucket_count)];
                bucket.start -= 1;
                bucket.start as usize
            }));
            let mut next = 0;
            for (cells, summary) in list.by_object() {
                for &cell in cells {
                    let ahead = places.get(next + 24).copied().unwrap_or(0);
                    prefetch(entries.as_ptr().wrapping_add(ahead).cast());
                    entries[places[next]] = Entry { cell, slot, summary };
                    next += 1;
                }
                slot += 1;
            }
        }
        let lengths = lists.iter().fold(0, |lengths, list| lengths | list.lengths());
        Ok(Self { buckets, entries, filter, lengths })
    }

    /// An empty list for the cells that objects search in this table.
    pub(super) fn new_list(&self) -> CellList {
        CellList::for_lengths(self.lengths)
    }

    /// Replaces `lookups` by those of the cells of `list` that may have records, in order.
    pub(super) fn look_up(&self, list: &CellList, lookups: &mut Vec<Lookup>) {
        let position = |cell| bucket_of(cell, self.buckets.len() - 1);
        for &cell in list.all() {
            prefetch(self.buckets.as_ptr().wrapping_add(position(cell)).cast());
        }
        lookups.resize(list.all().len(), Lookup::default());
        let mut count = 0;
        for (object, (cells, _)) in (0..).zip(list.by_object()) {
            for &cell in cells {
                let (bucket, next) =
                    (self.buckets[position(cell)], self.buckets[position(cell) + 1]);
                // Writing every lookup and counting only some needs no branch.
                lookups[count] = Lookup { object, cell, start: bucket.start, end: next.start };
                count += usize::from(bucket.tags & tag_of(cell) != 0);
            }
        }
        lookups.truncate(count);
        for lookup in lookups {
            let (start, last) = (lookup.start, lookup.end - 1);
            // Five entries are about a cache line. The CPU fetches ahead by itself in longer buckets.
            for index in [start, last.min(start + 5), last.min(start + 10)] {
                prefetch(self.entries.as_ptr().wrapping_add(index as usize).cast());
            }
        }
    }

    /// How many entries are in the cells of `lookups`.
    pub(super) fn count_sharing(&self, lookups: &[Lookup]) -> usize {
        let sharing = |lookup: &Lookup| {
            self.entries[lookup.entries()].iter().filter(|entry| entry.cell == lookup.cell).count()
        };
        lookups.iter().map(sharing).sum()
    }

    /// Appends the slots from `first` on that one object's `lookups` find and that may be within
    /// the radius, judging by its `summary`. A slot comes once for each cell that it is found in.
    pub(super) fn find(&self, lookups: &[Lookup], summary: u32, first: u32, slots: &mut Vec<u32>) {
        let (entries, filter) = (self.entries.as_slice(), self.filter);
        let start = slots.len();
        slots.resize(start + lookups.iter().map(|lookup| lookup.entries().len()).sum::<usize>(), 0);
        let found = &mut slots[start..];
        let count = vectorized(
            #[inline(always)]
            move || {
                let mut count = 0;
                for lookup in lookups {
                    for entry in &entries[lookup.entries()] {
                        if entry.slot < first {
                            break;
                        }
                        found[count] = entry.slot;
                        let passes = filter.passes(summary, entry.summary);
                        count += usize::from(passes & (entry.cell == lookup.cell));
                    }
                }
                count
            },
        );
        slots.truncate(start + count);
    }
}

/// The lookups of the first object, of the second, and so on without end.
#[inline]
pub(super) fn lookups_by_object(mut lookups: &[Lookup]) -> impl Iterator<Item = &[Lookup]> {
    (0..).map(move |object| {
        let count = lookups.iter().take_while(|lookup| lookup.object == object).count();
        lookups.split_off(..count).unwrap_or_default()
    })
}

#[inline]
fn bucket_of(cell: u32, buckets: usize) -> usize {
    ((u64::from(cell) * buckets as u64) >> 32) as usize
}

#[inline]
fn tag_of(cell: u32) -> u32 {
    1 << (cell % 32)
}
