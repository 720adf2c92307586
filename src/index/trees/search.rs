//! The best-first traversal behind range and nearest-neighbour queries.

use std::sync::atomic::{AtomicU64, Ordering};

use super::element::{Element, Held};
use super::family::{Family, Link, Node};
use super::layout::Layout;
use super::tree::Tree;
use super::twins::Twins;
use super::walk::{Fuel, HeldPages};
use crate::Result;
use crate::index::{Measured, Query, ReadContext};
use crate::memory::approximation::{Approximation, Inherited, Sibling, Subtree};
use crate::memory::frontier::Frontier;
use crate::metric::rounding::gap;
use crate::pager::{Page, PageId, Pages};
use crate::store::RecordId;

const NEWEST: RecordId = RecordId(u64::MAX);

/// A family that may hold or lead to answers.
#[derive(Clone, Copy)]
struct Lead {
    family: Link,
    /// From the query to the node above the family.
    to_parent: f64,
    /// Nothing at or below the family is nearer to the query.
    bound: f64,
    oldest: RecordId,
    inherited: Inherited,
}

/// What the search needs of a node once its siblings are measured too.
struct Branch {
    index: usize,
    family: Link,
    bound: f64,
    oldest: RecordId,
}

struct Search<'a, 'q> {
    reading: &'a ReadContext<'a>,
    /// The index's own pages.
    counted: &'a CountedPages<'a>,
    twins: Twins,
    query: &'a mut Query<'q>,
    fuel: Fuel,
    rule: Approximation,
    frontier: Frontier<Lead>,
    leads_found: u64,
    siblings: Vec<Sibling>,
    branches: Vec<Branch>,
}

impl<L: Layout> Tree<L> {
    pub(super) fn answer(&self, reading: &ReadContext, query: &mut Query) -> Result<()> {
        let Some(top) = self.top else { return Ok(()) };
        let counted = CountedPages { pages: reading.pages, reads: AtomicU64::new(0) };
        let mut held = HeldPages::<L>::new(&counted);
        let mut search = Search {
            reading,
            counted: &counted,
            twins: self.twins,
            query,
            fuel: self.fuel(reading.pages),
            rule: Approximation::default(),
            frontier: Frontier::new(),
            leads_found: 0,
            siblings: Vec::new(),
            branches: Vec::new(),
        };
        search.visit_nodes(&held.family(top)?, 0.0, Inherited::default())?;
        while let Some((_, lead)) = search.frontier.pop_within(search.query.radius()) {
            if search.query.could_take_any(lead.oldest, NEWEST, lead.bound) {
                let family = held.family(lead.family)?;
                search.visit_members(&family, lead)?;
                // d(q, x) >= d(a, x) - d(a, q) >= floor - d(a, q), for x past the cluster of a.
                let bound = lead.bound.max(gap(family.floor.at_least(), lead.to_parent));
                search.visit_nodes(&family, bound, lead.inherited)?;
            }
        }
        query.count_pages(counted.reads.load(Ordering::Relaxed));
        Ok(())
    }
}

impl Search<'_, '_> {
    fn visit_members(&mut self, family: &Family, lead: Lead) -> Result<()> {
        if gap(lead.to_parent, family.cluster_radius.at_most()) > self.query.radius() {
            return Ok(());
        }
        for member in family.members() {
            let member = member?;
            if gap(member.distance.at_least(), lead.to_parent) > self.query.radius() {
                break;
            }
            let element = &member.element;
            let bound = member.distance.separation(lead.to_parent);
            if element.is_dead() || !self.may_hold(element.id, bound, lead.inherited) {
                continue;
            }
            match &element.held {
                Held::Inline(object) if !element.has_twins => {
                    self.query.consider(element.id, object)?;
                }
                Held::InRecord if !element.has_twins => self.query.consider_stored(element.id)?,
                _ => drop(self.measure(element)?),
            }
        }
        Ok(())
    }

    fn visit_nodes(&mut self, family: &Family, bound: f64, inherited: Inherited) -> Result<()> {
        self.siblings.clear();
        for (index, node) in family.nodes().enumerate() {
            let Node { element, covering_radius, below, created, oldest } = node?;
            let mut distance = f64::INFINITY;
            if self.may_hold(oldest, bound, inherited) {
                distance = self.measure(&element)?.index;
                // d(q, x) >= d(q, b) - R(b), for x below b.
                let bound = bound.max(gap(distance, covering_radius.at_most()));
                self.branches.extend(below.map(|family| Branch { index, family, bound, oldest }));
            }
            self.siblings.push(Sibling { born: created.0, distance });
        }
        self.fuel.burn(family.link, self.siblings.len())?;

        let radius = self.query.radius();
        while let Some(Branch { index, family, bound, oldest }) = self.branches.pop() {
            let subtree = Subtree::since(oldest.0);
            if bound <= radius
                && let Some((by_siblings, inherited)) =
                    self.rule.descend(inherited, &self.siblings, index, subtree, radius)
            {
                let to_parent = self.siblings[index].distance;
                let bound = bound.max(by_siblings);
                self.follow(Lead { family, to_parent, bound, oldest, inherited });
            }
        }
        Ok(())
    }

    /// Whether answers may be among elements from `oldest` on that are at least `bound` away.
    fn may_hold(&self, oldest: RecordId, bound: f64, inherited: Inherited) -> bool {
        let bound = bound.max(self.rule.bound(inherited, Subtree::since(oldest.0)));
        self.query.could_take_any(oldest, NEWEST, bound)
    }

    fn follow(&mut self, lead: Lead) {
        self.leads_found += 1;
        let priority = if !self.query.is_limited() {
            // No order prunes more than another, and depth first comes back to held pages.
            -(self.leads_found as f64)
        } else if lead.bound > 0.0 {
            lead.bound
        } else {
            // Of the subtrees that surround the query, the one with the nearest root goes first.
            -lead.to_parent.recip().abs()
        };
        self.frontier.push(priority, lead);
    }

    /// Measures an element, and offers the records that it stands for.
    fn measure(&mut self, element: &Element) -> Result<Measured> {
        let distance = match &element.held {
            Held::Inline(object) => self.query.measure(object)?,
            Held::InChain(chain) => self.query.measure(&chain.read(self.counted)?)?,
            Held::InRecord => {
                self.query.count_pages(1);
                self.query.measure(self.reading.fetch(element.id)?.object())?
            }
        };
        if !element.marked {
            self.query.offer(element.id, distance)?;
        }
        let is_wanted = |query: &Query, id| query.could_take_any(id, NEWEST, distance.index);
        if element.has_twins && is_wanted(self.query, element.id) {
            let mut twins = self.twins.of(element.id);
            while let Some(id) = twins.next(self.counted)?.filter(|&id| is_wanted(self.query, id)) {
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

    fn read_any(&self, id: PageId) -> Result<Page> {
        self.reads.fetch_add(1, Ordering::Relaxed);
        self.pages.read_any(id)
    }
}
