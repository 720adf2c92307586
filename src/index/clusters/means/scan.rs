//! Scans pages of vector sketches.

use super::Means;
use super::point_error::PointError;
use crate::Result;
use crate::index::clusters::directory::{Cluster, PageSummary};
use crate::index::clusters::geometry::Geometry;
use crate::index::clusters::sweep::{PageScan, Scanner, Visit};
use crate::index::{Query, ReadContext};
use crate::metric::rounding::widen;
use crate::metric::sketch::{Isa, LANES, QueryOffset};

/// The sums of more queries would not fit in the CPU's registers.
const QUERIES_AT_A_TIME: usize = 4;

struct PointProbe {
    point: Vec<u8>,
    error: PointError,
    offset: QueryOffset,
    /// The slot whose centre `offset` starts from.
    prepared_for: Option<u32>,
}

pub(super) struct MeanScanner<'a> {
    geometry: &'a Means,
    reading: &'a ReadContext<'a>,
    probes: Vec<PointProbe>,
    totals: Vec<[i32; LANES]>,
    indexes: Vec<usize>,
}

impl<'a> MeanScanner<'a> {
    pub(super) fn new(
        geometry: &'a Means,
        reading: &'a ReadContext<'a>,
        queries: &[Query],
    ) -> Result<Self> {
        let mut probes = Vec::with_capacity(queries.len());
        for query in queries {
            let mut point = Vec::new();
            geometry.make_row(reading.space, query.object(), &mut point)?;
            let error = PointError::of_query(reading.space, geometry.sketches.norm, &point);
            let offset = QueryOffset::default();
            probes.push(PointProbe { point, error, offset, prepared_for: None });
        }
        Ok(Self { geometry, reading, probes, totals: Vec::new(), indexes: Vec::new() })
    }

    pub(super) fn point(&self, query: usize) -> &[u8] {
        &self.probes[query].point
    }

    /// Rounds a query for the cluster that it visits, unless that is done already.
    #[inline]
    fn prepare(&mut self, Visit { query, candidate }: &Visit, cluster: &Cluster) {
        let probe = &mut self.probes[*query];
        if probe.prepared_for.replace(candidate.slot) != Some(candidate.slot) {
            let ball = (self.geometry.parts(&cluster.centre)[0], cluster.radius().0);
            let (point, slack) = (&probe.point, probe.error.slack);
            self.geometry.sketches.prepare(Isa::chosen(), point, ball, slack, &mut probe.offset);
        }
    }

    fn scan_for<const Q: usize>(
        &mut self,
        visits: &[Visit; Q],
        queries: &mut [Query],
        PageScan { cluster, summary, page, ahead, .. }: &mut PageScan,
    ) -> Result<()> {
        visits.iter().for_each(|visit| self.prepare(visit, cluster));
        let sketches = self.geometry.sketches;
        let offsets = visits.each_ref().map(|visit| &self.probes[visit.query].offset);
        let columns = page.vectors(sketches, page.len(), std::mem::take(ahead));
        let comparison = sketches.compare(Isa::chosen(), offsets, columns, &mut self.totals);
        for (nth, visit) in visits.iter().enumerate() {
            let (query, error) = (&mut queries[visit.query], self.probes[visit.query].error);
            query.count_sketches(page.len());
            let consider = |query: &mut Query, index: usize, (at_least, at_most)| {
                query.consider_between(
                    page.id(index),
                    error.at_least(at_least),
                    error.at_most(at_most),
                )
            };
            let indexes = &mut self.indexes;
            indexes.clear();

            let is_counting = query.certain_radius() >= 0.0
                && query.are_all_eligible(summary.oldest, summary.newest);
            if is_counting {
                let radii = (error.certain(query.certain_radius()), widen(query.radius()));
                query.count_unseen(comparison.count_certain(nth, radii, indexes));
            } else if let Some(guess) = self.geometry.guess_radius(query, visit, summary) {
                // Without a radius, members would be taken in the page's order until near ones came.
                comparison.list_candidates(nth, guess, indexes);
            }
            if !indexes.is_empty() {
                indexes.iter().for_each(|&index| page.prefetch_member(index));
                for &index in indexes.iter() {
                    consider(query, index, comparison.range(nth, index))?;
                }
                query.tighten_radius();
            }
            if is_counting {
                continue;
            }
            comparison.for_each_candidate(
                nth,
                widen(query.radius()),
                |index, at_least, at_most| -> Result<f64> {
                    if indexes.binary_search(&index).is_err() {
                        consider(query, index, (at_least, at_most))?;
                    }
                    Ok(widen(query.radius()))
                },
            )?;
        }
        Ok(())
    }

    /// All of the page's members are copies of one object, so one record settles them all.
    fn scan_copies(&mut self, visit: &Visit, query: &mut Query, scan: &PageScan) -> Result<()> {
        let PageScan { cluster, summary, page, .. } = scan;
        self.prepare(visit, cluster);
        let (sketches, probe) = (self.geometry.sketches, &self.probes[visit.query]);
        let columns = page.vectors(sketches, 1, Default::default());
        let comparison =
            sketches.compare(Isa::chosen(), [&probe.offset], columns, &mut self.totals);
        query.count_sketches(1);
        if probe.error.at_least(comparison.range(0, 0).0) > query.radius() {
            return Ok(());
        }
        query.count_pages(1)?;
        let distance = query.measure(self.reading.fetch(page.id(0))?.object())?;
        if query
            .worst()
            .is_some_and(|worst| (worst.distance, worst.id) < (distance.reported, summary.oldest))
        {
            return Ok(());
        }
        (0..page.len()).try_for_each(|index| query.offer(page.id(index), distance))
    }
}

impl Scanner for MeanScanner<'_> {
    fn slack(&self, query: usize) -> f64 {
        self.probes[query].error.slack
    }

    fn upper_bound(&self, visit: &Visit, cluster: &Cluster, summary: &PageSummary) -> Option<f64> {
        let PointProbe { point, error, .. } = &self.probes[visit.query];
        let mut bound = visit.candidate.to_centre + summary.farthest.at_most();
        if self.geometry.is_boxed() {
            let [_, low, high] = self.geometry.parts(&cluster.centre);
            bound = bound.min(self.geometry.sketches.norm.to_farthest_corner(point, low, high));
        }
        Some(error.at_most(widen(bound) + error.slack))
    }

    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        self.scan_all(&[visit], queries, scan)
    }

    fn scan_all(
        &mut self,
        visits: &[Visit],
        queries: &mut [Query],
        scan: &mut PageScan,
    ) -> Result<()> {
        if scan.page.holds_copies() && scan.page.len() > 1 {
            return (visits.iter())
                .try_for_each(|visit| self.scan_copies(visit, &mut queries[visit.query], scan));
        }
        let (groups, rest) = visits.as_chunks::<QUERIES_AT_A_TIME>();
        groups.iter().try_for_each(|visits| self.scan_for(visits, queries, scan))?;
        rest.iter().try_for_each(|visit| self.scan_for(&[*visit], queries, scan))
    }
}
