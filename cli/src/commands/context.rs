//! What every command needs: the database, and the collection that the user means.

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, anyhow, bail};
use metricdb::metric::{Builtin, Object, ObjectKind, TypedBuiltin};
use metricdb::{Collection, CollectionInfo, Database, FieldType, Options, Transaction};

use super::unknown_metric;
use crate::escape::quoted;
use crate::failure::wrong_usage;
use crate::input::Target;
use crate::messages::Messages;
use crate::notation::{self, Decimal, Hashes, Notation};

pub(super) struct Context<'a> {
    pub(super) collection: Option<String>,
    pub(super) cache_size: Option<usize>,
    pub(super) timeout: Option<Duration>,
    pub(super) messages: &'a Messages,
}

impl Context<'_> {
    pub(super) fn options(&self) -> Options {
        let options = Options::new().create(false).shared(true);
        let options = self.timeout.into_iter().fold(options, Options::busy_timeout);
        self.cache_size.into_iter().fold(options, Options::cache_size)
    }

    pub(super) fn open_to_read(&self, file: &Path) -> Result<Database> {
        self.open(self.options().read_only(true), existing(file)?)
    }

    pub(super) fn open_to_write(&self, file: &Path) -> Result<Database> {
        self.open(self.options(), existing(file)?)
    }

    pub(super) fn open(&self, options: Options, file: &Path) -> Result<Database> {
        let database = options.open(file)?;
        if database.is_mounted_alone() {
            self.messages.warning(&format!(
                "{} is mounted by itself, so its log is not shared with the host, and commits can \
                 be lost with the container; mount its folder instead",
                file.display()
            ));
        }
        Ok(database)
    }

    /// Refuses `-c` for a command that always works on the whole file.
    pub(super) fn whole_file(&self, command: &str) -> Result<()> {
        match self.collection {
            Some(_) => {
                Err(wrong_usage(format!("{command} takes the whole file, so -c does not apply")))
            }
            None => Ok(()),
        }
    }

    /// The collection that `-c` names, or else the only one, if there is such.
    pub(super) fn find(&self, database: &Database) -> Result<Option<CollectionInfo>> {
        let mut all = database.collections()?;
        match &self.collection {
            Some(name) => Ok(all.into_iter().find(|info| info.name() == name)),
            None if all.len() <= 1 => Ok(all.pop()),
            None => Err(wrong_usage(format!("choose a collection with -c; {}", list(&all)))),
        }
    }

    pub(super) fn chosen(&self, database: &Database) -> Result<CollectionInfo> {
        match &self.collection {
            Some(name) => named(database, name),
            None => self.find(database)?.ok_or_else(|| anyhow!("{}; import makes one", list(&[]))),
        }
    }

    pub(super) fn collection(&self, database: &Database) -> Result<Collection<TypedBuiltin>> {
        open_collection(database, &self.chosen(database)?)
    }

    /// Waits for the turn to write. Only then does it look at the collection, which no other
    /// process can change from there on.
    pub(super) fn begin_write(
        &self,
        database: &Database,
    ) -> Result<(Transaction, Collection<TypedBuiltin>)> {
        let transaction = database.begin_write()?;
        Ok((transaction, self.collection(database)?))
    }
}

pub(super) fn existing(file: &Path) -> Result<&Path> {
    if let Ok(false) = file.try_exists() {
        bail!("{} does not exist; only import creates a database", file.display());
    }
    Ok(file)
}

pub(super) fn named(database: &Database, name: &str) -> Result<CollectionInfo> {
    let all = database.collections()?;
    let found = all.iter().find(|info| info.name() == name).cloned();
    found.ok_or_else(|| anyhow!("there is no collection named {}; {}", quoted(name), list(&all)))
}

pub(super) fn open_collection(
    database: &Database,
    info: &CollectionInfo,
) -> Result<Collection<TypedBuiltin>> {
    Ok(database.existing_collection(info.name(), metric_of(info)?)?)
}

pub(super) fn metric_of(info: &CollectionInfo) -> Result<TypedBuiltin> {
    if info.metric() == unknown_metric::NAME {
        bail!(
            "the metric of the collection {} is unknown; export --metric reads it",
            quoted(info.name())
        );
    }
    info.typed_builtin().ok_or_else(|| {
        anyhow!(
            "the collection {} uses {}, a program's own metric, which the command line cannot \
             compute",
            quoted(info.name()),
            quoted(info.metric())
        )
    })
}

pub(super) fn fields_of(info: &CollectionInfo) -> Vec<(String, FieldType)> {
    info.fields().map(|(name, field_type)| (name.into(), field_type)).collect()
}

/// What an input needs to know of the collection that its objects are for, if that exists yet.
pub(super) fn target_of(metric: TypedBuiltin, info: Option<&CollectionInfo>) -> Target {
    // All metrics that take text read it alike, and with an analyzer `jaccard` is one of them.
    let takes_text = metric.object_kind() == ObjectKind::Text;
    Target {
        metric: Some(if takes_text { Builtin::Levenshtein } else { metric.builtin() }),
        dtype: metric.dtype(),
        dimension: info.and_then(CollectionInfo::dimension),
        column_names: info.map(|info| info.dimension_names().into()).unwrap_or_default(),
        ..Target::default()
    }
}

/// Parses an object that was given as an argument.
pub(super) fn parse_object(
    text: &str,
    metric: TypedBuiltin,
    hashes: Option<Hashes>,
    decimal: Option<Decimal>,
) -> Result<Object> {
    let mut object = notation::blank();
    let parsed = Notation::new(metric.object_kind(), metric.dtype(), hashes, decimal)
        .parse(text, &mut object);
    parsed.map(|()| object).map_err(anyhow::Error::msg)
}

fn list(collections: &[CollectionInfo]) -> String {
    let names: Vec<_> = collections.iter().map(|info| quoted(info.name())).collect();
    match names.is_empty() {
        true => "the file has no collection".into(),
        false => format!("the file has {}", names.join(", ")),
    }
}
