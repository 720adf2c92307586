//! `metricdb create-index` and `drop-index`, and the flag that searches by such an index.

use std::path::PathBuf;

use anyhow::{Result, bail};
use metricdb::dynamic::on_field;
use metricdb::metric::{Analyzer, Builtin, TypedBuiltin};
use metricdb::{CollectionInfo, CollectionOptions, IndexKind, View};

use super::context::Context;
use crate::arguments::{Settings, choice_parser, parse_text};
use crate::escape::quoted;

#[derive(clap::Args)]
pub(crate) struct CreateIndex {
    /// The database
    file: PathBuf,
    /// A text field
    #[arg(value_parser = parse_text)]
    field: String,
    /// A metric that takes text, such as bm25
    #[arg(short, long, ignore_case = true, value_parser = choice_parser(Builtin::KNOWN))]
    metric: Builtin,
    /// What is made of the texts and of queries, such as fold,stem=english
    #[arg(long, value_name = "STEPS")]
    analyzer: Option<Analyzer>,
    /// The kind of index
    #[arg(long, value_name = "KIND", ignore_case = true, default_value = "auto")]
    #[arg(value_parser = choice_parser(IndexKind::ALL))]
    index: IndexKind,
    #[command(flatten)]
    settings: Settings,
}

impl CreateIndex {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let mut transaction = database.begin_write()?;
        let collection = context.collection(&database)?;
        // The library would declare the field, but here a new name is more likely a typing error.
        let info = transaction.info(&collection)?;
        let names = Vec::from_iter(info.fields().map(|(name, _)| name));
        if info.records() > 0 && !names.contains(&self.field.as_str()) {
            bail!("there is no field {}; the collection has {names:?}", quoted(&self.field));
        }
        let options = CollectionOptions::new().index(self.settings.applied_to(self.index.into()));
        let options = self.analyzer.into_iter().fold(options, CollectionOptions::analyzer);
        transaction.create_index(&collection, &self.field, self.metric, &options)?;
        transaction.commit_with_progress(context.messages.follow("indexing"))?;
        context.messages.note(&format!("indexed {} by {}", quoted(&self.field), self.metric));
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct DropIndex {
    /// The database
    file: PathBuf,
    /// The field, which stays
    #[arg(value_parser = parse_text)]
    field: String,
}

impl DropIndex {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        if !context.collection(&database)?.drop_index(&self.field)? {
            bail!("the field {} has no index", quoted(&self.field));
        }
        context.messages.note(&format!("dropped the index of {}", quoted(&self.field)));
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(super) struct OnField {
    /// Measure by the index on this text field, in place of the objects
    #[arg(long, value_name = "FIELD", value_parser = parse_text)]
    pub(super) on: Option<String>,
}

impl OnField {
    pub(super) fn apply<'a>(&self, view: View<'a, TypedBuiltin>) -> Result<View<'a, TypedBuiltin>> {
        Ok(on_field(view, self.on.as_deref())?)
    }

    /// The metric that measures: that of the field's index, or else the collection's `own`.
    pub(super) fn metric(&self, info: &CollectionInfo, own: TypedBuiltin) -> Result<TypedBuiltin> {
        let index = info.field_indexes().iter().find(|it| Some(it.field()) == self.on.as_deref());
        index.map_or(Ok(own), |index| Ok(index.metric().parse::<Builtin>()?.on_text()?))
    }
}
