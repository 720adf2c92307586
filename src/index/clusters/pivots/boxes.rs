//! Clusters that are cut by their members' codes, which takes no call of the metric.

use std::sync::Arc;

use fastrand::Rng;

use super::{Pivots, search};
use crate::Result;
use crate::index::clusters::columns::Columns;
use crate::index::clusters::directory::Directory;
use crate::index::clusters::geometry::{Capacity, Centres, Geometry, Inspect, Packing, sample};
use crate::index::clusters::rows::{Row, Scorer, score_each};
use crate::index::clusters::set::ClusterSet;
use crate::index::{Query, ReadContext};
use crate::metric::sketch::pivots::CodeBox;
use crate::metric::sketch::vectorized;
use crate::metric::space::Space;
use crate::shared_array::SharedArray;

const SAMPLE_SIZE: usize = 32;
/// Every search and insertion tests all boxes, so a cluster has a page for each so many in the
/// square root of the number of records.
const ROOT_OF_RECORDS_PER_PAGE: usize = 256;

/// A row is the codes and then the object. A centre is the least codes and then the greatest.
#[derive(Clone)]
pub(in crate::index::clusters) struct PivotBoxes {
    pub(in crate::index::clusters) pivots: Arc<Pivots>,
    pub(in crate::index::clusters) columns: Columns,
    pub(in crate::index::clusters) cluster_size: Option<usize>,
}

impl PivotBoxes {
    fn codes<'r>(&self, row: &'r [u8]) -> &'r [u8] {
        &row[..self.columns.code_size()]
    }

    fn point(&self, row: &[u8]) -> CodeBox {
        CodeBox::new(self.codes(row), self.codes(row))
    }

    fn encode(&self, bounds: &CodeBox) -> Vec<u8> {
        [self.codes(&bounds.low), self.codes(&bounds.high)].concat()
    }

    fn decode(&self, centre: &[u8]) -> CodeBox {
        let (low, high) = centre.split_at(self.columns.code_size());
        CodeBox::new(low, high)
    }
}

impl Geometry for PivotBoxes {
    fn make_row(&self, space: &dyn Space, object: &[u8], row: &mut Vec<u8>) -> Result<()> {
        self.pivots.make_row(space, object, row)
    }

    fn object<'r>(&self, row: &'r [u8]) -> &'r [u8] {
        &row[self.columns.code_size()..]
    }

    fn capacity(&self, records: u64) -> Capacity {
        let pages = (records.isqrt() as usize / ROOT_OF_RECORDS_PER_PAGE).max(1);
        Capacity {
            load: pages * self.columns.room(),
            members: self.cluster_size.unwrap_or(usize::MAX),
            bulk_share: 0.97,
            packing: Packing::Clusters(0.92),
        }
    }

    fn is_centre(&self, centre: &[u8]) -> bool {
        centre.len() == 2 * self.columns.code_size()
    }

    fn centre_of(&self, _: &dyn Space, rows: &[Row], _: &mut Rng) -> Result<Vec<u8>> {
        let mut bounds = self.point(rows[0].bytes);
        rows.iter().for_each(|row| bounds.include(self.codes(row.bytes)));
        Ok(self.encode(&bounds))
    }

    fn widen(&self, centre: &[u8], row: &[u8]) -> Option<Vec<u8>> {
        let mut bounds = self.decode(centre);
        bounds.include(self.codes(row));
        Some(self.encode(&bounds)).filter(|wider| wider != centre)
    }

    fn distances(&self, _: &dyn Space, _centre: &[u8], rows: &[Row]) -> Result<Vec<f64>> {
        Ok(vec![0.0; rows.len()])
    }

    fn sketch(
        &self,
        _: &dyn Space,
        _centre: &[u8],
        row: &[u8],
        sketch: &mut Vec<u8>,
    ) -> Result<()> {
        sketch.extend_from_slice(self.codes(row));
        Ok(())
    }

    /// Cuts at the median of the pivot whose codes vary most.
    fn scorer<'s>(&self, _: &'s dyn Space, rows: &[Row], random: &mut Rng) -> Result<Scorer<'s>> {
        let sample = sample(rows, SAMPLE_SIZE, random);
        let column = |pivot: usize| sample.iter().map(move |row| usize::from(row.bytes[pivot]));
        let variance = |pivot: &usize| {
            let squares: usize = column(*pivot).map(|code| code * code).sum();
            squares * sample.len() - column(*pivot).sum::<usize>().pow(2)
        };
        let pivot = (0..self.pivots.len()).max_by_key(variance).unwrap_or(0);
        let median = *Vec::from_iter(column(pivot)).select_nth_unstable(sample.len() / 2).1 as f32;
        Ok(Box::new(move |rows| {
            score_each(
                rows,
                #[inline(always)]
                |row| f32::from(row[pivot]) - median,
            );
            Ok(())
        }))
    }
}

/// All boxes, which are few and cheap enough to test one after another.
#[derive(Clone)]
pub(in crate::index::clusters) struct PivotBoxList {
    geometry: PivotBoxes,
    boxes: SharedArray<CodeBox>,
}

impl PivotBoxList {
    pub(in crate::index::clusters) fn new(geometry: PivotBoxes) -> Self {
        Self { geometry, boxes: SharedArray::default() }
    }

    /// Visits each slot with what [`CodeBox::growth`] says of its box and a row.
    #[inline(always)]
    fn for_each_growth(&self, count: usize, row: &[u8], mut visit: impl FnMut(usize, (u32, u32))) {
        let codes = self.geometry.point(row).low;
        vectorized(
            #[inline(always)]
            || {
                for (slot, bounds) in self.boxes.first(count).enumerate() {
                    visit(slot, bounds.growth(&codes));
                }
            },
        );
    }
}

impl Centres for PivotBoxList {
    fn fork(&self) -> Box<dyn Centres> {
        Box::new(self.clone())
    }

    fn add(&mut self, _: &dyn Space, directory: &Directory, slot: usize) -> Result<()> {
        *self.boxes.get_mut(slot) = self.geometry.decode(&directory.get(slot)?.centre);
        Ok(())
    }

    fn resize(&mut self, _: &dyn Space, _: &Directory, _slot: usize) -> Result<()> {
        Ok(())
    }

    fn choose_cluster(&self, _: &dyn Space, directory: &Directory, row: &[u8]) -> Result<usize> {
        let mut best = ((u32::MAX, u32::MAX), 0);
        self.for_each_growth(directory.len(), row, |slot, growth| {
            // A tie goes to the newest box, which keeps equal objects in the order of their ids.
            if growth <= best.0 {
                best = (growth, slot);
            }
        });
        Ok(best.1)
    }

    fn covering(
        &self,
        _: &dyn Space,
        directory: &Directory,
        row: &[u8],
        inspect: &mut Inspect,
    ) -> Result<()> {
        let mut covering = Vec::new();
        self.for_each_growth(directory.len(), row, |slot, (growth, size)| {
            if growth == 0 {
                covering.push((size, slot));
            }
        });
        covering.sort_unstable();
        for (_, slot) in covering {
            if inspect(slot, 0.0)? {
                break;
            }
        }
        Ok(())
    }

    fn search(&self, reading: &ReadContext, set: &ClusterSet, queries: &mut [Query]) -> Result<()> {
        search::search(reading, (set, &self.geometry.pivots, &self.boxes), queries)
    }
}
