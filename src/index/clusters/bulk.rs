//! Builds all clusters top-down, and writes each page once.
//!
//! Rows that do not fit in the memory budget are first divided into parts in a scratch file.

use fastrand::Rng;

use super::geometry::Capacity;
use super::rows::{Rank, Row, Rows, Scorer, cut};
use super::set::ClusterSet;
use super::spill::{Part, Spill};
use crate::Result;
use crate::index::{ReadContext, WriteContext};
use crate::metric::space::Space;
use crate::store::{RecordId, free_visited};

/// The least share of its rows that a cut leaves on each side, which bounds the depth.
const MIN_SHARE: f64 = 1.0 / 16.0;
/// Even a tiny pool leaves this much to build with.
const MIN_BUDGET: usize = 256 << 10;
/// So few rows are always taken together, however large they are.
const MIN_TO_SPILL: usize = 8;
const SAMPLE_SIZE: usize = 4096;
const MAX_PARTS: usize = 64;
const ROWS_BETWEEN_REPORTS: usize = 1 << 14;

/// Clusters that have the right codes for the records before an id. A load reads and frees them.
pub(super) type Coded = Option<(ClusterSet, RecordId)>;

pub(super) fn load(set: &mut ClusterSet, writing: &mut WriteContext, coded: Coded) -> Result<()> {
    let loan = writing.pages.borrow_memory()?;
    let mut loader = Loader {
        capacity: set.geometry.capacity(writing.objects.len()),
        set,
        budget: loan.bytes().max(MIN_BUDGET),
        random: Rng::with_seed(writing.objects.len()),
        spill: Spill::default(),
    };
    let mut sources = vec![match loader.set.pivots {
        Some(_) => Source::Part(loader.gather_coded_rows(writing, coded)?),
        None => Source::Records,
    }];
    while let Some(source) = sources.pop() {
        let summary = loader.summarize(writing, &source)?;
        if summary.memory() <= loader.budget || summary.count <= MIN_TO_SPILL {
            drop(summary.sample);
            let mut rows = Rows { packed: Vec::with_capacity(summary.packed_size) };
            loader.for_each_row(writing, &source, &mut |_, row| {
                rows.push(row.id, row.bytes);
                Ok(())
            })?;
            let mut listed = Vec::with_capacity(summary.count);
            listed.extend(rows.iter());
            loader.divide(writing, &mut listed)?;
        } else {
            sources.extend(
                loader.partition(writing, &source, &summary)?.into_iter().rev().map(Source::Part),
            );
        }
    }
    Ok(())
}

enum Source {
    Records,
    Part(Part),
}

#[derive(Default)]
struct SourceSummary {
    count: usize,
    packed_size: usize,
    sample: Rows,
}

impl SourceSummary {
    fn memory(&self) -> usize {
        self.packed_size + self.count * size_of::<Row>()
    }
}

/// A tree of cuts that sends each row to a part.
enum CutTree<'s> {
    Part(usize),
    Cut { scorer: Scorer<'s>, first_of_second: Rank, sides: Box<[CutTree<'s>; 2]> },
}

impl CutTree<'_> {
    fn part_of(&mut self, row: Row) -> Result<usize> {
        let (mut node, mut row) = (self, [row]);
        loop {
            match node {
                Self::Part(part) => return Ok(*part),
                Self::Cut { scorer, first_of_second, sides } => {
                    scorer(&mut row)?;
                    node = &mut sides[usize::from(row[0].rank().compare(*first_of_second).is_ge())];
                }
            }
        }
    }
}

type RowVisitor<'v> = dyn FnMut(&mut Spill, Row) -> Result<()> + 'v;

struct Loader<'a> {
    set: &'a mut ClusterSet,
    capacity: Capacity,
    budget: usize,
    random: Rng,
    spill: Spill,
}

impl Loader<'_> {
    /// A source is read more than once, and codes cost too many calls to be made each time.
    fn gather_coded_rows(&mut self, writing: &mut WriteContext, coded: Coded) -> Result<Part> {
        let (mut part, mut row_bytes) = (Part::new(self.budget / 8), Vec::new());
        let mut push = |writing: &WriteContext, row: Row| {
            if part.is_filled_by(row) {
                self.spill.open(writing.pages)?;
            }
            part.push(&mut self.spill, row)
        };
        if let Some((old, _)) = &coded {
            for cluster in old.directory.iter() {
                let rows = old.rows_of(&writing.reading(), cluster)?;
                rows.iter().try_for_each(|row| push(writing, row))?;
                writing.advance(0)?;
            }
            free_visited(writing.pages, |pages, visit| old.directory.visit_pages(pages, visit))?;
        }
        let first = coded.map_or(RecordId(0), |(_, first)| first);
        writing.for_each_record(first, |writing, id, object| {
            self.set.geometry.make_row(writing.space, object, &mut row_bytes)?;
            push(writing, Row::new(id, &row_bytes))
        })?;
        Ok(part)
    }

    /// Cuts rows in two until each group makes a cluster.
    fn divide(&mut self, writing: &mut WriteContext, rows: &mut [Row]) -> Result<()> {
        let mut groups = vec![rows];
        while let Some(rows) = groups.pop().filter(|rows| !rows.is_empty()) {
            let fits = |load| self.capacity.share(load, rows.len()) <= self.capacity.bulk_share;
            if rows.len() == 1 || (fits(0) && fits(self.set.load_of(rows))) {
                self.set.add_cluster(writing, rows)?;
                // With pivots, a record was counted when it got its codes.
                writing.advance(if self.set.pivots.is_some() { 0 } else { rows.len() as u64 })?;
            } else if let Some(copies) = self.set.split_off_copies(rows, 1) {
                let (copies, others) = rows.split_at_mut(copies);
                groups.extend([others, copies]);
            } else {
                self.set.geometry.scorer(writing.space, rows, &mut self.random)?(rows)?;
                let unit = self.capacity.unit(|| self.set.load_of(rows), rows.len());
                let size = cut(rows, MIN_SHARE, unit);
                let (first, second) = rows.split_at_mut(size);
                groups.extend([second, first]);
                writing.advance(0)?;
            }
        }
        Ok(())
    }

    /// Measures a source, and samples it evenly within a quarter of the budget.
    fn summarize(&mut self, writing: &mut WriteContext, source: &Source) -> Result<SourceSummary> {
        let (mut summary, mut stride, mut sampled) = (SourceSummary::default(), 1, 0);
        let most_bytes = self.budget / 4;
        self.for_each_row(writing, source, &mut |_, row| {
            if summary.count % stride == 0 {
                summary.sample.push(row.id, row.bytes);
                sampled += 1;
            }
            if sampled >= MIN_TO_SPILL
                && (sampled > SAMPLE_SIZE || summary.sample.packed.len() > most_bytes)
            {
                let mut thinned = Rows::default();
                summary.sample.iter().step_by(2).for_each(|row| thinned.push(row.id, row.bytes));
                (summary.sample, stride, sampled) = (thinned, stride * 2, sampled.div_ceil(2));
            }
            summary.count += 1;
            summary.packed_size += Rows::OVERHEAD + row.bytes.len();
            Ok(())
        })?;
        Ok(summary)
    }

    /// Divides a source into parts, most of which fit in the budget.
    fn partition(
        &mut self,
        writing: &mut WriteContext,
        source: &Source,
        summary: &SourceSummary,
    ) -> Result<Vec<Part>> {
        let mut sample: Vec<Row> = summary.sample.iter().collect();
        let wanted_parts = (summary.memory() * 5 / 4).div_ceil(self.budget).clamp(2, MAX_PARTS);
        let largest = sample.len().div_ceil(wanted_parts);
        let mut count = 0;
        let mut cuts = self.plan(writing.space, &mut sample, largest, &mut count)?;

        let chunk_size = (self.budget / 4 / count).min(1 << 20);
        let mut parts: Vec<_> = (0..count).map(|_| Part::new(chunk_size)).collect();
        self.spill.open(writing.pages)?;
        self.for_each_row(writing, source, &mut |spill, row| {
            parts[cuts.part_of(row)?].push(spill, row)
        })?;
        parts.iter_mut().try_for_each(|part| part.finish(&mut self.spill))?;
        Ok(parts)
    }

    /// Each cut shrinks the sample by a fixed share, so the recursion stays shallow.
    fn plan<'s>(
        &mut self,
        space: &'s dyn Space,
        sample: &mut [Row],
        largest: usize,
        parts: &mut usize,
    ) -> Result<CutTree<'s>> {
        if sample.len() <= largest {
            *parts += 1;
            return Ok(CutTree::Part(*parts - 1));
        }
        let mut scorer = self.set.geometry.scorer(space, sample, &mut self.random)?;
        scorer(sample)?;
        let size = cut(sample, MIN_SHARE, 1);
        let first_of_second = sample[size].rank();
        let (first, second) = sample.split_at_mut(size);
        let sides =
            [self.plan(space, first, largest, parts)?, self.plan(space, second, largest, parts)?];
        Ok(CutTree::Cut { scorer, first_of_second, sides: Box::new(sides) })
    }

    fn for_each_row(
        &mut self,
        writing: &mut WriteContext,
        source: &Source,
        visit: &mut RowVisitor,
    ) -> Result<()> {
        let reading =
            ReadContext { pages: &*writing.pages, objects: writing.objects, space: writing.space };
        let (mut seen, progress) = (0, &mut *writing.progress);
        let mut visit = |spill: &mut Spill, row: Row| {
            seen += 1;
            if seen % ROWS_BETWEEN_REPORTS == 0 {
                progress(0)?;
            }
            visit(spill, row)
        };
        match source {
            Source::Part(part) => part.for_each_row(&mut self.spill, &mut visit),
            Source::Records => {
                let mut row_bytes = Vec::new();
                reading.objects.scan(RecordId(0)).for_each_object(
                    reading.pages,
                    &mut |id, object| {
                        self.set.geometry.make_row(reading.space, object, &mut row_bytes)?;
                        visit(&mut self.spill, Row::new(id, &row_bytes))
                    },
                )
            }
        }
    }
}
