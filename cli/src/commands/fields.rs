//! `metricdb distinct`, `declare-field` and `drop-field`, which are about one field.

use std::path::PathBuf;

use anyhow::{Result, bail};
use metricdb::FieldType;

use super::context::Context;
use super::selection::SelectionFlags;
use crate::arguments::{choice_parser, parse_text};
use crate::escape::quoted;
use crate::output::{Cell, Output, OutputOptions};

#[derive(clap::Args)]
pub(crate) struct Distinct {
    /// The database
    file: PathBuf,
    /// The field's name
    #[arg(value_parser = parse_text)]
    field: String,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    selection: SelectionFlags,
}

impl Distinct {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let collection = context.collection(&context.open_to_read(&self.file)?)?;
        let view = self.selection.load(None, context.messages)?.narrow(collection.view()?)?;
        let counts = view.distinct(&self.field)?;
        let mut output = Output::plain(self.output.format(), &["value", "count"], context.messages);
        for (value, count) in &counts {
            output.row(&[Cell::Field(value), Cell::Count(*count)])?;
        }
        output.flush()
    }
}

#[derive(clap::Args)]
pub(crate) struct DeclareField {
    /// The database
    file: PathBuf,
    /// The field's name
    #[arg(value_parser = parse_text)]
    field: String,
    /// Its type
    #[arg(value_name = "TYPE", ignore_case = true, value_parser = choice_parser(FieldType::ALL))]
    field_type: FieldType,
}

impl DeclareField {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let (collection, mut transaction) =
            (context.collection(&database)?, database.begin_write()?);
        transaction.declare_field(&collection, &self.field, self.field_type)?;
        transaction.commit()?;
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct DropField {
    /// The database
    file: PathBuf,
    /// The field's name
    #[arg(value_parser = parse_text)]
    field: String,
}

impl DropField {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let (collection, mut transaction) =
            (context.collection(&database)?, database.begin_write()?);
        if !transaction.drop_field(&collection, &self.field)? {
            bail!("the collection has no field {}", quoted(&self.field));
        }
        transaction.commit()?;
        context.messages.note(&format!("dropped the field {}", quoted(&self.field)));
        Ok(database.close()?)
    }
}
