//! `metricdb join`.

use std::path::PathBuf;

use anyhow::Result;
use metricdb::{CollectionInfo, Pair};

use super::context::{Context, named, open_collection};
use super::field_indexes::OnField;
use super::selection::SelectionFlags;
use super::similarity::Similarity;
use super::stats::StatsReport;
use super::time_limit::TimeLimit;
use crate::arguments::{parse_radius, parse_text};
use crate::messages::Messages;
use crate::output::{Cell, Output, OutputFormat, OutputOptions, push_free_name};

const PAIR_COLUMNS: [&str; 6] =
    ["left", "right", "distance", "similarity", "left_object", "right_object"];

#[derive(clap::Args)]
pub(crate) struct Join {
    /// The database
    file: PathBuf,
    /// The greatest distance within a pair
    #[arg(short, long, allow_negative_numbers = true, value_parser = parse_radius)]
    #[arg(required_unless_present_any = ["k", "min_similarity", "one_to_one"])]
    radius: Option<f64>,
    #[command(flatten)]
    similarity: Similarity,
    #[command(flatten)]
    field: OnField,
    /// Pair each record with only its N nearest
    #[arg(short, long = "limit", value_name = "N")]
    k: Option<usize>,
    /// Pair the collection's records with those of this one, not with each other
    #[arg(long, value_name = "COLLECTION")]
    with: Option<String>,
    /// Pair only records that are equal in these fields
    #[arg(long, value_name = "FIELDS", value_delimiter = ',')]
    same: Vec<String>,
    /// Put each record in one pair at most, taking the nearest pairs first
    #[arg(long, requires = "with")]
    one_to_one: bool,
    /// Give the groups that chains of pairs connect, in place of the pairs
    #[arg(long, conflicts_with_all = ["with", "objects", "fields", "stats"])]
    groups: bool,
    /// Give the two objects of each pair too
    #[arg(long)]
    objects: bool,
    /// Give each side's value and fields too
    #[arg(long)]
    fields: bool,
    /// Measure every pair, without the index
    #[arg(long)]
    scan: bool,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    /// End standard error with one JSON line on the work done
    #[arg(long)]
    stats: bool,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    selection: SelectionFlags,
    /// Only records of the other collection whose fields meet this condition
    #[arg(long, value_name = "CONDITION", requires = "with", value_parser = parse_text)]
    with_where: Option<String>,
    /// The value of that condition's next ?; may be repeated
    #[arg(long, value_name = "VALUE", requires = "with_where")]
    #[arg(allow_hyphen_values = true, value_parser = parse_text)]
    with_param: Vec<String>,
    /// Only records of the other collection with the keys in this file
    #[arg(long, value_name = "INPUT", requires = "with")]
    with_among: Option<PathBuf>,
}

impl Join {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let (messages, format) = (context.messages, self.output.format());
        let database = context.open_to_read(&self.file)?;
        let right = self.with.as_ref().map(|name| named(&database, name)).transpose()?;
        // In a file with two collections, the left side is the one that --with does not name.
        let mut others = database.collections()?;
        others.retain(|info| Some(info.name()) != self.with.as_deref());
        let collection = match (&context.collection, &others[..]) {
            (None, [other]) => open_collection(&database, other)?,
            _ => context.collection(&database)?,
        };
        self.selection.check_one_pipe(self.with_among.as_ref())?;
        let selections =
            (self.selection.load(None, messages)?, self.right_selection().load(None, messages)?);
        // Both sides come from one commit, whatever other processes write.
        let snapshot = database.snapshot()?;
        let left = self.field.apply(selections.0.narrow(snapshot.view(&collection)?)?)?;
        let radius = self.radius.unwrap_or(f64::INFINITY);
        let (join, right_info) = match &right {
            Some(info) => {
                let right = snapshot.view(&open_collection(&database, info)?)?;
                let right = self.field.apply(selections.1.narrow(right)?)?;
                (left.join_with(&right, radius), right.info())
            }
            None => (left.join(radius), left.info()),
        };
        let mut join = join.same(&self.same).one_to_one(self.one_to_one).fields(self.fields);
        if let Some(threshold) = self.similarity.min_similarity {
            join = join.min_similarity(threshold);
        }
        if let Some(k) = self.k {
            join = join.nearest(k);
        }
        if let Some(timeout) = self.time_limit.remaining() {
            join = join.timeout(timeout);
        }
        let join = (join.objects(self.objects).scan(self.scan).threads(self.threads.unwrap_or(0)))
            .progress(messages.follow("joining"));
        if self.groups {
            return write_groups(&join.groups()?, format, messages);
        }

        let metric = self.field.metric(&left.info(), *collection.metric())?;
        let (similarity, mut names) = (self.similarity.column(metric), PAIR_COLUMNS);
        let (width, infos) = (if self.objects { 6 } else { 4 }, [left.info(), right_info]);
        let schemas = self.fields.then_some(&infos);
        let names = with_field_names(similarity.apply(&mut names[..width]), schemas);
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        let (mut output, mut report) =
            (Output::plain(format, &names, messages), StatsReport::default());
        report.queries = left.len();
        report.stats = report.timed(|| {
            join.try_for_each(|pair| {
                let objects = self.objects.then(|| pair.objects(&collection)).transpose()?;
                let object = |side: usize| {
                    objects.as_ref().map_or(Cell::Absent, |it| Cell::Object(&it[side]))
                };
                let (left, right) = (Cell::Bytes(pair.left()), Cell::Bytes(pair.right()));
                let scores =
                    (Cell::Distance(pair.distance()), similarity.cell(|| pair.similarity()));
                let mut all = [left, right, scores.0, scores.1, object(0), object(1)];
                write_pair(&pair, similarity.apply(&mut all[..width]), schemas, &mut output)
            })
        })?;
        messages.end_progress();
        output.flush()?;
        if self.stats {
            messages.line(&report.to_json());
        }
        Ok(())
    }

    fn right_selection(&self) -> SelectionFlags {
        SelectionFlags {
            condition: self.with_where.clone(),
            parameters: self.with_param.clone(),
            among: self.with_among.clone(),
        }
    }
}

/// The left and the right collection, if their values and fields are written.
type Schemas<'a> = Option<&'a [CollectionInfo; 2]>;

fn with_field_names(names: &[&str], schemas: Schemas) -> Vec<String> {
    let mut names = names.iter().map(ToString::to_string).collect();
    for (side, info) in ["left", "right"].into_iter().zip(schemas.into_iter().flatten()) {
        for name in ["value"].into_iter().chain(info.fields().map(|(name, _)| name)) {
            push_free_name(&mut names, format!("{side}_{name}"));
        }
    }
    names
}

fn write_pair(pair: &Pair, cells: &[Cell], schemas: Schemas, output: &mut Output) -> Result<()> {
    let Some(schemas) = schemas else { return output.row(cells) };
    let mut cells = cells.to_vec();
    for ((info, value), fields) in schemas.iter().zip(pair.values()?).zip(pair.fields()?) {
        cells.push(Cell::Bytes(value));
        let values = info.fields().map(|(name, _)| fields.get(name));
        cells.extend(values.map(|value| value.map_or(Cell::Absent, Cell::Field)));
    }
    output.row(&cells)
}

/// A line for each group in JSON, and for each member where rows must be flat.
fn write_groups(groups: &[Vec<Vec<u8>>], format: OutputFormat, messages: &Messages) -> Result<()> {
    let is_nested = format == OutputFormat::Jsonl;
    let mut output =
        Output::plain(format, &["group", if is_nested { "keys" } else { "key" }], messages);
    for (keys, number) in groups.iter().zip(0..) {
        if is_nested {
            output.row(&[Cell::Count(number), Cell::Keys(keys)])?;
        } else {
            keys.iter().try_for_each(|key| output.row(&[Cell::Count(number), Cell::Bytes(key)]))?;
        }
    }
    output.flush()
}
