//! The commands that look after a file.

use std::path::PathBuf;

use anyhow::Result;
use indicatif::HumanBytes;
use metricdb::{Database, IndexKind};

use super::context::{Context, named};
use super::info::{describe_index, size_of_file};
use crate::arguments::{Settings, choice_parser};
use crate::escape::quoted;
use crate::failure::wrong_usage;
use crate::interrupt;
use crate::messages::counted;

#[derive(clap::Args)]
pub(crate) struct Reindex {
    /// The database
    file: PathBuf,
    /// The kind of index [default: the present one, with its parameters]
    #[arg(long, value_name = "KIND", ignore_case = true)]
    #[arg(value_parser = choice_parser(IndexKind::ALL))]
    index: Option<IndexKind>,
    #[command(flatten)]
    settings: Settings,
}

impl Reindex {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let info = context.chosen(&database)?;
        let index = self.settings.applied_to(self.index.map_or(info.index().clone(), Into::into));
        let (messages, described) = (context.messages, describe_index(&index));
        database.reindex(info.name(), index).progress(messages.follow("indexing")).run()?;
        messages.note(&format!("indexed {} with {described}", counted(info.records(), "record")));
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Compact {
    /// The database
    file: PathBuf,
}

impl Compact {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        context.whole_file("compact")?;
        let database = context.open_to_write(&self.file)?;
        let before = size(&database)?;
        interrupt::defer()?;
        database.compact().progress(context.messages.follow("compacting")).run()?;
        context.messages.note(&format!("compacted from {before} to {}", size(&database)?));
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct Backup {
    /// The database
    file: PathBuf,
    /// The copy, which must not exist yet
    dest: PathBuf,
}

impl Backup {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        context.whole_file("backup")?;
        let database = context.open_to_read(&self.file)?;
        interrupt::defer()?;
        database.backup(&self.dest).progress(context.messages.follow("copying")).run()?;
        context.messages.note(&format!("copied {} to {}", size(&database)?, self.dest.display()));
        Ok(())
    }
}

fn size(database: &Database) -> Result<HumanBytes> {
    Ok(size_of_file(database.snapshot()?.file_usage()))
}

#[derive(clap::Args)]
pub(crate) struct Rename {
    /// The database
    file: PathBuf,
    /// The new name
    name: String,
}

impl Rename {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_write(&self.file)?;
        let old = context.chosen(&database)?;
        database.rename_collection(old.name(), &self.name)?;
        context.messages.note(&format!("renamed {} to {}", quoted(old.name()), quoted(&self.name)));
        Ok(database.close()?)
    }
}

#[derive(clap::Args)]
pub(crate) struct DropCollection {
    /// The database
    file: PathBuf,
}

impl DropCollection {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let name = context.collection.as_ref();
        let name = name.ok_or_else(|| wrong_usage("name the collection to drop with -c"))?;
        let database = context.open_to_write(&self.file)?;
        let mut transaction = database.begin_write()?;
        let records = counted(named(&database, name)?.records(), "record");
        transaction.drop_collection(name)?;
        transaction.commit()?;
        context.messages.note(&format!("dropped {} with its {records}", quoted(name)));
        Ok(database.close()?)
    }
}
