//! Scans pages of vector sketches.

use super::Means;
use super::point_error::PointError;
use crate::Result;
use crate::index::Query;
use crate::index::clusters::geometry::Geometry;
use crate::index::clusters::sweep::{PageScan, Scanner, Visit};
use crate::metric::rounding::widen;
use crate::metric::sketch::{Isa, LANES, QueryOffset};
use crate::metric::space::Space;

/// The sums of more queries would not fit in the CPU's registers.
const QUERIES_AT_A_TIME: usize = 4;

struct PointProbe {
    point: Vec<u8>,
    error: PointError,
    offset: QueryOffset,
    /// The slot whose centre `offset` starts from.
    prepared_for: Option<u32>,
}

pub(super) struct MeanScanner<'g> {
    geometry: &'g Means,
    probes: Vec<PointProbe>,
    scratch: Vec<[i32; LANES]>,
}

impl<'g> MeanScanner<'g> {
    pub(super) fn new(geometry: &'g Means, space: &dyn Space, queries: &[Query]) -> Result<Self> {
        let mut probes = Vec::with_capacity(queries.len());
        for query in queries {
            let mut point = Vec::new();
            geometry.make_row(space, query.object(), &mut point)?;
            let error = PointError::of_query(space, geometry.sketches.norm, &point);
            probes.push(PointProbe {
                point,
                error,
                offset: QueryOffset::default(),
                prepared_for: None,
            });
        }
        Ok(Self { geometry, probes, scratch: Vec::new() })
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
                sketches.prepare(isa, &probe.point, ball, probe.error.slack, &mut probe.offset);
            }
        }
        let offsets = visits.each_ref().map(|visit| &self.probes[visit.query].offset);
        let columns = page.vectors(sketches, std::mem::take(ahead));
        let comparison = sketches.compare(isa, offsets, columns, &mut self.scratch);
        for (nth, visit) in visits.iter().enumerate() {
            let (query, error) = (&mut queries[visit.query], self.probes[visit.query].error);
            query.count_sketches(page.len());
            comparison.for_each_candidate(
                nth,
                widen(query.radius()),
                |index, at_least, at_most| {
                    let (at_least, at_most) = (error.at_least(at_least), error.at_most(at_most));
                    query
                        .consider_between(page.id(index), at_least, at_most)
                        .map(|()| widen(query.radius()))
                },
            )?;
        }
        Ok(())
    }
}

impl Scanner for MeanScanner<'_> {
    fn slack(&self, query: usize) -> f64 {
        self.probes[query].error.slack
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
