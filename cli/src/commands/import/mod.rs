//! `metricdb import`.

mod keys;
mod loader;

use std::num::NonZero;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use metricdb::metric::{Analyzer, Builtin, Dtype, ObjectKind, TypedBuiltin};
use metricdb::{CollectionInfo, CollectionOptions, Database, FieldType, IndexKind};

use self::keys::RepeatedKeys;
use self::loader::Loader;
use super::context::{Context, fields_of, metric_of, target_of};
use super::rows::{NamedSource, Reread};
use crate::arguments::{Settings, choice_parser, parse_size};
use crate::escape::quoted;
use crate::failure::wrong_usage;
use crate::input::{InputOptions, Target};
use crate::messages::counted;
use crate::notation::DateOrder;

const DEFAULT_COLLECTION: &str = "default";

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The database
    file: PathBuf,
    /// The rows to add, gzipped or not; - is standard input
    input: PathBuf,
    /// The metric of a new collection
    #[arg(short, long, value_name = "M", ignore_case = true)]
    #[arg(value_parser = choice_parser(Builtin::KNOWN))]
    metric: Option<Builtin>,
    /// The type of a new collection's numbers [default: float32]
    #[arg(long, value_name = "T", ignore_case = true)]
    #[arg(value_parser = choice_parser(Dtype::ALL))]
    dtype: Option<Dtype>,
    /// The columns to store as fields, each with its type if you wish: year,price:float
    #[arg(long = "fields", value_name = "COLS")]
    field_columns: Option<String>,
    /// The index of a new collection [default: auto]
    #[arg(long, value_name = "KIND", ignore_case = true)]
    #[arg(value_parser = choice_parser(IndexKind::ALL))]
    index: Option<IndexKind>,
    #[command(flatten)]
    settings: Settings,
    /// The page size of a new file, from 4KiB to 64KiB [default: 16KiB]
    #[arg(long, value_name = "BYTES", value_parser = parse_size)]
    page_size: Option<usize>,
    /// Have a new collection keep text as it comes, not bring it to Unicode NFC
    #[arg(long)]
    no_normalize: bool,
    /// Have a new collection ignore the case of text
    #[arg(long)]
    fold_case: bool,
    /// The steps that a new collection's texts and queries go through, such as fold,grams=3
    #[arg(long, value_name = "STEPS", conflicts_with = "fold_case")]
    analyzer: Option<Analyzer>,
    /// Commit after every N rows, and print "committed ROWS" each time
    #[arg(long, value_name = "N")]
    commit_every: Option<NonZero<u64>>,
    /// What to do when two rows of the input have the same key
    #[arg(long, value_name = "RULE", default_value = "last")]
    repeated_keys: RepeatedKeys,
    /// Number the records even if the input names them; the name then starts the value
    #[arg(long, conflicts_with = "key")]
    number_keys: bool,
    #[command(flatten)]
    reading: InputOptions,
}

/// What earlier passes over the input found out about its fields.
#[derive(Default)]
struct Lessons {
    /// The latest first.
    widened: Vec<(String, FieldType)>,
    date_orders: Vec<(String, Option<DateOrder>)>,
}

impl Import {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let is_new = !self.file.try_exists().unwrap_or(true);
        if is_new && self.metric.is_none() {
            return Err(metric_needed());
        }
        // First, so that an input that is missing never creates a file.
        let source = NamedSource::open(&self.input, self.commit_every.is_some())?;
        let options = context.options().create(true);
        let options = self.page_size.into_iter().fold(options, metricdb::Options::page_size);
        let database = context.open(options, &self.file)?;
        let outcome = self.import_until_types_fit(&database, source, context);
        if outcome.is_err() && is_new {
            // The import's own failure is the one to report.
            let _ = database.close_and_remove_if_empty();
        }
        outcome?;
        Ok(database.close()?)
    }

    /// Starts again whenever a late row changes how a field is read.
    fn import_until_types_fit(
        &self,
        database: &Database,
        mut source: NamedSource,
        context: &Context,
    ) -> Result<()> {
        let mut lessons = Lessons::default();
        loop {
            let Err(error) = self.import_into(database, source, &lessons, context) else {
                return Ok(());
            };
            let reread: Reread = error.downcast()?;
            let message = format!("{}: {reread}", self.input.display());
            match reread {
                // A column of numbers that turns into text may have a typing error in it.
                Reread::WiderType { field_type: FieldType::Text, .. } => {
                    context.messages.warning(&message)
                }
                _ => context.messages.note(&message),
            }
            match reread {
                Reread::WiderType { field, field_type, .. } => {
                    lessons.widened.insert(0, (field, field_type))
                }
                Reread::DateOrder { field, order } => lessons.date_orders.push((field, order)),
            }
            source = NamedSource::open(&self.input, false)?;
        }
    }

    fn import_into(
        &self,
        database: &Database,
        source: NamedSource,
        lessons: &Lessons,
        context: &Context,
    ) -> Result<()> {
        let messages = context.messages;
        // The columns are matched to the collection, so no other process may change it from here on.
        let mut transaction = database.begin_write()?;
        let page_size = database.snapshot()?.file_usage().page_size();
        if self.page_size.is_some_and(|wanted| wanted != page_size) {
            messages.warning(&format!("the file keeps its page size of {page_size} bytes"));
        }
        let existing = context.find(database)?;
        let (name, metric) = match &existing {
            Some(info) => (info.name(), self.check_against(info)?),
            None => {
                (context.collection.as_deref().unwrap_or(DEFAULT_COLLECTION), self.new_metric()?)
            }
        };
        let options = self.collection_options(metric)?;
        let known = existing.as_ref().map(fields_of).unwrap_or_default();
        let fields = Some([&known[..], &lessons.widened].concat());
        let reading = InputOptions { fields: self.field_columns.clone(), ..self.reading.clone() };
        let date_orders = lessons.date_orders.clone();
        let target = Target { fields, date_orders, ..target_of(metric, existing.as_ref()) };
        let mut rows = source.into_rows(&reading, target, messages)?;
        if self.input != Path::new("-") && self.input.is_file() && self.commit_every.is_none() {
            rows.fixed_fields = Some(known.into_iter().map(|(name, _)| name).collect());
        }
        let collection = transaction.collection_with(name, metric, &options)?;
        if existing.is_some() {
            rows.match_keys_to(&collection.view()?)?;
        }
        let counts = Loader::new(self, &collection, &mut transaction, rows, messages)?
            .run(database, transaction)?;

        let mut summary =
            format!("imported {} into {}", counted(counts.stored, "row"), quoted(name));
        if counts.replaced > 0 {
            summary += &format!(", replacing {}", counted(counts.replaced, "record"));
        }
        messages.note(&format!("{summary}; it has {}", counted(collection.len()?, "record")));
        Ok(())
    }

    fn new_metric(&self) -> Result<TypedBuiltin> {
        let builtin = self.metric.ok_or_else(metric_needed)?;
        let metric = builtin.with_dtype(self.dtype.unwrap_or_default())?;
        Ok(self.analyzer.map_or(Ok(metric), |_| builtin.on_text())?)
    }

    fn collection_options(&self, metric: TypedBuiltin) -> Result<CollectionOptions> {
        let has_text = matches!(
            metric.object_kind(),
            ObjectKind::Text | ObjectKind::Tokens | ObjectKind::Terms
        );
        if self.fold_case && !has_text {
            return Err(wrong_usage(format!("--fold-case is for text, which {metric} is not")));
        }
        Ok((self.analyzer.into_iter())
            .fold(CollectionOptions::new(), CollectionOptions::analyzer)
            .index(self.settings.applied_to(self.index.unwrap_or_default().into()))
            .normalize(has_text && !self.no_normalize)
            .fold_case(self.fold_case))
    }

    /// The collection's metric, unless a flag contradicts how the collection was made.
    fn check_against(&self, info: &CollectionInfo) -> Result<TypedBuiltin> {
        let (name, metric, index) = (quoted(info.name()), metric_of(info)?, info.index());
        if let Some(wanted) = self.metric.filter(|&wanted| wanted != metric.builtin()) {
            bail!(
                "the collection {name} uses the metric {metric}, not {wanted}; -c names a new one"
            );
        }
        if let Some(wanted) = self.dtype.filter(|&wanted| wanted != metric.dtype()) {
            bail!(
                "the collection {name} stores {}, not {wanted}; -c names a new one",
                metric.dtype()
            );
        }
        self.analyzer.map(|analyzer| info.require_analyzer(analyzer)).transpose()?;
        let is_set = |(name, value): &(String, String)| {
            index.parameters().any(|parameter| parameter == (name, value))
        };
        if self.index.is_some_and(|kind| kind != index.kind())
            || !self.settings.pairs.iter().all(is_set)
        {
            let index = super::info::describe_index(index);
            bail!("the collection {name} has the index {index}; reindex changes that");
        }
        for (flag, contradicts) in [
            ("--fold-case", self.fold_case && !info.folds_case()),
            ("--no-normalize", self.no_normalize && info.normalizes()),
        ] {
            if contradicts {
                bail!("the collection {name} was made without {flag}; -c names a new one");
            }
        }
        Ok(metric)
    }
}

fn metric_needed() -> anyhow::Error {
    let names: Vec<_> = Builtin::KNOWN.iter().map(Builtin::to_string).collect();
    wrong_usage(format!("a new collection needs --metric, one of {}", names.join(", ")))
}
