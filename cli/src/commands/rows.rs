//! An input as commands use it: with its name on every message, and bad rows dealt with.

use std::path::Path;
use std::rc::Rc;
use std::{fmt, io};

use anyhow::{Result, anyhow};
use metricdb::dynamic::is_raw_uuid;
use metricdb::metric::{Object, TypedBuiltin};
use metricdb::{FieldType, Metric, View};

use crate::escape::quoted;
use crate::input::{Input, InputError, InputOptions, Level, Remedy, Request, Row, Source, Target};
use crate::messages::{Messages, counted};
use crate::notation::DateOrder;

const ROWS_BETWEEN_PROGRESS: u64 = 256;

pub(super) struct Rows<'a> {
    pub(super) name: InputName,
    pub(super) input: Input,
    /// Rows so far, the bad ones included.
    pub(super) seen: u64,
    pub(super) skipped: u64,
    /// `Some` if the input can be read again from its start. It then lists the fields whose types
    /// are fixed, and a row that needs another plan for a field ends this pass with [`Reread`].
    pub(super) fixed_fields: Option<Vec<String>>,
    skips_bad_rows: bool,
    packs_uuids: bool,
    messages: &'a Messages,
}

/// A late row changes how a field is read, so the import must start again.
#[derive(Debug)]
pub(super) enum Reread {
    /// This row needs a wider type than was inferred.
    WiderType { field: String, field_type: FieldType, row: u64 },
    /// The rest of the input was searched for the order of the field's dates.
    DateOrder { field: String, order: Option<DateOrder> },
}

impl fmt::Display for Reread {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::WiderType { field, field_type, row } => write!(
                formatter,
                "row {row} makes the field {} {field_type}, so the input is read again; a type in \
                 --fields saves that",
                quoted(field)
            ),
            Self::DateOrder { field, order } => write!(
                formatter,
                "{} date of the field {} shows whether the day comes first, and the input is read \
                 again; --dates saves that",
                if order.is_some() { "a later" } else { "no" },
                quoted(field)
            ),
        }
    }
}

impl std::error::Error for Reread {}

/// An open input whose format has not been detected yet.
pub(super) struct NamedSource {
    name: InputName,
    source: Source,
}

impl NamedSource {
    pub(super) fn open(path: &Path, live: bool) -> Result<Self> {
        Self::open_with(path, |path| Source::open(path, live))
    }

    /// Waits for the end of a pipe, whose writer may be reading the database that is to change.
    pub(super) fn open_to_end(path: &Path, options: &InputOptions) -> Result<Self> {
        Self::open_with(path, |path| Source::open(path, false)?.spooled(options))
    }

    fn open_with(path: &Path, open: impl FnOnce(&Path) -> io::Result<Source>) -> Result<Self> {
        let name = InputName::of(path);
        let source = open(path).map_err(|error| name.failure(&error.into()))?;
        Ok(Self { name, source })
    }

    /// Marks an input that the reading flags do not reach, so that no message recommends one.
    pub(super) fn without_flags(mut self) -> Self {
        self.name.has_flags = false;
        self
    }

    pub(super) fn into_rows<'a>(
        self,
        options: &InputOptions,
        target: Target,
        messages: &'a Messages,
    ) -> Result<Rows<'a>> {
        let Self { name, source } = self;
        let (prefix, listener) = (name.clone(), messages.clone());
        let notes = Rc::new(move |level, note: &str| match level {
            Level::Note => listener.note(&prefix.before(note)),
            Level::Warning => listener.warning(&prefix.before(note)),
        });
        let request = Request { options: options.clone(), target, notes };
        let input = Input::open(source, &request).map_err(|error| name.failure(&error))?;
        let skips_bad_rows = options.skip_bad_rows;
        Ok(Rows {
            name,
            input,
            seen: 0,
            skipped: 0,
            fixed_fields: None,
            skips_bad_rows,
            packs_uuids: false,
            messages,
        })
    }
}

impl Rows<'_> {
    /// Gives keys that are UUIDs as their 16 bytes, if `records` have such keys, and not as text.
    pub(super) fn match_keys_to(&mut self, records: &View<TypedBuiltin>) -> Result<()> {
        const KEYS_COMPARED: usize = 64;
        if !self.input.has_uuid_keys() {
            return Ok(());
        }
        // Raw UUIDs spread over all first bytes, so they sort both before and after keys of text.
        let (first, high) = (records.range(..), records.range([0x80_u8]..));
        for record in first.take(KEYS_COMPARED).chain(high.take(KEYS_COMPARED)) {
            self.packs_uuids |= is_raw_uuid(record?.key());
        }
        Ok(())
    }

    /// Fills `row` with the next good row, or returns false at the end.
    pub(super) fn read(&mut self, row: &mut Row) -> Result<bool> {
        loop {
            let outcome = self.input.read(row);
            self.seen += u64::from(!matches!(outcome, Ok(false)));
            match outcome {
                Ok(true) if self.packs_uuids => {
                    row.pack_uuid_key();
                    return Ok(true);
                }
                Ok(is_row) => return Ok(is_row),
                Err(error) => self.reject(&error)?,
            }
        }
    }

    /// Fails, or with `--skip-bad-rows` reports the row and returns.
    pub(super) fn reject(&mut self, error: &InputError) -> Result<()> {
        match (error.remedy(), &self.fixed_fields) {
            (Some(Remedy::WiderType(field, field_type)), Some(fixed)) if !fixed.contains(field) => {
                let (field, field_type, row) = (field.clone(), *field_type, self.seen);
                return Err(Reread::WiderType { field, field_type, row }.into());
            }
            (Some(Remedy::DateOrder(field)), Some(_)) => {
                let order = self.input.find_date_order(field);
                return Err(Reread::DateOrder { field: field.clone(), order }.into());
            }
            _ => {}
        }
        let is_bad_row = error.is_bad_row();
        let error = self.name.failure(error);
        match (is_bad_row, self.skips_bad_rows) {
            (false, _) => Err(error),
            (true, false) if !self.name.has_flags => Err(error),
            (true, false) => Err(anyhow!("{error} (--skip-bad-rows goes on without such rows)")),
            (true, true) => {
                self.messages.counted_warning(&mut self.skipped, || format!("{error}; skipped"));
                Ok(())
            }
        }
    }

    pub(super) fn start_progress(&self, activity: &'static str) {
        self.messages.start_progress(activity, self.input.fraction().is_some());
    }

    pub(super) fn show_progress(&self) {
        if self.seen.is_multiple_of(ROWS_BETWEEN_PROGRESS) {
            self.messages.show_progress(self.input.fraction(), self.seen, "row");
        }
    }

    /// Reports the skipped rows, and fails if there were no others.
    pub(super) fn finish(&self) -> Result<()> {
        if self.seen == 0 {
            self.messages.warning(&format!("{}: it has no rows", self.name));
        } else if self.skipped > 0 {
            let (name, skipped) = (&self.name, counted(self.skipped, "bad row"));
            anyhow::ensure!(self.skipped < self.seen, "{name}: it has {skipped} and no good one");
            self.messages.warning(&format!("{name}: skipped {skipped} of {}", self.seen));
        }
        Ok(())
    }
}

/// How messages speak of an input.
#[derive(Clone)]
pub(super) struct InputName {
    text: String,
    has_flags: bool,
}

impl InputName {
    fn of(path: &Path) -> Self {
        let text = if path == "-" { "standard input".into() } else { path.display().to_string() };
        Self { text, has_flags: true }
    }

    /// A reader's message has its advice after a semicolon, so that it can be left out here.
    fn before(&self, message: &str) -> String {
        let is_useless = |clause: &str| !self.has_flags && clause.contains("--");
        let clauses = message.split("; ").enumerate();
        let kept = clauses.take_while(|&(place, clause)| place == 0 || !is_useless(clause));
        format!("{self}: {}", kept.map(|(_, clause)| clause).collect::<Vec<_>>().join("; "))
    }

    fn failure(&self, error: &InputError) -> anyhow::Error {
        anyhow!(self.before(&error.to_string()))
    }
}

impl fmt::Display for InputName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.text)
    }
}

/// Fails if the object does not have the expected dimension.
pub(super) fn check_dimension(
    metric: TypedBuiltin,
    object: &Object,
    expected: Option<usize>,
) -> Result<(), String> {
    let unit = if matches!(object, Object::Bits(_)) { "bits" } else { "values" };
    match (expected, metric.dimension(object)) {
        (Some(expected), Some(found)) if expected != found => {
            Err(format!("wrong dimension: expected {expected} {unit}, found {found}"))
        }
        _ => Ok(()),
    }
}
