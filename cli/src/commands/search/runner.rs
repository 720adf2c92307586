//! Runs queries in batches of bounded size, and writes their hits.

use std::num::NonZero;

use anyhow::Result;
use metricdb::metric::{Object, ObjectKind, TypedBuiltin};
use metricdb::{Collection, Explanation, Hits, Hybrid, View};

use super::Search;
use crate::commands::similarity::SimilarityColumn;
use crate::commands::stats::StatsReport;
use crate::messages::Messages;
use crate::output::{Cell, Columns, Output, size_of_fields, size_of_object};

const HIT_COLUMNS: [&str; 6] = ["query", "key", "distance", "similarity", "object", "value"];
const COUNT_COLUMNS: &[&str] = &["query", "count"];
const EXPLAIN_COLUMNS: &[&str] = &["query", "path", "nanoseconds", "verdict"];
const MAX_BATCH: usize = 1024;
/// The memory for one batch's hits. Their size is estimated from the previous batch.
const BATCH_BYTES: usize = 8 << 20;
const BYTES_PER_HIT: usize = 96;
/// The memory for the first batch, which assumes that every query has the most hits it can.
const FIRST_BATCH_BYTES: usize = 64 << 20;

/// Passes the flags on to a search or a batch, which have the same methods but no common trait.
macro_rules! configured {
    ($builder:expr, $flags:expr) => {{
        let (mut builder, flags) = ($builder, $flags);
        if let Some(radius) = flags.radius {
            builder = builder.within(radius);
        }
        if let Some(threshold) = flags.similarity.min_similarity {
            builder = builder.min_similarity(threshold);
        }
        narrowed!(builder, flags)
    }};
}

/// Likewise for the flags that a hybrid search takes too.
macro_rules! narrowed {
    ($builder:expr, $flags:expr) => {{
        let (mut builder, flags) = ($builder.scan($flags.scan), $flags);
        if let Some(k) = flags.limit() {
            builder = builder.limit(k);
        }
        if let Some(field) = &flags.per {
            builder = builder.per(field);
        }
        if let Some(timeout) = flags.time_limit.remaining() {
            builder = builder.timeout(timeout);
        }
        if flags.has_filter() {
            builder = builder.filter(move |key, value| flags.accepts(key, value));
        }
        builder
    }};
}

/// What names a query in the output.
pub(super) struct Label {
    pub(super) number: u64,
    pub(super) key: Option<Vec<u8>>,
    pub(super) value: Option<Vec<u8>>,
}

impl Label {
    /// The query's number, and the last two cells of its rows, of which an output may take fewer.
    fn cells(&self, flags: &Search) -> (Cell<'_>, [Cell<'_>; 2]) {
        let mut parts = flags.query_columns(&self.key, &self.value);
        let mut next = || parts.next().and_then(Option::as_deref).map_or(Cell::Absent, Cell::Bytes);
        (Cell::Count(self.number), [next(), next()])
    }
}

pub(super) struct QueryRunner<'a> {
    flags: &'a Search,
    collection: &'a Collection<TypedBuiltin>,
    view: &'a View<'a, TypedBuiltin>,
    shows_objects: bool,
    similarity: SimilarityColumn,
    waiting: Vec<(Label, Object)>,
    batch_size: usize,
    output: Output<'a>,
    report: StatsReport,
    messages: &'a Messages,
}

impl<'a> QueryRunner<'a> {
    pub(super) fn new(
        flags: &'a Search,
        (collection, measuring): (&'a Collection<TypedBuiltin>, TypedBuiltin),
        view: &'a View<'a, TypedBuiltin>,
        messages: &'a Messages,
    ) -> Self {
        let (similarity, mut hit_columns) = (flags.similarity.column(measuring), HIT_COLUMNS);
        let names = match (flags.count, flags.explain) {
            (true, _) => COUNT_COLUMNS,
            (_, true) => EXPLAIN_COLUMNS,
            _ => similarity.apply(&mut hit_columns),
        };
        let own_columns = flags.query_columns("query_key", "query_value");
        let names: Vec<_> = names.iter().copied().chain(own_columns).collect();
        let info = view.info();
        let columns = Columns {
            names: &names,
            fields_of: (!flags.count && !flags.explain).then_some(&info),
            is_export: false,
        };
        let kind = collection.metric().object_kind();
        let shows_objects =
            !flags.count && (flags.objects || matches!(kind, ObjectKind::Text | ObjectKind::Place));
        let records = usize::try_from(view.len()).unwrap_or(usize::MAX);
        let max_hits = if flags.count { 0 } else { flags.limit().unwrap_or(records).min(records) };
        let object_bytes =
            info.dimension().filter(|_| shows_objects).map_or(0, |it| it * size_of::<f32>());
        let cautious = FIRST_BATCH_BYTES / (BYTES_PER_HIT + object_bytes) / max_hits.max(1);
        Self {
            flags,
            collection,
            view,
            shows_objects,
            similarity,
            waiting: Vec::new(),
            batch_size: flags.batch_size.map_or(cautious.clamp(1, MAX_BATCH), NonZero::get),
            output: Output::new(flags.output.format(), &columns, messages),
            report: StatsReport::default(),
            messages,
        }
    }

    /// Adds a query to the batch, and says whether that made the batch run.
    pub(super) fn add(&mut self, label: Label, query: Object) -> Result<bool> {
        if self.flags.explain {
            return self.run_alone(&label, self.view.search(&query)).map(|()| true);
        }
        self.waiting.push((label, query));
        let is_full = self.waiting.len() >= self.batch_size;
        if is_full {
            self.run_batch()?;
        }
        Ok(is_full)
    }

    pub(super) fn search_like(&mut self, label: &Label, key: &[u8]) -> Result<()> {
        self.run_batch()?;
        self.run_alone(label, self.view.search_like(key))
    }

    /// Fuses the texts of `--also` with each of the queries in turn, or runs them alone if there is none.
    pub(super) fn search_hybrid(
        &mut self,
        whole: &View<'a, TypedBuiltin>,
        queries: &[Object],
    ) -> Result<()> {
        let flags = self.flags;
        for number in 0..queries.len().max(1) {
            let (object, by_field) = match (queries.get(number), &flags.field.on) {
                (Some(Object::Text(text)), Some(field)) => (None, Some((field, text))),
                (query, _) => (query, None),
            };
            let texts =
                by_field.into_iter().chain(flags.also.iter().map(|(field, text)| (field, text)));
            let search = whole.search_hybrid(object, texts).objects(self.shows_objects);
            let search = narrowed!(flags.depth.into_iter().fold(search, Hybrid::depth), flags);
            let hits = self.report.timed(|| search.run())?;
            self.write_hits(&Label { number: number as u64, key: None, value: None }, &hits)?;
        }
        Ok(())
    }

    fn run_alone(&mut self, label: &Label, search: metricdb::Search<'a>) -> Result<()> {
        let search = configured!(search.objects(self.shows_objects), self.flags);
        if self.flags.explain {
            return self.write_explanation(label, &search.explain()?);
        }
        if self.flags.count {
            return self.write_count(label, search.count()?);
        }
        let hits = self.report.timed(|| search.run())?;
        self.write_hits(label, &hits).map(drop)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.run_batch()?;
        self.messages.end_progress();
        self.output.flush()?;
        if self.flags.stats {
            self.messages.line(&self.report.to_json());
        }
        Ok(())
    }

    fn run_batch(&mut self) -> Result<()> {
        if self.waiting.is_empty() {
            return Ok(());
        }
        let (labels, queries): (Vec<_>, Vec<_>) = self.waiting.drain(..).unzip();
        let batch = self.report.timed(|| self.view.search_batch(&queries));
        let batch = batch.threads(self.flags.threads.unwrap_or(0)).objects(self.shows_objects);
        let batch = configured!(batch, self.flags);
        if self.flags.count {
            for (label, count) in labels.iter().zip(batch.count()?) {
                self.write_count(label, count)?;
            }
            return self.output.flush();
        }
        let mut bytes = 0;
        for (label, hits) in labels.iter().zip(&self.report.timed(|| batch.run())?) {
            bytes += self.write_hits(label, hits)?;
        }
        if self.flags.batch_size.is_none() {
            let fitting = BATCH_BYTES / (bytes / labels.len()).max(1);
            self.batch_size = fitting.clamp(1, MAX_BATCH.min(8 * labels.len()));
        }
        self.output.flush()
    }

    fn write_explanation(&mut self, label: &Label, explanation: &Explanation) -> Result<()> {
        let (number, own) = label.cells(self.flags);
        for estimate in explanation.estimates() {
            self.output.row(&[
                number,
                Cell::Bytes(estimate.path().name().as_bytes()),
                estimate.nanoseconds().map_or(Cell::Absent, |time| Cell::Count(time as u64)),
                Cell::Bytes(estimate.verdict().name().as_bytes()),
                own[0],
                own[1],
            ])?;
        }
        self.output.flush()
    }

    fn write_count(&mut self, label: &Label, count: u64) -> Result<()> {
        let (number, own) = label.cells(self.flags);
        self.output.row(&[number, Cell::Count(count), own[0], own[1]])
    }

    /// Writes the hits, and returns about how many bytes they hold.
    fn write_hits(&mut self, label: &Label, hits: &Hits) -> Result<usize> {
        self.report.queries += 1;
        self.report.stats += hits.stats();
        let ((number, own), mut bytes) = (label.cells(self.flags), 0);
        for hit in hits {
            let object = self.shows_objects.then(|| hit.object(self.collection)).transpose()?;
            let mut cells = [
                number,
                Cell::Bytes(hit.key()),
                Cell::Distance(hit.distance()),
                self.similarity.cell(|| hit.similarity()),
                object.as_deref().map_or(Cell::Absent, Cell::Object),
                Cell::Bytes(hit.value()),
                own[0],
                own[1],
            ];
            self.output.row_with_fields(self.similarity.apply(&mut cells), hit.fields())?;
            bytes +=
                BYTES_PER_HIT + hit.key().len() + hit.value().len() + size_of_fields(hit.fields());
            bytes += object.as_deref().map_or(0, size_of_object);
        }
        Ok(bytes)
    }
}
