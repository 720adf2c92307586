//! Scans pages of vector sketches.

use super::Means;
use crate::Result;
use crate::index::Query;
use crate::index::clusters::geometry::Geometry;
use crate::index::clusters::sweep::{PageScan, Scanner, Visit};
use crate::metric::sketch::{Isa, LANES, QueryOffset};
use crate::metric::space::Space;

/// The sums of more queries would not fit in the CPU's registers.
const QUERIES_AT_A_TIME: usize = 4;

struct PointProbe {
    point: Vec<u8>,
    offset: QueryOffset,
    /// The slot whose centre `offset` starts from.
    prepared_for: Option<u32>,
}

pub(super) struct MeanScanner {
    geometry: Means,
    slack: f64,
    probes: Vec<PointProbe>,
    scratch: Vec<[i32; LANES]>,
}

impl MeanScanner {
    pub(super) fn new(geometry: Means, space: &dyn Space, queries: &[Query]) -> Result<Self> {
        let mut probes = Vec::with_capacity(queries.len());
        for query in queries {
            let mut point = Vec::new();
            geometry.make_row(space, query.object(), &mut point)?;
            probes.push(PointProbe { point, offset: QueryOffset::default(), prepared_for: None });
        }
        Ok(Self { geometry, slack: 2.0 * space.scale().point_error(), probes, scratch: Vec::new() })
    }

    pub(super) fn point(&self, query: usize) -> &[u8] {
        &self.probes[query].point
    }

    fn scan_for<const Q: usize>(
        &mut self,
        visits: &[Visit; Q],
        queries: &mut [Query],
        PageScan { cluster, page, ahead }: &mut PageScan,
    ) -> Result<()> {
        let (sketches, isa) = (self.geometry.sketches, Isa::chosen());
        for Visit { query, candidate } in visits {
            let probe = &mut self.probes[*query];
            if probe.prepared_for.replace(candidate.slot) != Some(candidate.slot) {
                let ball = (self.geometry.parts(&cluster.centre)[0], cluster.radius().0);
                sketches.prepare(isa, &probe.point, ball, self.slack, &mut probe.offset);
            }
        }
        let offsets = visits.each_ref().map(|visit| &self.probes[visit.query].offset);
        let columns = page.vectors(sketches, std::mem::take(ahead));
        let comparison = sketches.compare(isa, offsets, columns, &mut self.scratch);
        for (nth, visit) in visits.iter().enumerate() {
            let query = &mut queries[visit.query];
            query.count_sketches(page.len());
            comparison.for_each_candidate(nth, query.radius(), |index, at_least, at_most| {
                query.consider_between(page.id(index), at_least, at_most).map(|()| query.radius())
            })?;
        }
        Ok(())
    }
}

impl Scanner for MeanScanner {
    fn slack(&self) -> f64 {
        self.slack
    }

    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        self.scan_for(&[visit], queries, scan)
    }

    fn scan_all(
        &mut self,
        visits: &[Visit],
        queries: &mut [Query],
        scan: &mut PageScan,
    ) -> Result<()> {
        let (groups, rest) = visits.as_chunks::<QUERIES_AT_A_TIME>();
        groups.iter().try_for_each(|visits| self.scan_for(visits, queries, scan))?;
        rest.iter().try_for_each(|visit| self.scan(*visit, queries, scan))
    }
}
