//! `metricdb put` and `get`.

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use metricdb::metric::Object;
use metricdb::{Metric, Record};

use super::context::{Context, parse_object};
use super::field_flags::FieldFlags;
use crate::arguments::{Bytes, bytes_parser, parse_text};
use crate::escape::quoted;
use crate::notation::Hashes;
use crate::output::{Cell, Columns, Output, OutputOptions};

pub(super) const RECORD_COLUMNS: &[&str] = &["key", "object", "value"];

pub(super) fn write_record(
    output: &mut Output,
    record: &Record<impl Metric<Object = Object>>,
) -> Result<()> {
    let cells =
        [Cell::Bytes(record.key()), Cell::Object(record.object()), Cell::Bytes(record.value())];
    output.row_with_fields(&cells, record.fields())
}

pub(super) fn no_such_key(key: &[u8]) -> String {
    format!("there is no record with the key {}", quoted(key))
}

#[derive(clap::Args)]
pub(crate) struct Put {
    /// The database
    file: PathBuf,
    /// The record's key
    #[arg(allow_negative_numbers = true, value_parser = bytes_parser())]
    key: Bytes,
    /// Its object, such as colour, 0.5,1.5 or a hash in hex
    #[arg(allow_negative_numbers = true, value_parser = parse_text)]
    object: String,
    /// Its value [default: none]
    #[arg(allow_negative_numbers = true, value_parser = bytes_parser())]
    value: Option<Bytes>,
    #[command(flatten)]
    fields: FieldFlags,
    /// How a bit string is written [default: hex]
    #[arg(long, value_name = "NOTATION")]
    hashes: Option<Hashes>,
}

impl Put {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let (mut transaction, collection) = context.begin_write(&database)?;
        let object = parse_object(&self.object, *collection.metric(), self.hashes, None)?;
        let value = self.value.as_ref().map_or(&[][..], |Bytes(value)| value);
        let fields = self.fields.parse(&transaction.info(&collection)?)?;
        transaction.insert_with_fields(&collection, &self.key.0, &object, value, &fields)?;
        transaction.commit()?;
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Get {
    /// The database
    file: PathBuf,
    /// The record's key
    #[arg(allow_negative_numbers = true, value_parser = bytes_parser())]
    key: Bytes,
    #[command(flatten)]
    output: OutputOptions,
}

impl Get {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let view = context.collection(&context.open_to_read(&self.file)?)?.view()?;
        let record = view.get(&self.key.0)?.with_context(|| no_such_key(&self.key.0))?;
        let columns =
            Columns { names: RECORD_COLUMNS, fields_of: Some(&view.info()), is_export: false };
        let mut output = Output::new(self.output.format(), &columns, context.messages).uncut();
        write_record(&mut output, &record)?;
        output.flush()
    }
}
