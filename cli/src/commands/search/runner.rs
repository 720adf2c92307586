//! Runs queries in batches of bounded size, and writes their hits.

use std::num::NonZero;
use std::time::{Duration, Instant};

use anyhow::Result;
use metricdb::metric::{Builtin, Object, ObjectKind};
use metricdb::{Hits, View};

use super::Search;
use crate::messages::Messages;
use crate::output::{Cell, Output};

const LARGEST_BATCH: usize = 1024;
/// The memory for one batch's hits. Their size is estimated from the previous batch.
const BATCH_BYTES: usize = 8 << 20;
const BYTES_PER_HIT: usize = 96;
/// The memory for the first batch, which assumes that every query has the most hits it can.
const FIRST_BATCH_BYTES: usize = 64 << 20;

/// Passes the flags on to a search or a batch, which have the same methods but no common trait.
macro_rules! configured {
    ($builder:expr, $flags:expr) => {{
        let (mut builder, flags) = ($builder.scan($flags.scan), $flags);
        if let Some(radius) = flags.radius {
            builder = builder.within(radius);
        }
        if let Some(k) = flags.limit() {
            builder = builder.limit(k);
        }
        if flags.has_filter() {
            builder = builder.filter(move |key, value| flags.accepts(key, value));
        }
        builder
    }};
}

enum ResultWriter<'a> {
    Hits(Output<'a, 5>),
    Counts(Output<'a, 2>),
}

#[derive(Default)]
struct SearchStats {
    queries: u64,
    distances: u64,
    sketches: u64,
    pages: u64,
    time: Duration,
}

impl SearchStats {
    fn timed<T>(&mut self, search: impl FnOnce() -> T) -> T {
        let start = Instant::now();
        let outcome = search();
        self.time += start.elapsed();
        outcome
    }
}

pub(super) struct QueryRunner<'a> {
    flags: &'a Search,
    view: &'a View<'a, Builtin>,
    shows_objects: bool,
    waiting: Vec<(u64, Object)>,
    batch_size: usize,
    results: ResultWriter<'a>,
    work: SearchStats,
    messages: &'a Messages,
}

impl<'a> QueryRunner<'a> {
    pub(super) fn new(
        flags: &'a Search,
        view: &'a View<'a, Builtin>,
        metric: Builtin,
        messages: &'a Messages,
    ) -> Self {
        let style = flags.output.style();
        let results = if flags.count {
            ResultWriter::Counts(Output::new(style, ["query", "count"], messages))
        } else {
            let names = ["query", "key", "distance", "object", "value"];
            ResultWriter::Hits(Output::new(style, names, messages))
        };
        let records = usize::try_from(view.len()).unwrap_or(usize::MAX);
        let most_hits = if flags.count { 0 } else { flags.limit().unwrap_or(records).min(records) };
        let cautious = FIRST_BATCH_BYTES / BYTES_PER_HIT / most_hits.max(1);
        Self {
            flags,
            view,
            shows_objects: flags.objects
                || matches!(metric.object_kind(), ObjectKind::Text | ObjectKind::Place),
            waiting: Vec::new(),
            batch_size: flags.batch_size.map_or(cautious.clamp(1, LARGEST_BATCH), NonZero::get),
            results,
            work: SearchStats::default(),
            messages,
        }
    }

    /// Adds a query to the batch, and says whether that made the batch run.
    pub(super) fn add(&mut self, number: u64, query: Object) -> Result<bool> {
        self.waiting.push((number, query));
        let is_full = self.waiting.len() >= self.batch_size;
        if is_full {
            self.run_batch()?;
        }
        Ok(is_full)
    }

    pub(super) fn search_like(&mut self, number: u64, key: &[u8]) -> Result<()> {
        self.run_batch()?;
        let search = configured!(self.view.search_like(key), self.flags);
        if let ResultWriter::Counts(output) = &mut self.results {
            return output.row([Cell::Count(number), Cell::Count(search.count()?)]);
        }
        let hits = self.work.timed(|| search.run())?;
        self.write(number, &hits)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.run_batch()?;
        self.messages.end_progress();
        self.flush()?;
        if self.flags.stats {
            let SearchStats { queries, distances, sketches, pages, time } = self.work;
            self.messages.line(&format!(
                "{{\"queries\":{queries},\"distances\":{distances},\"sketches\":{sketches},\
                 \"pages\":{pages},\"seconds\":{:.9}}}",
                time.as_secs_f64()
            ));
        }
        Ok(())
    }

    fn run_batch(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (numbers, queries): (Vec<_>, Vec<_>) = self.waiting.drain(..).unzip();
        let batch = self.work.timed(|| self.view.search_batch(&queries));
        let batch = configured!(batch.threads(self.flags.threads.unwrap_or(0)), self.flags);
        if let ResultWriter::Counts(output) = &mut self.results {
            for (number, count) in numbers.into_iter().zip(batch.count()?) {
                output.row([Cell::Count(number), Cell::Count(count)])?;
            }
        } else {
            let answers = self.work.timed(|| batch.run())?;
            for (number, hits) in numbers.into_iter().zip(&answers) {
                self.write(number, hits)?;
            }
            self.resize_batch(&answers);
        }
        self.flush()
    }

    fn resize_batch(&mut self, answers: &[Hits]) {
        if self.flags.batch_size.is_none() {
            let hits = answers.iter().flatten();
            let bytes: usize =
                hits.map(|hit| BYTES_PER_HIT + hit.key().len() + hit.value().len()).sum();
            let fitting = BATCH_BYTES / (bytes / answers.len()).max(1);
            self.batch_size = fitting.clamp(1, LARGEST_BATCH.min(8 * answers.len()));
        }
    }

    fn write(&mut self, number: u64, hits: &Hits) -> Result<()> {
        let stats = hits.stats();
        self.work.queries += 1;
        self.work.distances += stats.distances();
        self.work.sketches += stats.sketches();
        self.work.pages += stats.pages();
        let ResultWriter::Hits(output) = &mut self.results else { return Ok(()) };
        for hit in hits {
            let record = if self.shows_objects { self.view.get(hit.key())? } else { None };
            output.row([
                Cell::Count(number),
                Cell::Bytes(hit.key()),
                Cell::Distance(hit.distance()),
                record.as_ref().map_or(Cell::Absent, |record| Cell::Object(record.object())),
                Cell::Bytes(hit.value()),
            ])?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        match &mut self.results {
            ResultWriter::Hits(output) => output.flush(),
            ResultWriter::Counts(output) => output.flush(),
        }
    }
}
