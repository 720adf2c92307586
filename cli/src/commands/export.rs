//! `metricdb export`.

use std::io::{self, IsTerminal};
use std::path::PathBuf;

use anyhow::Result;
use clap::ValueEnum;
use clap::builder::PossibleValue;
use metricdb::metric::{Builtin, Dtype, Object, TypedBuiltin};
use metricdb::{Metric, Order, Record, View};

use super::context::Context;
use super::records::{RECORD_COLUMNS, write_record};
use super::selection::SelectionFlags;
use super::unknown_metric::{self, UnknownMetric};
use crate::arguments::{choice_parser, parse_text};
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
        use OutputFormat::{Csv, CsvRaw, Jsonl, Table, Tsv};
        &[
            Self::Text(Table),
            Self::Text(Tsv),
            Self::Text(Csv),
            Self::Text(CsvRaw),
            Self::Text(Jsonl),
            Self::Parquet,
        ]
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
    /// The metric that the collection had, if salvage left it unknown
    #[arg(short, long, value_name = "M", ignore_case = true)]
    #[arg(value_parser = choice_parser(Builtin::KNOWN), conflicts_with_all = ["condition", "among"])]
    metric: Option<Builtin>,
    /// The type of that collection's numbers [default: float32]
    #[arg(long, value_name = "T", ignore_case = true, requires = "metric")]
    #[arg(value_parser = choice_parser(Dtype::ALL))]
    dtype: Option<Dtype>,
    #[command(flatten)]
    listing: ListingFlags,
    #[command(flatten)]
    selection: SelectionFlags,
}

#[derive(clap::Args)]
struct ListingFlags {
    /// Order the records by this field [default: oldest first]
    #[arg(long, value_name = "FIELD", value_parser = parse_text)]
    order_by: Option<String>,
    /// Start with the greatest value, or with the newest record
    #[arg(long)]
    descending: bool,
    /// Write only the first N records
    #[arg(long, value_name = "N")]
    limit: Option<u64>,
}

impl Export {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let (database, messages) = (context.open_to_read(&self.file)?, context.messages);
        let format = self.output.unwrap_or(ExportFormat::Text(OutputFormat::default()));
        if let Some(metric) = self.metric {
            let (info, metric) =
                (context.chosen(&database)?, metric.with_dtype(self.dtype.unwrap_or_default())?);
            let (ExportFormat::Text(format), unknown_metric::NAME) = (format, info.metric()) else {
                return Err(wrong_usage(
                    "--metric is only for a collection of unknown metric, in a text form",
                ));
            };
            let collection = database.existing_collection(info.name(), UnknownMetric(metric))?;
            return write_text(&collection.view()?, &self.listing, format, messages);
        }
        let collection = context.collection(&database)?;
        let view = self.selection.load(None, messages)?.narrow(collection.view()?)?;
        match format {
            ExportFormat::Text(format) => write_text(&view, &self.listing, format, messages),
            ExportFormat::Parquet => {
                write_parquet(&view, &self.listing, *collection.metric(), messages)
            }
        }
    }
}

fn write_text(
    view: &View<impl Metric<Object = Object>>,
    listing: &ListingFlags,
    format: OutputFormat,
    messages: &Messages,
) -> Result<()> {
    let columns = Columns { names: RECORD_COLUMNS, fields_of: Some(&view.info()), is_export: true };
    let mut output = Output::new(format, &columns, messages);
    for_each_record(view, listing, "exporting", messages, |record| {
        write_record(&mut output, &record)
    })?;
    output.flush()
}

fn write_parquet(
    view: &View<TypedBuiltin>,
    listing: &ListingFlags,
    metric: TypedBuiltin,
    messages: &Messages,
) -> Result<()> {
    if io::stdout().is_terminal() {
        return Err(wrong_usage("Parquet is not text; send it to a file, as in > records.parquet"));
    }
    // The columns' types must be known before the first row is written.
    let mut text = TextColumns { key: true, value: true };
    for_each_record(view, listing, "reading", messages, |record| {
        text.key &= str::from_utf8(record.key()).is_ok();
        text.value &= str::from_utf8(record.value()).is_ok();
        Ok(())
    })?;
    let mut output = ParquetOutput::new(view.info(), metric, text)?;
    for_each_record(view, listing, "exporting", messages, |record| output.push(record))?;
    output.finish()
}

fn for_each_record<M: Metric>(
    view: &View<M>,
    listing: &ListingFlags,
    activity: &'static str,
    messages: &Messages,
    mut visit: impl FnMut(Record<M>) -> Result<()>,
) -> Result<()> {
    let order = if listing.descending { Order::Descending } else { Order::Ascending };
    let records: Box<dyn Iterator<Item = _>> = match &listing.order_by {
        Some(field) => Box::new(view.records_by(field, order)?),
        None if listing.descending => Box::new(view.records().rev()),
        None => Box::new(view.records()),
    };
    let count = view.len().min(listing.limit.unwrap_or(u64::MAX));
    messages.start_progress(activity, true);
    for (done, record) in (0..count).zip(records) {
        visit(record?)?;
        if done.is_multiple_of(RECORDS_BETWEEN_PROGRESS) {
            messages.show_progress(Some(done as f64 / count as f64), done, "record");
        }
    }
    Ok(())
}
