//! Moves rows into a collection.

use anyhow::Result;
use metricdb::dynamic::{Numbering, RoundingCheck, is_bad_row};
use metricdb::metric::TypedBuiltin;
use metricdb::{Collection, Database, Error, Metric, Transaction};

use super::Import;
use super::keys::{RepeatedKeys, SeenKeys};
use crate::commands::rows::{Rows, check_dimension};
use crate::escape::quoted;
use crate::input::Row;
use crate::messages::{Messages, counted};

#[derive(Default)]
pub(super) struct ImportCounts {
    pub(super) stored: u64,
    /// Records from before this import that it replaced.
    pub(super) replaced: u64,
    repeated: u64,
}

pub(super) struct Loader<'a> {
    flags: &'a Import,
    collection: &'a Collection<TypedBuiltin>,
    rows: Rows<'a>,
    dimension: Option<usize>,
    /// The collection's names for its dimensions, to which the columns were matched.
    dimension_names: Vec<String>,
    numbering: Numbering,
    seen: SeenKeys,
    rounding: RoundingCheck,
    counts: ImportCounts,
    messages: &'a Messages,
}

impl<'a> Loader<'a> {
    /// Also tells the collection the input's fields, and the names of its object's columns.
    pub(super) fn new(
        flags: &'a Import,
        collection: &'a Collection<TypedBuiltin>,
        transaction: &mut Transaction,
        mut rows: Rows<'a>,
        messages: &'a Messages,
    ) -> Result<Self> {
        let info = transaction.info(collection)?;
        let (was_empty, mut dimension) = (info.records() == 0, info.dimension());
        if was_empty && !rows.input.column_names().is_empty() {
            match transaction.set_dimension_names(collection, rows.input.column_names()) {
                // Later inputs then get a warning that their columns are matched by position.
                Err(Error::TooLarge { .. }) => {}
                outcome => outcome?,
            }
        }
        for (name, field_type) in rows.input.field_types() {
            transaction.declare_field(collection, name, field_type)?;
        }
        // Otherwise a bad first row would set the dimension, and all the good ones be skipped.
        if flags.reading.skip_bad_rows && dimension.is_none() {
            dimension = rows.input.usual_dimension(collection.metric().builtin());
        }
        // Between two commits another process may add keys. Under `last`, mistaking one of them for
        // a repeat only costs a warning.
        let is_alone = was_empty && flags.commit_every.is_none();
        let seen =
            SeenKeys::new(is_alone || (was_empty && flags.repeated_keys == RepeatedKeys::Last));
        Ok(Self {
            flags,
            collection,
            rows,
            dimension,
            dimension_names: transaction.info(collection)?.dimension_names().into(),
            numbering: Numbering::new(0, is_alone),
            seen,
            rounding: RoundingCheck::new(*collection.metric()),
            counts: ImportCounts::default(),
            messages,
        })
    }

    pub(super) fn run(mut self, database: &Database, first: Transaction) -> Result<ImportCounts> {
        let (mut row, mut open, mut committed) = (Row::default(), Some(first), None);
        self.rows.start_progress("reading");
        while self.rows.read(&mut row)? {
            self.rows.show_progress();
            // After a commit the next transaction begins only with a row, so that other processes
            // can write while a pipe is idle.
            let transaction = match &mut open {
                Some(transaction) => transaction,
                None => open.insert(self.resume(database)?),
            };
            let was_stored = self.store(transaction, &mut row)?;
            let is_due = |every| self.counts.stored % every == 0;
            if let Some(due) =
                open.take_if(|_| was_stored && self.flags.commit_every.is_some_and(is_due))
            {
                due.commit()?;
                committed = Some(self.acknowledge());
            }
        }
        self.rows.finish()?;
        if let Some(transaction) = open.filter(|_| committed != Some(self.counts.stored)) {
            transaction.commit_with_progress(self.messages.follow("indexing"))?;
            self.messages.end_progress();
            self.acknowledge();
        }
        if let Some(warning) = self.rounding.warning() {
            self.messages.warning(&format!("{}: {warning} (--dtype float64)", self.rows.name));
        }
        if self.counts.repeated > 0 {
            let kept =
                if self.flags.repeated_keys == RepeatedKeys::First { "first" } else { "last" };
            self.messages.warning(&format!(
                "{}: {} repeated an earlier row's key, and the {kept} of each was kept; \
                 --repeated-keys chooses",
                self.rows.name,
                counted(self.counts.repeated, "row")
            ));
        }
        Ok(self.counts)
    }

    /// Takes the turn again, unless another process has filled the collection anew from other
    /// columns in the meantime.
    fn resume(&self, database: &Database) -> Result<Transaction> {
        let transaction = database.begin_write()?;
        let info = transaction.info(self.collection)?;
        anyhow::ensure!(
            info.dimension_names() == self.dimension_names,
            "another process gave the collection {} other columns during this import; the rows \
             from {} on were not stored",
            quoted(info.name()),
            self.rows.seen
        );
        Ok(transaction)
    }

    fn acknowledge(&self) -> u64 {
        if self.flags.commit_every.is_some() {
            self.messages.line(&format!("committed {}", self.counts.stored));
        }
        self.counts.stored
    }

    /// Inserts the row and returns true, or skips a bad or repeated one.
    fn store(&mut self, transaction: &mut Transaction, row: &mut Row) -> Result<bool> {
        let (collection, rule) = (self.collection, self.flags.repeated_keys);
        if let Err(cause) = check_dimension(*collection.metric(), &row.object, self.dimension) {
            return self.rows.reject(&row.bad(cause)).map(|()| false);
        }
        if self.flags.number_keys {
            row.move_key_into_value();
        }
        // Only `first` and `fail` need to look the key up before the insertion.
        if let Some(key) = row.key().filter(|_| rule != RepeatedKeys::Last)
            && transaction.contains(collection, key)?
            && self.seen.has_stored_key(key)?
        {
            self.report_repeat(row)?;
            return Ok(false);
        }
        let key = match row.key() {
            Some(key) => key,
            None => self.numbering.next_free(transaction, collection)?,
        };
        let replaced = match transaction.insert_with_fields(
            collection,
            key,
            &row.object,
            &row.value,
            &row.fields,
        ) {
            Err(error) if is_bad_row(&error) => {
                return self.rows.reject(&row.bad(error.to_string())).map(|()| false);
            }
            outcome => outcome?,
        };
        self.counts.stored += 1;
        self.rounding.observe_object(&row.object);
        self.dimension = self.dimension.or_else(|| collection.metric().dimension(&row.object));
        match row.key() {
            None => _ = self.numbering.advance(),
            Some(key) if replaced && self.seen.has_stored_key(key)? => self.report_repeat(row)?,
            Some(key) => {
                self.counts.replaced += u64::from(replaced);
                self.seen.remember(key)?;
            }
        }
        Ok(true)
    }

    fn report_repeat(&mut self, row: &Row) -> Result<()> {
        let key = row.key().unwrap_or_default();
        let describe =
            || format!("{}: {}: the key {} is repeated", self.rows.name, row.position, quoted(key));
        if self.flags.repeated_keys == RepeatedKeys::Fail {
            anyhow::bail!("{}; --repeated-keys first or last keeps one of its rows", describe());
        }
        self.messages.counted_warning(&mut self.counts.repeated, describe);
        Ok(())
    }
}
