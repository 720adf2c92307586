//! One query's pass over some pages of a class.
//!
//! The counts rule out most members. A group of which many remain is measured where it lies.
//! Stragglers are first gathered into a group of their own, so that no lane is idle.

use std::ops::RangeInclusive;

use super::directory::{Entry, NO_ID};
use crate::index::{Measured, Query};
use crate::metric::sketch::PrefetchOffset;
use crate::metric::sketch::text::{
    GROUP, Limits, TextBlock, TextLayout, TextQuery, Workspace, places,
};
use crate::metric::text::TextMeasure;
use crate::pager::Page;
use crate::store::RecordId;
use crate::{Result, cost};

/// A page in hand. Its members' ids lie before `end`.
pub(super) struct Held {
    pub(super) entry: Entry,
    pub(super) end: RecordId,
    pub(super) page: Page,
}

/// The class that is being searched, and memory that all queries reuse.
pub(super) struct Scanner {
    measure: TextMeasure,
    lengths: RangeInclusive<usize>,
    layout: TextLayout,
    masks: Vec<u64>,
    /// A block of one group, and the ids of its members.
    gathered: Vec<u8>,
    gathered_ids: Vec<RecordId>,
    workspace: Workspace,
}

/// One query's part of a pass.
struct Pass<'s, 'q> {
    query: &'s mut Query<'q>,
    text: &'s TextQuery,
    lengths: &'s RangeInclusive<usize>,
    workspace: &'s mut Workspace,
    group_cost: f64,
    /// The last limits, and the cut-off that they are for.
    limits: Option<(f64, Limits)>,
}

impl Scanner {
    pub(super) fn new(measure: TextMeasure) -> Self {
        let (masks, gathered, gathered_ids, workspace) = Default::default();
        let (lengths, layout) = (0..=0, TextLayout::new(0, 0));
        Self { measure, lengths, layout, masks, gathered, gathered_ids, workspace }
    }

    pub(super) fn enter(&mut self, lengths: RangeInclusive<usize>, layout: TextLayout) {
        (self.lengths, self.layout) = (lengths, layout);
        self.gathered.resize(layout.with_capacity(GROUP).size(), 0);
    }

    /// Shows a query the members that it cannot rule out, none of which is nearer than `least`.
    /// The first query to go through the pages brings them into the CPU's cache.
    pub(super) fn scan(
        &mut self,
        held: &[Held],
        (query, text, least): (&mut Query, &TextQuery, f64),
        is_first: bool,
    ) -> Result<()> {
        let Self { measure, ref lengths, layout, .. } = *self;
        let Self { masks, gathered, gathered_ids, workspace, .. } = self;
        let group_cost = text.group_cost(layout).unwrap_or(f64::INFINITY);
        let member_cost =
            layout.stripes() as f64 * cost::GATHERED_STRIPE + group_cost / GROUP as f64;
        let max_gathered = (group_cost / member_cost) as u32;
        let mut pass = Pass { query, text, lengths, workspace, group_cost, limits: None };
        let gathering = layout.with_capacity(GROUP);

        for (nth, Held { entry, end, page }) in held.iter().enumerate() {
            if !pass.query.could_take_any(entry.first, *end, least) {
                continue;
            }
            pass.query.count_sketches(entry.len);
            pass.query.count_pages(1)?;
            let block = entry.block(layout, page.body());
            let next = held.get(nth + 1).filter(|_| is_first).map(|next| next.page.body());
            let ahead = next.map(|next| PrefetchOffset::from_to(block.bytes, next));
            let masks =
                text.filter(block, pass.limits(entry.first), ahead.unwrap_or_default(), masks);
            for (group, &mask) in masks.iter().enumerate() {
                if mask == 0 {
                    continue;
                }
                let members = places(mask).map(|place| group * GROUP + place);
                if group_cost.is_infinite() {
                    for member in members {
                        let own = match block.length(member) {
                            length if length < u16::MAX.into() => length..=length,
                            _ => lengths.clone(),
                        };
                        let least = measure.least_by_length(text.length(), &own);
                        pass.fetch(entry.id(block, member), least)?;
                    }
                } else if mask.count_ones() > max_gathered {
                    let id = |place| entry.id(block, group * GROUP + place);
                    pass.measure(block, (group, mask), entry.first, id)?;
                } else {
                    for member in members {
                        gathering.gather(gathered, gathered_ids.len(), block, member);
                        gathered_ids.push(entry.id(block, member));
                        if gathered_ids.len() == GROUP {
                            pass.measure_gathered((gathering, gathered), gathered_ids)?;
                        }
                    }
                }
            }
        }
        pass.measure_gathered((gathering, gathered), gathered_ids)
    }
}

impl Pass<'_, '_> {
    /// The limits for records from `oldest` on. A tie with the worst answer goes to the older record.
    #[inline]
    fn limits(&mut self, oldest: RecordId) -> Limits {
        let cutoff = self.query.cutoff();
        let takes_ties = self.query.could_take_any(oldest, NO_ID, cutoff);
        let cutoff = if takes_ties { cutoff } else { cutoff.next_down() };
        match self.limits {
            Some((known, limits)) if known == cutoff => limits,
            _ => self.limits.insert((cutoff, self.text.limits(self.lengths, cutoff))).1,
        }
    }

    fn fetch(&mut self, id: RecordId, at_least: f64) -> Result<()> {
        if self.query.could_take(id, at_least) { self.query.consider_stored(id) } else { Ok(()) }
    }

    fn measure_gathered(
        &mut self,
        (layout, bytes): (TextLayout, &[u8]),
        ids: &mut Vec<RecordId>,
    ) -> Result<()> {
        let Some(&oldest) = ids.iter().min() else { return Ok(()) };
        let length = self.text.length();
        let one_by_one = cost::FETCH.of(length) + cost::EDIT_DISTANCE.of(length);
        if ids.len() as f64 * one_by_one < self.group_cost {
            return ids.drain(..).try_for_each(|id| self.fetch(id, 0.0));
        }
        let (block, mask) =
            (TextBlock { layout, bytes, len: ids.len() }, u64::MAX >> (GROUP - ids.len()));
        self.measure(block, (0, mask), oldest, |place| ids[place])?;
        ids.clear();
        Ok(())
    }

    #[inline]
    fn measure(
        &mut self,
        block: TextBlock,
        (group, mask): (usize, u64),
        oldest: RecordId,
        id: impl Fn(usize) -> RecordId,
    ) -> Result<()> {
        let limits = self.limits(oldest);
        self.query.count_distances(mask.count_ones() as usize);
        self.query.watch().spend(self.group_cost as usize)?;
        for (place, distance) in self.text.measure(block, (group, mask), limits, self.workspace) {
            if distance > self.query.cutoff() {
                continue;
            }
            if self.text.is_exact() {
                self.query.offer(id(place), Measured { reported: distance, index: distance })?;
            } else if self.query.could_take(id(place), distance) {
                self.query.consider_stored(id(place))?;
            }
        }
        Ok(())
    }
}
