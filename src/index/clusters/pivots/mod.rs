//! Pivots serve a metric without sketches: each member keeps its distances to the same few objects.
//!
//! Under `auto` those distances also shape the clusters, which are [boxes](PivotBoxes) around
//! them, so the metric is called for nothing else. Under `dsc` and `dlc` they filter a ball's members.

mod boxes;
mod search;
mod selectivity;
mod trial;

use std::ops::Bound::Unbounded;

pub(super) use self::boxes::{PivotBoxList, PivotBoxes};
use self::selectivity::Selectivity;
pub(super) use self::trial::{Review, choose, review};
use crate::decoder::Decoder;
use crate::index::{PreparedDistance, Query, Workload};
use crate::metric::sketch::pivots::{QueryCodes, code, code_size, last_level};
use crate::metric::space::Space;
use crate::pager::{PageId, PageWriter, Pages};
use crate::store::BTree;
use crate::{Error, Result, cost};

/// Copies of some records' objects, which stay usable when those records are deleted.
pub(super) struct Pivots {
    objects: Vec<Box<[u8]>>,
    /// The index distance that one unit of a code stands for.
    step: f64,
    selectivity: Selectivity,
}

impl Pivots {
    pub(super) fn len(&self) -> usize {
        self.objects.len()
    }

    /// Replaces `row` with the object's codes, and then the object.
    pub(super) fn make_row(
        &self,
        space: &dyn Space,
        object: &[u8],
        row: &mut Vec<u8>,
    ) -> Result<()> {
        let mut prepared = PreparedDistance::new(space, object)?;
        row.clear();
        for pivot in &self.objects {
            row.push(code(prepared.to(pivot)?, self.step));
        }
        row.resize(code_size(self.len()), 0);
        row.extend_from_slice(object);
        Ok(())
    }

    pub(super) fn measure(&self, query: &mut Query) -> Result<QueryCodes> {
        let distances = self.objects.iter().map(|pivot| Ok(query.measure(pivot)?.index));
        Ok(QueryCodes::new(&distances.collect::<Result<Vec<_>>>()?, self.step))
    }

    pub(super) fn store(&self, pages: &mut PageWriter) -> Result<StoredPivots> {
        let tree = BTree::create(pages)?;
        for (number, object) in (0..).zip(&self.objects) {
            tree.insert(pages, &[number], object)?;
        }
        let Self { step, selectivity, .. } = *self;
        Ok(StoredPivots { tree, count: self.len(), step, selectivity })
    }
}

/// What the catalog keeps of the pivots.
#[derive(Clone, Copy)]
pub(super) struct StoredPivots {
    pub(super) tree: BTree,
    count: usize,
    step: f64,
    selectivity: Selectivity,
}

impl StoredPivots {
    pub(super) fn encode(&self, bytes: &mut Vec<u8>) {
        bytes.extend(self.tree.root.0.to_le_bytes());
        bytes.extend(self.step.to_le_bytes());
        self.selectivity.encode(bytes);
    }

    pub(super) fn decode(decoder: &mut Decoder, count: usize) -> Result<Self> {
        let tree = BTree { root: PageId(decoder.u32()?) };
        let step = f64::from_bits(decoder.u64()?);
        if !(step.is_normal() && step > 0.0) {
            return Err(Error::damaged("the step of some pivots is impossible"));
        }
        Ok(Self { tree, count, step, selectivity: Selectivity::decode(decoder)? })
    }

    pub(super) fn load(&self, pages: &dyn Pages) -> Result<Pivots> {
        let (mut entries, mut objects) = (self.tree.range(Unbounded, Unbounded), Vec::new());
        while objects.len() <= self.count
            && let Some((_, object)) = entries.next(pages)?
        {
            objects.push(Box::from(&*object));
        }
        if objects.len() != self.count {
            return Err(self.tree.root.damaged(format!("it should hold {} pivots", self.count)));
        }
        Ok(Pivots { objects, step: self.step, selectivity: self.selectivity })
    }

    /// What a search costs: the pivots, the codes of the clusters that it opens, and the members
    /// that those do not rule out.
    pub(super) fn estimate(&self, workload: &Workload, holds_objects: bool) -> f64 {
        let answers = workload.candidates().max(1.0);
        let (near, query) = (answers / workload.selected.max(answers), workload.query);
        let last_level = last_level(query.radius(), self.step);
        let share = self.selectivity.measured(near, last_level, query.is_limited());
        let measured = share * workload.selected;
        let measuring = match holds_objects {
            true => measured * (cost::PICKED_MEMBER + workload.distance_cost),
            false => workload.fetch_cost(measured),
        };
        // A box rules out far less than a member's own codes.
        let bounding = workload.records * share.sqrt() * cost::SKETCH.of(code_size(self.count));
        cost::SEARCH_START + self.count as f64 * workload.distance_cost + bounding + measuring
    }
}
