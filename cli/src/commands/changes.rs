//! `metricdb delete` and `set-fields`, which change the records that keys or a selection name.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::ArgGroup;
use metricdb::dynamic::Selection;
use metricdb::metric::TypedBuiltin;
use metricdb::{Collection, Database, Error, FieldValue, Fields, Transaction};

use super::context::{Context, existing, fields_of};
use super::field_flags::FieldFlags;
use super::records::no_such_key;
use super::rows::NamedSource;
use super::selection::SelectionFlags;
use crate::arguments::{Bytes, bytes_parser};
use crate::escape::quoted;
use crate::failure::wrong_usage;
use crate::input::{InputOptions, Row, Target};
use crate::messages::{Messages, counted};

fn one_or_more<const N: usize>(name: &'static str, arguments: [&'static str; N]) -> ArgGroup {
    ArgGroup::new(name).args(arguments).required(true).multiple(true)
}

#[derive(clap::Args)]
#[command(group = one_or_more("targets", ["named", "keys", "condition", "among"]))]
struct TargetFlags {
    /// A record's key
    #[arg(value_name = "KEY", allow_negative_numbers = true, value_parser = bytes_parser())]
    named: Vec<Bytes>,
    /// Read keys from a file, one a line or from a column; - is standard input
    #[arg(long, value_name = "INPUT")]
    keys: Option<PathBuf>,
    #[command(flatten)]
    selection: SelectionFlags,
    #[command(flatten)]
    reading: InputOptions,
}

/// Whether a record had the key.
type Found = metricdb::Result<bool>;
/// A change to one record, given its key and its row's fields.
type Change<'a> =
    dyn FnMut(&mut Transaction, &Collection<TypedBuiltin>, &[u8], &Fields) -> Found + 'a;

/// A write transaction, and the records that it is to change.
struct Changes<'a> {
    flags: &'a TargetFlags,
    source: Option<NamedSource>,
    selection: Selection,
    transaction: Transaction,
    collection: Collection<TypedBuiltin>,
    database: Database,
    changed: u64,
    missing: u64,
    messages: &'a Messages,
}

impl<'a> Changes<'a> {
    fn begin(file: &Path, flags: &'a TargetFlags, context: &Context<'a>) -> Result<Self> {
        let messages = context.messages;
        // A missing database is reported before waiting for a pipe.
        existing(file)?;
        flags.selection.check_one_pipe(flags.keys.as_ref())?;
        let selection =
            flags.selection.load(flags.keys.is_none().then_some(&flags.reading), messages)?;
        let source =
            flags.keys.as_deref().map(|path| NamedSource::open_to_end(path, &flags.reading));
        let source = source.transpose()?;
        let database = context.open_to_write(file)?;
        let (transaction, collection) = context.begin_write(&database)?;
        Ok(Self {
            flags,
            source,
            selection,
            transaction,
            collection,
            database,
            changed: 0,
            missing: 0,
            messages,
        })
    }

    fn has_keys(&self) -> bool {
        self.flags.keys.is_some() || !self.flags.named.is_empty()
    }

    /// Applies `change` to each selected record. If keys are given, it is only to those among them.
    fn apply(&mut self, field_columns: Option<&String>, change: &mut Change) -> Result<()> {
        let (messages, has_keys, no_fields) = (self.messages, self.has_keys(), Fields::new());
        // No other writer can commit now, so this view is the transaction's starting point.
        let all = self.collection.view()?;
        let selected = self.selection.narrow(all.clone())?;
        let mut visit = |key: &[u8], fields: &Fields| {
            let is_left_out =
                !self.selection.is_everything() && !selected.contains(key)? && all.contains(key)?;
            match is_left_out {
                true => {}
                false if change(&mut self.transaction, &self.collection, key, fields)? => {
                    self.changed += 1
                }
                false => messages.counted_warning(&mut self.missing, || no_such_key(key)),
            }
            Ok::<(), Error>(())
        };
        if !has_keys {
            return Ok(selected
                .records()
                .try_for_each(|record| visit(record?.key(), &no_fields))?);
        }
        self.flags.named.iter().try_for_each(|Bytes(key)| visit(key, &no_fields))?;
        let Some(source) = self.source.take() else { return Ok(()) };
        let options = InputOptions { fields: field_columns.cloned(), ..self.flags.reading.clone() };
        let target =
            Target { fields: field_columns.map(|_| fields_of(&all.info())), ..Target::default() };
        let (mut rows, mut row) = (source.into_rows(&options, target, messages)?, Row::default());
        rows.match_keys_to(&all)?;
        rows.start_progress("changing");
        while rows.read(&mut row)? {
            match row.key().map_or(Ok(()), |key| visit(key, &row.fields)) {
                Err(error @ Error::InvalidField { .. }) => {
                    rows.reject(&row.bad(error.to_string()))?
                }
                outcome => outcome?,
            }
            rows.show_progress();
        }
        rows.finish()
    }

    fn commit(self, verb: &str) -> Result<()> {
        self.transaction.commit()?;
        let not_found =
            (self.missing > 0).then(|| format!("; {} not found", counted(self.missing, "key")));
        let changed = counted(self.changed, "record");
        self.messages.note(&format!("{verb} {changed}{}", not_found.unwrap_or_default()));
        Ok(self.database.close()?)
    }
}

#[derive(clap::Args)]
#[command(override_usage = "metricdb delete [OPTIONS] <FILE> [KEY]...")]
pub(crate) struct Delete {
    /// The database
    file: PathBuf,
    #[command(flatten)]
    targets: TargetFlags,
}

impl Delete {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let mut changes = Changes::begin(&self.file, &self.targets, context)?;
        match &changes.selection {
            Selection { condition: Some(condition), keys: None } if !changes.has_keys() => {
                changes.changed =
                    changes.transaction.delete_matching(&changes.collection, condition)?;
            }
            _ => changes.apply(None, &mut |transaction, collection, key, _| {
                transaction.delete(collection, key)
            })?,
        }
        changes.commit("deleted")
    }
}

#[derive(clap::Args)]
#[command(group = one_or_more("changes", ["assignments", "unset", "columns"]))]
#[command(override_usage = "metricdb set-fields [OPTIONS] <FILE> [KEY]...")]
pub(crate) struct SetFields {
    /// The database
    file: PathBuf,
    #[command(flatten)]
    fields: FieldFlags,
    /// Remove this field; may be repeated
    #[arg(long, value_name = "NAME")]
    unset: Vec<String>,
    /// Take the fields from these columns of the --keys input, such as year,price:float
    #[arg(long = "fields", value_name = "COLS", requires = "keys")]
    columns: Option<String>,
    #[command(flatten)]
    targets: TargetFlags,
}

impl SetFields {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let mut changes = Changes::begin(&self.file, &self.targets, context)?;
        let info = changes.transaction.info(&changes.collection)?;
        let mut constant = self.fields.parse(&info)?;
        for name in &self.unset {
            if info.fields().all(|(known, _)| known != name) {
                return Err(wrong_usage(format!("the collection has no field {}", quoted(name))));
            }
            constant.set(name, FieldValue::Null);
        }
        changes.apply(self.columns.as_ref(), &mut |transaction, collection, key, from_row| {
            let all =
                from_row.iter().chain(constant.iter()).map(|(name, value)| (name, value.clone()));
            transaction.set_fields(collection, key, &all.collect())
        })?;
        changes.commit("changed the fields of")
    }
}
