//! Scans a ball's members by their distances to the centre, and by their signatures if they have any.

use super::{Balls, centre_object};
use crate::Result;
use crate::index::clusters::directory::Cluster;
use crate::index::clusters::geometry::Geometry;
use crate::index::clusters::sweep::{PageScan, Scanner, Visit, consider_member};
use crate::index::{Query, ReadContext};
use crate::metric::rounding::widen;
use crate::metric::space::{Signature, SignatureRule};

pub(super) struct BallScanner {
    balls: Balls,
    /// One for each query, or none if the members have none.
    signatures: Vec<Signature>,
}

impl BallScanner {
    pub(super) fn new(balls: Balls, reading: &ReadContext, queries: &[Query]) -> Result<Self> {
        let signed = if balls.signatures.is_some() { queries } else { &[] };
        let signatures = signed
            .iter()
            .map(|query| reading.space.signature(query.object()))
            .collect::<Result<_>>()?;
        Ok(Self { balls, signatures })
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

impl Scanner for BallScanner {
    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        let query = &mut queries[visit.query];
        let PageScan { cluster, page, ahead, .. } = scan;
        let centre = self.balls.centre_record(&cluster.centre);
        let signed = self
            .balls
            .signatures
            .map(|layout| (layout.rule, page.signatures(layout.words, std::mem::take(ahead))));
        for (index, distance) in page.distances().enumerate() {
            let bound = distance.separation(visit.candidate.to_centre);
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
