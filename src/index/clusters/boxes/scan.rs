//! Scans a box's members: first their signatures, and then the objects of those that pass.

use crate::Result;
use crate::index::clusters::candidate::Candidate;
use crate::index::clusters::layout::Signatures;
use crate::index::clusters::set::ClusterSet;
use crate::index::clusters::sweep::{PageScan, Scanner, Visit, consider_member};
use crate::index::{Measured, Query, ReadContext};
use crate::metric::sketch::{Isa, SignatureColumns};
use crate::metric::space::{Signature, Space};

/// When a query goes without signatures. Each time that they let most of a page of bit strings
/// through, it skips them for twice as many pages as the time before.
#[derive(Clone, Copy, Default)]
struct Backoff {
    pages: u8,
    pages_left: u8,
}

impl Backoff {
    fn skips_next(&mut self) -> bool {
        self.pages_left.checked_sub(1).inspect(|left| self.pages_left = *left).is_some()
    }

    fn record(&mut self, were_useful: bool) {
        self.pages = if were_useful { 0 } else { self.pages.saturating_mul(2).max(1) };
        self.pages_left = self.pages;
    }
}

pub(super) struct BoxScanner {
    layout: Signatures,
    /// Whether the objects are bit strings that their signatures do not hold whole.
    measures_bits: bool,
    /// These two have an entry for each query.
    pub(super) signatures: Vec<Signature>,
    backoffs: Vec<Backoff>,
    survivors: Vec<(usize, f32)>,
    measured: Vec<(usize, f64)>,
}

impl BoxScanner {
    pub(super) fn new(layout: Signatures, space: &dyn Space, queries: &[Query]) -> Result<Self> {
        let signatures = queries.iter().map(|query| space.signature(query.object()));
        Ok(Self {
            layout,
            measures_bits: space.properties().has_plain_bits && !layout.are_whole,
            signatures: signatures.collect::<Result<_>>()?,
            backoffs: vec![Backoff::default(); queries.len()],
            survivors: Vec::new(),
            measured: Vec::new(),
        })
    }

    /// Offers those of `members` that are near enough, and says whether the page holds their bits.
    #[inline]
    fn offer_bits(
        (columns, layout): (SignatureColumns, Signatures),
        scan: &PageScan,
        members: impl ExactSizeIterator<Item = usize>,
        (query, measured): (&mut Query, &mut Vec<(usize, f64)>),
    ) -> Result<bool> {
        let (count, target) = (members.len(), (query.object(), query.cutoff()));
        let kernel = (Isa::chosen(), layout.rule);
        if columns.measure_bits(kernel, target, members, scan.page.objects(), measured).is_none() {
            return Ok(false);
        }
        query.count_distances(count);
        for &(index, distance) in measured.iter() {
            query.offer(scan.page.id(index), Measured { reported: distance, index: distance })?;
        }
        Ok(true)
    }
}

/// Scans the signatures in every page of `set`, whatever its centres are.
pub(in crate::index::clusters) fn scan_all_pages(
    reading: &ReadContext,
    set: &ClusterSet,
    layout: Signatures,
    queries: &mut [Query],
) -> Result<()> {
    let mut scanner = BoxScanner::new(layout, reading.space, queries)?;
    for cluster in set.directory.iter() {
        for summary in cluster.pages.iter() {
            let page = set.read(reading.pages, summary.page)?;
            let mut scan =
                PageScan { cluster, summary, page, next: None, ahead: Default::default() };
            for query in 0..queries.len() {
                queries[query].count_pages(1)?;
                let candidate = Candidate { slot: 0, to_centre: 0.0, bound: 0.0 };
                scanner.scan(Visit { query, candidate }, queries, &mut scan)?;
            }
        }
    }
    Ok(())
}

impl Scanner for BoxScanner {
    fn scan(&mut self, visit: Visit, queries: &mut [Query], scan: &mut PageScan) -> Result<()> {
        let (query, layout) = (&mut queries[visit.query], self.layout);
        let ahead = std::mem::take(&mut scan.ahead);
        let (page, backoff) = (&scan.page, &mut self.backoffs[visit.query]);
        let columns = page.signatures(layout.words, ahead);
        if backoff.skips_next() {
            scan.next.inspect(|next| page.prefetch_pointers_of(next));
            let output = (&mut *query, &mut self.measured);
            if Self::offer_bits((columns, layout), scan, 0..page.len(), output)? {
                return Ok(());
            }
        }

        query.count_sketches(page.len());
        let start = (&self.signatures[visit.query], query.radius());
        columns.scan(Isa::chosen(), layout.rule, start, &mut self.survivors);
        // Asked for together, the survivors' cache misses overlap.
        self.survivors.iter().for_each(|&(index, _)| page.prefetch_member(index));
        backoff.record(!self.measures_bits || self.survivors.len() * 2 <= page.len());
        if self.measures_bits && !self.survivors.is_empty() {
            let columns = SignatureColumns { ahead: Default::default(), ..columns };
            let members = self.survivors.iter().map(|&(index, _)| index);
            if Self::offer_bits((columns, layout), scan, members, (query, &mut self.measured))? {
                return Ok(());
            }
        }
        for &(index, bound) in &self.survivors {
            let (id, bound) = (page.id(index), bound.into());
            if layout.are_whole {
                query.consider_between(id, bound, bound)?;
            } else if query.could_take(id, bound) {
                consider_member(query, page, index)?;
            }
        }
        Ok(())
    }
}
