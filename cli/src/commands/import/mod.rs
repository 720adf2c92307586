//! `metricdb import`.

mod keys;
mod loader;

use std::fs;
use std::num::NonZero;
use std::path::PathBuf;

use anyhow::{Result, bail};
use metricdb::metric::{Builtin, ObjectKind};
use metricdb::{CollectionInfo, CollectionOptions, Database, IndexKind};

use self::keys::RepeatedKeys;
use self::loader::Loader;
use super::context::{Context, metric_of};
use super::rows::NamedSource;
use crate::arguments::{Settings, choice_parser, parse_size};
use crate::escape::quoted;
use crate::failure::wrong_usage;
use crate::input::InputOptions;
use crate::messages::counted;

const DEFAULT_COLLECTION: &str = "default";

#[derive(clap::Args)]
pub(crate) struct Import {
    /// The database
    file: PathBuf,
    /// The rows to add, gzipped or not; - is standard input
    input: PathBuf,
    /// The metric of a new collection
    #[arg(short, long, value_name = "M", ignore_case = true)]
    #[arg(value_parser = choice_parser(Builtin::ALL))]
    metric: Option<Builtin>,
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
        let database = options.open(&self.file)?;
        let outcome = self.import_into(&database, source, context);
        if outcome.is_err() && is_new && database.collections().is_ok_and(|all| all.is_empty()) {
            // The path may be a symbolic link, which was there before.
            let created = self.file.canonicalize();
            if database.close().is_ok() {
                let _ = created.and_then(fs::remove_file);
            }
        }
        outcome?;
        Ok(database.close()?)
    }

    fn import_into(
        &self,
        database: &Database,
        source: NamedSource,
        context: &Context,
    ) -> Result<()> {
        let messages = context.messages;
        let page_size = database.snapshot()?.file_usage().page_size();
        if self.page_size.is_some_and(|wanted| wanted != page_size) {
            messages.warning(&format!("the file keeps its page size of {page_size} bytes"));
        }
        let existing = context.find(database)?;
        let (name, metric) = match &existing {
            Some(info) => (info.name(), self.check_against(info)?),
            None => (
                context.collection.as_deref().unwrap_or(DEFAULT_COLLECTION),
                self.metric.ok_or_else(metric_needed)?,
            ),
        };
        let mut transaction = database.begin_write()?;
        let collection =
            transaction.collection_with(name, metric, &self.collection_options(metric)?)?;
        let dimension = existing.as_ref().and_then(CollectionInfo::dimension);
        let rows = source.into_rows(&self.reading, (Some(metric), dimension), messages)?;
        let was_empty = existing.as_ref().is_none_or(|info| info.records() == 0);
        let counts = Loader::new(self, &collection, rows, (was_empty, dimension), messages)
            .run(database, transaction)?;

        let mut summary =
            format!("imported {} into {}", counted(counts.stored, "row"), quoted(name));
        if counts.replaced > 0 {
            summary += &format!(", replacing {}", counted(counts.replaced, "record"));
        }
        messages.note(&format!("{summary}; it has {}", counted(collection.len()?, "record")));
        Ok(())
    }

    fn collection_options(&self, metric: Builtin) -> Result<CollectionOptions> {
        let has_text = matches!(
            metric.object_kind(),
            ObjectKind::Text | ObjectKind::Tokens | ObjectKind::Terms
        );
        if self.fold_case && !has_text {
            return Err(wrong_usage(format!("--fold-case is for text, which {metric} is not")));
        }
        Ok(CollectionOptions::new()
            .index(self.settings.applied_to(self.index.unwrap_or_default().into()))
            .normalize(has_text && !self.no_normalize)
            .fold_case(self.fold_case))
    }

    /// The collection's metric, unless a flag contradicts how the collection was made.
    fn check_against(&self, info: &CollectionInfo) -> Result<Builtin> {
        let (name, metric, index) = (quoted(info.name()), metric_of(info)?, info.index());
        if let Some(wanted) = self.metric.filter(|&wanted| wanted != metric) {
            bail!(
                "the collection {name} uses the metric {metric}, not {wanted}; -c names a new one"
            );
        }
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
    let names: Vec<_> = Builtin::ALL.iter().map(Builtin::to_string).collect();
    wrong_usage(format!("a new collection needs --metric, one of {}", names.join(", ")))
}
