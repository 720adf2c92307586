//! `metricdb link`.
//!
//! Each input's rows go to a nameless file, and what they are compared by to a nameless database.
//! A join then says which rows to write side by side.

mod spool;
mod summary;
mod table;
mod write;

use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use clap::Parser;
use metricdb::dynamic::{has_similarity, open_temporary};
use metricdb::metric::{Analyzer, Builtin, ObjectKind};
use metricdb::{CollectionOptions, IndexKind, IndexOptions, Join, Options};

use self::table::{Comparison, Table};
use self::write::Writer;
use super::context::Context;
use super::rows::NamedSource;
use super::similarity::Similarity;
use super::time_limit::TimeLimit;
use crate::arguments::{choice_parser, parse_radius, parse_text};
use crate::failure::wrong_usage;
use crate::input::{ColumnList, InputOptions, WholeRows};
use crate::output::OutputFormat;

#[derive(clap::Args)]
#[command(
    mut_arg("key", |flag| flag.hide(true)),
    mut_arg("object", |flag| flag.hide(true)),
    mut_arg("value", |flag| flag.hide(true)),
    mut_arg("verbatim", |flag| flag.hide(true))
)]
pub(crate) struct Link {
    /// The rows to find matches for, in any format of import; - is standard input
    left: PathBuf,
    /// The rows to find them among [default: group the first input's rows]
    right: Option<PathBuf>,
    /// The columns to compare: names, numbers and ranges
    #[arg(long, value_name = "COLS", value_parser = parse_text)]
    on: Vec<String>,
    /// Those of the second input, if they differ
    #[arg(long, value_name = "COLS", requires = "right", value_parser = parse_text)]
    with_on: Vec<String>,
    /// Match only rows that are equal in these columns
    #[arg(long, value_name = "COLS", value_parser = parse_text)]
    same: Vec<String>,
    /// Those of the second input, if they differ
    #[arg(long, value_name = "COLS", requires_all = ["right", "same"], value_parser = parse_text)]
    with_same: Vec<String>,
    /// Use each row of the second input at most once, for the most similar row that is left
    #[arg(long, requires = "right")]
    one_to_one: bool,
    #[command(flatten)]
    similarity: Similarity,
    /// The greatest distance of a match
    #[arg(short, long, allow_negative_numbers = true, value_parser = parse_radius)]
    radius: Option<f64>,
    /// The most matches of a row [default: 1, or no limit with one input]
    #[arg(short, long = "limit", value_name = "N")]
    k: Option<NonZero<usize>>,
    /// The metric [default: bm25, or jaccard with one input]
    #[arg(short, long, value_name = "M", ignore_case = true)]
    #[arg(value_parser = choice_parser(Builtin::KNOWN))]
    metric: Option<Builtin>,
    /// The steps that texts go through [default: fold,grams=3, or fold if the metric has no tokens]
    #[arg(long, value_name = "STEPS")]
    analyzer: Option<Analyzer>,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    time_limit: TimeLimit,
    /// The form of the results
    #[arg(short, long, value_name = "FORM", ignore_case = true, default_value = "csv")]
    output: OutputFormat,
    /// A reading flag for the second input, such as sheet=2, which then gets no others; may be
    /// repeated
    #[arg(long, value_name = "FLAG", requires = "right", allow_hyphen_values = true)]
    with_reading: Vec<String>,
    #[command(flatten)]
    reading: InputOptions,
}

#[derive(Parser)]
#[command(name = "--with-reading", no_binary_name = true, disable_help_flag = true)]
struct ReadingFlags {
    #[command(flatten)]
    options: InputOptions,
}

impl Link {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let (messages, comparison) = (context.messages, self.comparison()?);
        self.check(context, comparison)?;
        let [left_reading, right_reading] = self.reading_options()?;
        // Both inputs are opened first, so that a mistake in the second shows at once.
        let open = |path: &PathBuf, options| {
            NamedSource::open(path, false)?.into_rows(options, comparison.target(), messages)
        };
        let left = open(&self.left, &left_reading)?;
        let right = self.right.as_ref().map(|path| open(path, &right_reading)).transpose()?;
        if let Some(right) = &right {
            table::check_same_columns(&left, right)?;
        }
        let same = left.input.same_columns();

        let options = context.cache_size.into_iter().fold(Options::new(), Options::cache_size);
        let database = open_temporary(&options).with_context(spool::no_room)?;
        let load = |name, rows, is_searched| {
            let options = collection_options(comparison, is_searched);
            let collection = database.collection_with(name, comparison.metric, &options)?;
            Table::load(rows, (&database, collection), comparison, messages)
        };
        let mut left = load("left", left, right.is_none())?;
        let right = right.map(|rows| load("right", rows, true)).transpose()?;

        let format = match self.output {
            OutputFormat::Csv => OutputFormat::CsvGuarded,
            format => format,
        };
        let writer = Writer { format, has_similarity: has_similarity(comparison.metric), messages };
        let (lefts, radius) = (left.collection.view()?, self.radius.unwrap_or(f64::INFINITY));
        let summary = if let Some(mut right) = right {
            let join = self.configure(lefts.join_with(&right.collection.view()?, radius), same);
            let join = join.nearest(self.k.map_or(1, NonZero::get)).one_to_one(self.one_to_one);
            writer.pairs(&mut left, &mut right, join)?
        } else {
            let join = || self.configure(lefts.join(radius), same);
            let groups = self.k.iter().fold(join(), |join, k| join.nearest(k.get()));
            writer.groups(&mut left, groups, || join().nearest(1))?
        };
        summary.show(messages);
        if same > 0 && summary.matched == 0 && left.row_count > 0 {
            messages.warning("no row matched; --same compares cells as text, so 007 is not 7");
        }
        Ok(())
    }

    fn comparison(&self) -> Result<Comparison> {
        let default = if self.right.is_some() { Builtin::Bm25 } else { Builtin::Jaccard };
        let builtin = self.metric.unwrap_or(default);
        let steps = match builtin.object_kind() {
            ObjectKind::Tokens | ObjectKind::Terms => Some("fold,grams=3"),
            ObjectKind::Text if builtin == Builtin::Bm25 => Some("fold,grams=3"),
            ObjectKind::Text => Some("fold"),
            _ => None,
        };
        let analyzer = self.analyzer.or(steps.map(str::parse).transpose()?);
        let metric = analyzer.map_or(Ok(builtin.into()), |_| builtin.on_text())?;
        Ok(Comparison { metric, analyzer })
    }

    /// Refuses the flags that do not go together, before any input is read.
    fn check(&self, context: &Context, Comparison { metric, .. }: Comparison) -> Result<()> {
        let threshold = self.similarity.min_similarity;
        let complaint = if context.collection.is_some() {
            "link uses no database, so -c does not apply"
        } else if self.left == *"-" && self.right.as_ref() == Some(&self.left) {
            "only one input can come from standard input"
        } else if threshold.is_some() && !has_similarity(metric) {
            &format!("{metric} has no similarity; give -r instead")
        } else if self.one_to_one && self.k.is_some_and(|k| k.get() > 1) {
            "--one-to-one gives a row one match, so -k cannot be above 1"
        } else if self.right.is_none() && threshold.or(self.radius).is_none() {
            "grouping the rows of one input needs a threshold, such as --min-similarity 0.8"
        } else {
            return Ok(());
        };
        Err(wrong_usage(complaint))
    }

    fn reading_options(&self) -> Result<[InputOptions; 2]> {
        let flags = self.with_reading.iter().map(|it| format!("--{}", it.trim_start_matches('-')));
        let own = ReadingFlags::try_parse_from(flags).map_err(|error| {
            let message = error.to_string();
            let cause = message.lines().next().unwrap_or_default().trim_start_matches("error: ");
            wrong_usage(format!("--with-reading: {cause}"))
        })?;
        let right = if self.with_reading.is_empty() { &self.reading } else { &own.options };
        let list = |flag, parts: &[String]| {
            (!parts.is_empty()).then(|| ColumnList { flag, text: Some(parts.join(",")) })
        };
        let [on, same] = [("--on", &self.on), ("--same", &self.same)]
            .map(|(flag, parts)| list(flag, parts).unwrap_or(ColumnList { flag, text: None }));
        let right_columns = WholeRows {
            compared: list("--with-on", &self.with_on).unwrap_or_else(|| on.clone()),
            same: list("--with-same", &self.with_same).unwrap_or_else(|| same.clone()),
        };
        let whole = |options: &InputOptions, columns| {
            if [&options.key, &options.object, &options.value].iter().any(|it| it.is_some()) {
                return Err(wrong_usage("link keeps every column; --on names those to compare"));
            }
            Ok(InputOptions { whole_rows: Some(columns), verbatim: true, ..options.clone() })
        };
        Ok([whole(&self.reading, WholeRows { compared: on, same })?, whole(right, right_columns)?])
    }

    fn configure<'a>(&self, join: Join<'a>, same_columns: usize) -> Join<'a> {
        let join = self.similarity.min_similarity.into_iter().fold(join, Join::min_similarity);
        let join = self.time_limit.remaining().into_iter().fold(join, Join::timeout);
        join.same((0..same_columns).map(|place| place.to_string()))
            .threads(self.threads.unwrap_or(0))
    }
}

fn collection_options(comparison: Comparison, is_searched: bool) -> CollectionOptions {
    // Without lists, a score that is no metric has no index to build.
    let is_bare = !is_searched && !Builtin::ALL.contains(&comparison.metric.builtin());
    let index = IndexOptions::new(IndexKind::Auto);
    let options = CollectionOptions::new().index(if is_bare { index.lists(false) } else { index });
    comparison.analyzer.into_iter().fold(options, |it, steps| it.normalize(true).analyzer(steps))
}
