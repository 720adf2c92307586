//! `metricdb export`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use clap::builder::PossibleValue;
use metricdb::metric::TypedBuiltin;
use metricdb::{Record, View};

use super::context::Context;
use super::records::{RECORD_COLUMNS, write_record};
use super::selection::SelectionFlags;
use crate::failure::wrong_usage;
use crate::messages::Messages;
use crate::output::parquet::{ParquetOutput, TextColumns};
use crate::output::{Columns, Output, OutputFormat};

const RECORDS_BETWEEN_PROGRESS: u64 = 1024;

#[derive(Clone, Copy)]
enum ExportFormat {
    Text(OutputFormat),
    Parquet,
}

impl ValueEnum for ExportFormat {
    fn value_variants<'a>() -> &'a [Self] {
        use OutputFormat::{Csv, Jsonl, Table, Tsv};
        &[Self::Text(Table), Self::Text(Tsv), Self::Text(Csv), Self::Text(Jsonl), Self::Parquet]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Text(format) => format.to_possible_value(),
            Self::Parquet => Some(PossibleValue::new("parquet").help("Typed columns")),
        }
    }
}

#[derive(clap::Args)]
pub(crate) struct Export {
    /// The database
    file: PathBuf,
    /// The form of the records [default: table on a terminal, otherwise tsv]
    #[arg(short, long, value_name = "FORM", ignore_case = true)]
    output: Option<ExportFormat>,
    #[command(flatten)]
    selection: SelectionFlags,
}

impl Export {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let (collection, messages) =
            (context.collection(&context.open_to_read(&self.file)?)?, context.messages);
        let view = self.selection.load(messages)?.narrow(collection.view()?)?;
        match self.output.unwrap_or(ExportFormat::Text(OutputFormat::default())) {
            ExportFormat::Text(format) => {
                let columns = Columns {
                    names: RECORD_COLUMNS,
                    fields_of: Some(&view.info()),
                    is_export: true,
                };
                let mut output = Output::new(format, &columns, messages);
                for_each_record(&view, "exporting", messages, |record| {
                    write_record(&mut output, &record)
                })?;
                output.flush()
            }
            ExportFormat::Parquet if io::stdout().is_terminal() => {
                Err(wrong_usage("Parquet is not text; send it to a file, as in > records.parquet"))
            }
            ExportFormat::Parquet => {
                let mut text = TextColumns { key: true, value: true };
                for_each_record(&view, "reading", messages, |record| {
                    text.key &= str::from_utf8(record.key()).is_ok();
                    text.value &= str::from_utf8(record.value()).is_ok();
                    Ok(())
                })?;
                let mut output = ParquetOutput::new(view.info(), *collection.metric(), text)?;
                for_each_record(&view, "exporting", messages, |record| output.push(record))?;
                output.finish()
            }
        }
    }
}

fn for_each_record(
    view: &View<TypedBuiltin>,
    activity: &'static str,
    messages: &Messages,
    mut visit: impl FnMut(Record<TypedBuiltin>) -> Result<()>,
) -> Result<()> {
    messages.start_progress(activity, true);
    for (record, done) in view.records().zip(0_u64..) {
        visit(record?)?;
        if done.is_multiple_of(RECORDS_BETWEEN_PROGRESS) {
            messages.show_progress(Some(done as f64 / view.len() as f64), done, "record");
        }
    }
    Ok(())
}
