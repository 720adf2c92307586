//! Scans a ball's members by their distances to the centre, and by any signatures or codes.

use super::{Balls, centre_object};
use crate::Result;
use crate::index::clusters::directory::Cluster;
use crate::index::clusters::geometry::Geometry;
use crate::index::clusters::sweep::{PageScan, Scanner, Visit, consider_member};
use crate::index::{Query, ReadContext};
use crate::metric::rounding::widen;
use crate::metric::sketch::Isa;
use crate::metric::sketch::pivots::QueryCodes;
use crate::metric::space::{Signature, SignatureRule};

pub(super) struct BallScanner<'a> {
    balls: &'a Balls,
    /// These two have an entry for each query, or none if the members have none.
    signatures: Vec<Signature>,
    codes: Vec<QueryCodes>,
    /// The levels of a page's members.
    levels: Vec<u8>,
}

impl<'a> BallScanner<'a> {
    pub(super) fn new(
        balls: &'a Balls,
        reading: &ReadContext,
        queries: &mut [Query],
    ) -> Result<Self> {
        let signed = if balls.signatures.is_some() { &*queries } else { &[] };
        let signatures = signed
            .iter()
            .map(|query| reading.space.signature(query.object()))
            .collect::<Result<_>>()?;
        let codes =
            queries.iter_mut().map_while(|query| Some(balls.pivots.as_ref()?.measure(query)));
        Ok(Self { balls, signatures, codes: codes.collect::<Result<_>>()?, levels: Vec::new() })
    }

    /// Measures a centre. It is a record too, so it is offered here and skipped in its page.
    pub(super) fn measure_centre(&self, query: &mut Query, cluster: &Cluster) -> Result<f64> {
        let distance = query.measure(centre_object(&cluster.centre))?;
        if let Some(id) = self.balls.centre_record(&cluster.centre) {
            query.offer(id, distance)?;
        }
        Ok(distance.index)
    }
}

impl Scanner for BallScanner<'_> {
    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        let query = &mut queries[visit.query];
        let PageScan { cluster, page, ahead, .. } = scan;
        let centre = self.balls.centre_record(&cluster.centre);
        let signed = self
            .balls
            .signatures
            .map(|layout| (layout.rule, page.signatures(layout.words, std::mem::take(ahead))));
        let codes = self.codes.get(visit.query);
        if let Some(codes) = codes {
            self.levels.clear();
            codes.object_levels(Isa::chosen(), page.codes(), &mut self.levels);
            query.count_sketches(page.len());
        }
        for (index, distance) in page.distances().enumerate() {
            let mut bound = distance.separation(visit.candidate.to_centre);
            if let Some(codes) = codes {
                bound = bound.max(codes.bound(self.levels[index]));
            }
            if bound > query.radius()
                || Some(page.id(index)) == centre
                || !query.could_take(page.id(index), bound)
            {
                continue;
            }
            if widen(widen(visit.candidate.to_centre + distance.at_most()))
                <= query.certain_radius()
            {
                query.count_unseen(1);
                continue;
            }
            if let Some((rule, signatures)) = &signed {
                query.count_sketches(1);
                let reported = match rule {
                    SignatureRule::Opaque => query.probe().bound(&signatures.get(index)),
                    _ => rule.between(&self.signatures[visit.query], &signatures.get(index)).into(),
                };
                if reported > query.cutoff() {
                    continue;
                }
            }
            consider_member(query, page, index)?;
        }
        Ok(())
    }
}
