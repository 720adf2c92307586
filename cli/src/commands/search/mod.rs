//! `metricdb search`.

mod runner;

use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use metricdb::Metric;
use metricdb::dynamic::default_limit;
use metricdb::metric::{Object, TypedBuiltin};

use self::runner::{Label, QueryRunner};
use super::context::{Context, parse_object, target_of};
use super::field_indexes::OnField;
use super::rows::{NamedSource, Rows, check_dimension};
use super::selection::SelectionFlags;
use super::similarity::Similarity;
use super::time_limit::TimeLimit;
use crate::arguments::{Bytes, bytes_parser, parse_radius, parse_text};
use crate::escape::quoted;
use crate::input::{InputOptions, Row};
use crate::output::OutputOptions;

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("wanted").required(true).multiple(true))]
#[command(override_usage = "metricdb search [OPTIONS] <FILE> [QUERY]...")]
pub(crate) struct Search {
    /// The database
    file: PathBuf,
    /// An object to search around, such as colour, 0.5,1.5 or a hash in hex
    #[arg(group = "wanted", allow_negative_numbers = true, value_parser = parse_text)]
    query: Vec<String>,
    /// Read queries from a file in any format of import; - is standard input
    #[arg(long, group = "wanted", value_name = "INPUT")]
    queries: Option<PathBuf>,
    /// Search around a stored record, leaving it out; may be repeated
    #[arg(long, group = "wanted", value_name = "KEY", value_parser = bytes_parser())]
    #[arg(allow_negative_numbers = true)]
    like: Vec<Bytes>,
    /// The most hits for each query [default: 10, or no limit with a threshold]
    #[arg(short, long = "limit", value_name = "N")]
    k: Option<usize>,
    /// The greatest distance of a hit
    #[arg(short, long, allow_negative_numbers = true, value_parser = parse_radius)]
    radius: Option<f64>,
    #[command(flatten)]
    similarity: Similarity,
    #[command(flatten)]
    field: OnField,
    /// Search an indexed field for a text too, and fuse the ranks; may be repeated
    #[arg(long, group = "wanted", value_name = "FIELD=TEXT", value_parser = parse_also)]
    #[arg(conflicts_with_all = ["queries", "like", "radius", "min_similarity", "count", "explain"])]
    also: Vec<(String, String)>,
    /// How many records each query of --also finds [default: 100, or the limit if that is greater]
    #[arg(long, value_name = "N", requires = "also")]
    depth: Option<usize>,
    /// Give only the nearest record for each value of this field
    #[arg(long, value_name = "FIELD", value_parser = parse_text)]
    per: Option<String>,
    /// Find only records whose key starts with this
    #[arg(long, value_name = "TEXT", value_parser = bytes_parser())]
    key_prefix: Option<Bytes>,
    /// Find only records whose value has this in it
    #[arg(long, value_name = "TEXT", value_parser = bytes_parser())]
    value_contains: Option<Bytes>,
    /// Give the number of each query's hits in place of the hits
    #[arg(long, conflicts_with_all = ["stats", "objects"])]
    count: bool,
    /// Give the access paths that were weighed, their estimated costs and the choice, not the hits
    #[arg(long, conflicts_with_all = ["count", "stats", "objects"])]
    explain: bool,
    /// Give each hit's object under any metric, not only for text and places
    #[arg(long)]
    objects: bool,
    /// Measure every record, without the index
    #[arg(long)]
    scan: bool,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// How many queries run together; 1 answers each before the next is read
    #[arg(long, value_name = "N")]
    batch_size: Option<NonZero<usize>>,
    /// End standard error with one JSON line on the work done
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    selection: SelectionFlags,
    #[command(flatten)]
    reading: InputOptions,
}

impl Search {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_read(&self.file)?;
        let collection = context.collection(&database)?;
        self.selection.check_one_pipe(self.queries.as_ref())?;
        let reading = self.queries.is_none().then_some(&self.reading);
        let view = self.selection.load(reading, context.messages)?.narrow(collection.view()?)?;
        let (whole, view) = (view.clone(), self.field.apply(view)?);
        let info = self.field.on.is_none().then(|| view.info());
        let metric = self.field.metric(&view.info(), *collection.metric())?;
        let mut validator = QueryValidator {
            metric,
            dimension: info.as_ref().and_then(|info| info.dimension()),
            scratch: Vec::new(),
        };
        let typed = self.query.iter().map(|text| {
            let object =
                parse_object(text, validator.metric, self.reading.hashes, self.reading.decimal);
            let checked = object.and_then(|object| {
                validator.check(&object).map(|()| object).map_err(anyhow::Error::msg)
            });
            checked.with_context(|| format!("the query {}", quoted(text)))
        });
        let typed = typed.collect::<Result<Vec<_>>>()?;
        let open = |path: &PathBuf| {
            let target = target_of(validator.metric, info.as_ref());
            let source = NamedSource::open(path, self.batch_size.is_some())?;
            source.into_rows(&self.reading, target, context.messages)
        };
        let rows = self.queries.as_ref().map(open).transpose()?;

        let mut runner = QueryRunner::new(self, (&collection, metric), &view, context.messages);
        if !self.also.is_empty() {
            return runner.search_hybrid(&whole, &typed).and_then(|()| runner.finish());
        }
        let mut number = 0;
        for object in typed {
            runner.add(Label { number, key: None, value: None }, object)?;
            number += 1;
        }
        if let Some(rows) = rows {
            number += add_rows(rows, number, &mut validator, &mut runner, context)?;
        }
        for (Bytes(key), number) in self.like.iter().zip(number..) {
            runner.search_like(&Label { number, key: Some(key.clone()), value: None }, key)?;
        }
        runner.finish()
    }

    fn limit(&self) -> Option<usize> {
        let has_threshold = self.radius.or(self.similarity.min_similarity).is_some();
        default_limit(self.k, has_threshold || self.count)
    }

    /// Those of a query's own key and value that its rows end with.
    fn query_columns<T>(&self, key: T, value: T) -> impl Iterator<Item = T> + use<T> {
        let shown =
            |flag: &Option<String>, part| self.queries.as_ref().and(flag.as_ref()).and(Some(part));
        shown(&self.reading.key, key).into_iter().chain(shown(&self.reading.value, value))
    }

    fn has_filter(&self) -> bool {
        self.key_prefix.is_some() || self.value_contains.is_some()
    }

    fn accepts(&self, key: &[u8], value: &[u8]) -> bool {
        let has =
            |Bytes(part): &Bytes| part.is_empty() || value.windows(part.len()).any(|w| w == part);
        self.key_prefix.as_ref().is_none_or(|Bytes(prefix)| key.starts_with(prefix))
            && self.value_contains.as_ref().is_none_or(has)
    }
}

fn parse_also(text: &str) -> Result<(String, String), &'static str> {
    let (field, text) = text.split_once('=').ok_or("write it as FIELD=TEXT")?;
    Ok((field.to_owned(), text.to_owned()))
}

/// Adds every row as a query, and returns how many there were. A skipped row keeps its number.
fn add_rows(
    mut rows: Rows,
    first: u64,
    validator: &mut QueryValidator,
    runner: &mut QueryRunner,
    context: &Context,
) -> Result<u64> {
    let mut row = Row::default();
    rows.start_progress("searching");
    while rows.read(&mut row)? {
        let (key, value) = (row.key().map(Vec::from), Some(row.value.clone()));
        let label = Label { number: first + rows.seen - 1, key, value };
        if let Err(cause) = validator.check(&row.object) {
            rows.reject(&row.bad(cause))?;
        } else if runner.add(label, row.object.clone())? {
            context.messages.show_progress(rows.input.fraction(), rows.seen, "query");
        }
    }
    rows.finish()?;
    Ok(rows.seen)
}

/// Validates each query by itself, since a batch fails as a whole and names no line.
struct QueryValidator {
    metric: TypedBuiltin,
    dimension: Option<usize>,
    scratch: Vec<u8>,
}

impl QueryValidator {
    fn check(&mut self, object: &Object) -> Result<(), String> {
        check_dimension(self.metric, object, self.dimension)?;
        self.scratch.clear();
        self.metric.encode(object, &mut self.scratch).map_err(|error| error.to_string())
    }
}
