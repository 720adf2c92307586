//! One module for each command, or family of commands.

mod analyze;
mod changes;
mod context;
mod export;
mod field_flags;
mod field_indexes;
mod fields;
mod import;
mod info;
mod join;
mod link;
mod maintenance;
mod records;
mod repair;
mod rows;
mod search;
mod selection;
mod similarity;
mod stats;
mod time_limit;
mod unknown_metric;

use anyhow::Result;

use self::context::Context;
use crate::arguments::CommandLine;
use crate::messages::Messages;

#[derive(clap::Subcommand)]
pub(crate) enum Command {
    /// Match the rows of two tables by similar text, or group those of one, without a database
    Link(Box<link::Link>),
    /// Add the rows of a file, creating the database and the collection if need be
    Import(import::Import),
    /// Find the records nearest to each query
    Search(search::Search),
    /// Find the pairs of records within a radius, or the nearest to each record
    Join(join::Join),
    /// Show what an analyzer makes of a text
    Analyze(analyze::Analyze),
    /// Store one record, replacing any with the same key
    Put(records::Put),
    /// Show one record
    Get(records::Get),
    /// Change the fields of records, and leave their objects alone
    SetFields(changes::SetFields),
    /// Delete records by key or by condition
    Delete(changes::Delete),
    /// Write the records in a form that import reads back
    Export(export::Export),
    /// Count the records that have each value of a field
    Distinct(fields::Distinct),
    /// Give a field its type ahead of its values, or widen it from int to float
    DeclareField(fields::DeclareField),
    /// Remove a field from the collection and from all its records
    DropField(fields::DropField),
    /// Describe the file and its collections
    Info(info::Info),
    /// Index a text field, for search --on and --also
    CreateIndex(field_indexes::CreateIndex),
    /// Remove the index of a field
    DropIndex(field_indexes::DropIndex),
    /// Build a collection's index anew, as another kind if you wish
    Reindex(maintenance::Reindex),
    /// Verify every page, record and index
    Check(repair::Check),
    /// Give free space back, and leave no trace of deleted records
    Compact(maintenance::Compact),
    /// Write a consistent copy
    Backup(maintenance::Backup),
    /// Copy every readable record of a damaged file to a new one
    Salvage(repair::Salvage),
    /// Give a collection another name
    Rename(maintenance::Rename),
    /// Delete the collection that -c names, with its records
    Drop(maintenance::DropCollection),
}

pub(crate) fn run(command_line: CommandLine, messages: &Messages) -> Result<()> {
    let CommandLine { command, collection, cache_size, timeout, .. } = command_line;
    let context = Context { collection, cache_size, timeout, messages };
    let outcome = match command {
        Command::Link(command) => command.run(&context),
        Command::Import(command) => command.run(&context),
        Command::Search(command) => command.run(&context),
        Command::Join(command) => command.run(&context),
        Command::Analyze(command) => command.run(&context),
        Command::Put(command) => command.run(&context),
        Command::Get(command) => command.run(&context),
        Command::SetFields(command) => command.run(&context),
        Command::Delete(command) => command.run(&context),
        Command::Export(command) => command.run(&context),
        Command::Distinct(command) => command.run(&context),
        Command::DeclareField(command) => command.run(&context),
        Command::DropField(command) => command.run(&context),
        Command::Info(command) => command.run(&context),
        Command::CreateIndex(command) => command.run(&context),
        Command::DropIndex(command) => command.run(&context),
        Command::Reindex(command) => command.run(&context),
        Command::Check(command) => command.run(&context),
        Command::Compact(command) => command.run(&context),
        Command::Backup(command) => command.run(&context),
        Command::Salvage(command) => command.run(&context),
        Command::Rename(command) => command.run(&context),
        Command::Drop(command) => command.run(&context),
    };
    messages.end_progress();
    outcome
}
