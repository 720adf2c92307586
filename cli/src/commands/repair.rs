//! `metricdb check` and `salvage`.

use std::path::PathBuf;

use anyhow::{Result, bail};
use metricdb::{Problem, SalvagedCollection};

use super::context::{Context, existing};
use crate::escape::{push_escaped, quoted, terminal_safe};
use crate::interrupt;
use crate::messages::counted;
use crate::output::print;

#[derive(clap::Args)]
pub(crate) struct Check {
    /// The database
    file: PathBuf,
}

impl Check {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        context.whole_file("check")?;
        let (database, messages) = (context.open_to_read(&self.file)?, context.messages);
        let report = database.check().progress(messages.follow("checking")).run()?;
        messages.end_progress();
        report.skipped().iter().for_each(|test| messages.warning(test));
        if report.is_ok() {
            let (pages, records) =
                (counted(report.pages(), "page"), counted(report.records(), "record"));
            return print(format!("ok: {pages}, {records}\n"));
        }
        // A closed pipe must not turn a failed check into exit code 0.
        let _ = print(list(report.problems()));
        bail!(
            "{} has {}; salvage copies what is readable to a new file",
            self.file.display(),
            counted(report.problems().len() as u64, "problem")
        )
    }
}

#[derive(clap::Args)]
pub(crate) struct Salvage {
    /// The damaged database, which is left as it is
    file: PathBuf,
    /// The new database, which must not exist yet
    dest: PathBuf,
    /// Fail if records may be lost; the new database is still written
    #[arg(long)]
    strict: bool,
}

impl Salvage {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        context.whole_file("salvage")?;
        let (options, messages) = (context.options(), context.messages);
        let task = options.salvage(existing(&self.file)?, &self.dest);
        interrupt::defer()?;
        let report = task.progress(messages.follow("salvaging")).run()?;
        messages.end_progress();
        let mut text = list(report.problems());
        report.collections().iter().for_each(|collection| describe(collection, &mut text));
        let printed = print(&text);
        if !report.is_complete() {
            let incomplete = format!("{} is incomplete: records may be lost", self.dest.display());
            anyhow::ensure!(!self.strict, incomplete);
            messages.warning(&incomplete);
        }
        printed
    }
}

fn list(problems: &[Problem]) -> String {
    problems.iter().map(|problem| format!("{}\n", terminal_safe(&problem.to_string()))).collect()
}

fn describe(collection: &SalvagedCollection, text: &mut String) {
    let (name, recovered) = (quoted(collection.name()), counted(collection.recovered(), "record"));
    let lost = collection.lost().map_or("an unknown number".into(), |lost| lost.to_string());
    *text += &format!("collection {name}: recovered {recovered}, lost {lost}\n");
    if collection.is_of_unknown_commit() {
        *text += "  of unknown commit: its records may be uncommitted, replaced or deleted ones\n";
    }
    if collection.may_lack_fields() {
        *text += "  some fields were lost\n";
    }
    for key in collection.lost_keys() {
        *text += "  lost key ";
        push_escaped(text, key);
        text.push('\n');
    }
}
