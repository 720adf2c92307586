//! The best-first traversal behind range and nearest-neighbour queries.

use std::sync::atomic::{AtomicU64, Ordering};

use super::child_list::{ChildList, Link, Node};
use super::duplicates::Duplicates;
use super::element::{Element, ObjectStorage};
use super::layout::TreeLayout;
use super::tree::Tree;
use super::walk::{RecentPages, StepBudget};
use crate::Result;
use crate::index::{Measured, Query, ReadContext};
use crate::memory::frontier::Frontier;
use crate::memory::pruning::{InheritedBounds, PruningRule, Sibling, Subtree};
use crate::metric::rounding::gap;
use crate::pager::{MemoryLoan, Page, PageId, Pages};
use crate::store::RecordId;

const NEWEST: RecordId = RecordId(u64::MAX);

/// A child list that may hold or lead to answers.
#[derive(Clone, Copy)]
struct PendingList {
    list: Link,
    /// From the query to the node above the child list.
    to_parent: f64,
    /// Nothing at or below the child list is nearer to the query.
    bound: f64,
    oldest: RecordId,
    inherited: InheritedBounds,
}

/// A measured node with children. It is queued once all its siblings are measured.
struct MeasuredNode {
    index: usize,
    list: Link,
    bound: f64,
    oldest: RecordId,
}

struct PagedSearch<'a, 'q> {
    reading: &'a ReadContext<'a>,
    /// The index's own pages.
    counted: &'a CountedPages<'a>,
    duplicates: Duplicates,
    query: &'a mut Query<'q>,
    budget: StepBudget,
    rule: PruningRule,
    frontier: Frontier<PendingList>,
    lists_queued: u64,
    siblings: Vec<Sibling>,
    measured: Vec<MeasuredNode>,
}

impl<L: TreeLayout> Tree<L> {
    pub(super) fn answer(&self, reading: &ReadContext, query: &mut Query) -> Result<()> {
        let Some(top) = self.top else { return Ok(()) };
        let counted = CountedPages { pages: reading.pages, reads: AtomicU64::new(0) };
        let mut recent = RecentPages::<L>::new(&counted);
        let mut search = PagedSearch {
            reading,
            counted: &counted,
            duplicates: self.duplicates,
            query,
            budget: self.step_budget(reading.pages),
            rule: PruningRule::default(),
            frontier: Frontier::new(),
            lists_queued: 0,
            siblings: Vec::new(),
            measured: Vec::new(),
        };
        search.visit_nodes(&recent.child_list(top)?, 0.0, InheritedBounds::default())?;
        while let Some((_, pending)) = search.frontier.pop_within(search.query.radius()) {
            if search.query.could_take_any(pending.oldest, NEWEST, pending.bound) {
                let list = recent.child_list(pending.list)?;
                search.visit_members(&list, pending)?;
                // d(q, x) >= d(a, x) - d(a, q) >= inner radius - d(a, q), for x past the cluster of a.
                let bound = pending.bound.max(gap(list.inner_radius.at_least(), pending.to_parent));
                search.visit_nodes(&list, bound, pending.inherited)?;
            }
        }
        query.count_pages(counted.reads.load(Ordering::Relaxed))?;
        Ok(())
    }
}

impl PagedSearch<'_, '_> {
    fn visit_members(&mut self, list: &ChildList, pending: PendingList) -> Result<()> {
        if gap(pending.to_parent, list.cluster_radius.at_most()) > self.query.radius() {
            return Ok(());
        }
        for member in list.members() {
            let member = member?;
            if gap(member.distance.at_least(), pending.to_parent) > self.query.radius() {
                break;
            }
            let element = &member.element;
            let bound = member.distance.separation(pending.to_parent);
            if element.is_dead() || !self.may_hold(element.id, bound, pending.inherited) {
                continue;
            }
            match &element.storage {
                ObjectStorage::Inline(object) if !element.has_duplicates => {
                    self.query.consider(element.id, object)?;
                }
                ObjectStorage::InRecord if !element.has_duplicates => {
                    self.query.consider_stored(element.id)?
                }
                _ => drop(self.measure(element)?),
            }
        }
        Ok(())
    }

    fn visit_nodes(
        &mut self,
        list: &ChildList,
        bound: f64,
        inherited: InheritedBounds,
    ) -> Result<()> {
        self.siblings.clear();
        for (index, node) in list.nodes().enumerate() {
            let Node { element, covering_radius, below, created, oldest } = node?;
            let mut distance = f64::INFINITY;
            if self.may_hold(oldest, bound, inherited) {
                distance = self.measure(&element)?.index;
                // d(q, x) >= d(q, b) - R(b), for x below b.
                let bound = bound.max(gap(distance, covering_radius.at_most()));
                self.measured.extend(below.map(|list| MeasuredNode { index, list, bound, oldest }));
            }
            self.siblings.push(Sibling { created: created.0, distance });
        }
        self.budget.spend(list.link, self.siblings.len())?;

        let radius = self.query.radius();
        while let Some(MeasuredNode { index, list, bound, oldest }) = self.measured.pop() {
            let subtree = Subtree::since(oldest.0);
            if bound <= radius
                && let Some((by_siblings, inherited)) =
                    self.rule.descend(inherited, &self.siblings, index, subtree, radius)
            {
                let to_parent = self.siblings[index].distance;
                let bound = bound.max(by_siblings);
                self.enqueue(PendingList { list, to_parent, bound, oldest, inherited });
            }
        }
        Ok(())
    }

    /// Whether answers may be among elements from `oldest` on that are at least `bound` away.
    fn may_hold(&self, oldest: RecordId, bound: f64, inherited: InheritedBounds) -> bool {
        let bound = bound.max(self.rule.bound(inherited, Subtree::since(oldest.0)));
        self.query.could_take_any(oldest, NEWEST, bound)
    }

    fn enqueue(&mut self, pending: PendingList) {
        self.lists_queued += 1;
        let priority = if !self.query.is_limited() {
            // A range search prunes the same in any order, and depth first reuses recent pages.
            -(self.lists_queued as f64)
        } else if pending.bound > 0.0 {
            pending.bound
        } else {
            // Of the subtrees that surround the query, the one with the nearest root goes first.
            -pending.to_parent.recip().abs()
        };
        self.frontier.push(priority, pending);
    }

    /// Measures an element, and offers the records that it stands for.
    fn measure(&mut self, element: &Element) -> Result<Measured> {
        let distance = match &element.storage {
            ObjectStorage::Inline(object) => self.query.measure(object)?,
            ObjectStorage::InChain(chain) => self.query.measure(&chain.read(self.counted)?)?,
            ObjectStorage::InRecord => {
                self.query.count_pages(1)?;
                self.query.measure(self.reading.fetch(element.id)?.object())?
            }
        };
        if !element.marked {
            self.query.offer(element.id, distance)?;
        }
        let is_wanted = |query: &Query, id| query.could_take_any(id, NEWEST, distance.index);
        if element.has_duplicates && is_wanted(self.query, element.id) {
            let mut duplicates = self.duplicates.of(element.id);
            while let Some(id) =
                duplicates.next(self.counted)?.filter(|&id| is_wanted(self.query, id))
            {
                self.query.offer(id, distance)?;
            }
        }
        Ok(distance)
    }
}

struct CountedPages<'a> {
    pages: &'a dyn Pages,
    reads: AtomicU64,
}

impl Pages for CountedPages<'_> {
    fn body_size(&self) -> usize {
        self.pages.body_size()
    }

    fn page_count(&self) -> u32 {
        self.pages.page_count()
    }

    fn format_version(&self) -> u32 {
        self.pages.format_version()
    }

    fn memory_budget(&self) -> usize {
        self.pages.memory_budget()
    }

    fn borrow_up_to(&self, bytes: usize) -> MemoryLoan {
        self.pages.borrow_up_to(bytes)
    }

    fn prefetch(&self, id: PageId) {
        self.pages.prefetch(id);
    }

    fn read_any(&self, id: PageId) -> Result<Page> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        self.pages.read_any(id)
    }
}
