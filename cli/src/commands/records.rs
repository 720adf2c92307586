//! `metricdb put`, `get`, `delete` and `export`.

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use metricdb::Record;
use metricdb::metric::Builtin;

use super::context::{Context, existing, parse_object};
use super::rows::NamedSource;
use crate::arguments::{Bytes, bytes_parser, parse_text};
use crate::escape::quoted;
use crate::input::{InputOptions, Row};
use crate::messages::counted;
use crate::notation::Hashes;
use crate::output::{Cell, Output, OutputOptions};

const RECORD_COLUMNS: [&str; 3] = ["key", "object", "value"];
const RECORDS_BETWEEN_PROGRESS: u64 = 1024;

fn fields_of(record: &Record<Builtin>) -> [Cell<'_>; 3] {
    [Cell::Bytes(record.key()), Cell::Object(record.object()), Cell::Bytes(record.value())]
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
    /// How a bit string is written [default: hex]
    #[arg(long, value_name = "NOTATION")]
    hashes: Option<Hashes>,
}

impl Put {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let collection = context.collection(&database)?;
        let object = parse_object(&self.object, *collection.metric(), self.hashes, None)?;
        let value = self.value.as_ref().map_or(&[][..], |Bytes(value)| value);
        collection.insert(&self.key.0, &object, value)?;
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
        let collection = context.collection(&context.open_to_read(&self.file)?)?;
        let record = collection.get(&self.key.0)?.with_context(|| no_such_key(&self.key.0))?;
        let mut output = Output::new(self.output.style(), RECORD_COLUMNS, context.messages).uncut();
        output.row(fields_of(&record))?;
        output.flush()
    }
}

fn no_such_key(key: &[u8]) -> String {
    format!("there is no record with the key {}", quoted(key))
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("targets").required(true).multiple(true))]
#[command(override_usage = "metricdb delete [OPTIONS] <FILE> [KEY]...")]
pub(crate) struct Delete {
    /// The database
    file: PathBuf,
    /// A record's key
    #[arg(value_name = "KEY", group = "targets")]
    #[arg(allow_negative_numbers = true, value_parser = bytes_parser())]
    named: Vec<Bytes>,
    /// Read keys from a file, one a line or from a column; - is standard input
    #[arg(long, group = "targets", value_name = "INPUT")]
    keys: Option<PathBuf>,
    #[command(flatten)]
    reading: InputOptions,
}

impl Delete {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let messages = context.messages;
        // A missing database is reported before waiting for a pipe.
        existing(&self.file)?;
        let source = self.keys.as_deref().map(NamedSource::open_to_end).transpose()?;
        let database = context.open_to_write(&self.file)?;
        let collection = context.collection(&database)?;
        let mut transaction = database.begin_write()?;
        let (mut deleted, mut missing) = (0, 0);
        let mut delete = |key: &[u8]| {
            match transaction.delete(&collection, key)? {
                true => deleted += 1,
                false => messages.counted_warning(&mut missing, || no_such_key(key)),
            }
            anyhow::Ok(())
        };
        self.named.iter().try_for_each(|Bytes(key)| delete(key))?;
        if let Some(source) = source {
            let (mut rows, mut row) =
                (source.into_rows(&self.reading, (None, None), messages)?, Row::default());
            rows.start_progress("deleting");
            while rows.read(&mut row)? {
                row.key().map_or(Ok(()), &mut delete)?;
                rows.show_progress();
            }
            rows.finish()?;
        }
        transaction.commit()?;
        let not_found = (missing > 0).then(|| format!("; {} not found", counted(missing, "key")));
        let deleted = counted(deleted, "record");
        messages.note(&format!("deleted {deleted}{}", not_found.unwrap_or_default()));
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Export {
    /// The database
    file: PathBuf,
    #[command(flatten)]
    output: OutputOptions,
}

impl Export {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let view = context.collection(&context.open_to_read(&self.file)?)?.view()?;
        let messages = context.messages;
        let mut output = Output::new(self.output.style(), RECORD_COLUMNS, messages).with_header();
        messages.start_progress("exporting", true);
        for (record, done) in view.records().zip(0_u64..) {
            output.row(fields_of(&record?))?;
            if done.is_multiple_of(RECORDS_BETWEEN_PROGRESS) {
                messages.show_progress(Some(done as f64 / view.len() as f64), done, "record");
            }
        }
        output.flush()
    }
}
