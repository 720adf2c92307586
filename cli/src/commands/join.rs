//! `metricdb join`.

use std::path::PathBuf;

use anyhow::Result;

use super::context::{Context, named, open_collection};
use crate::arguments::parse_radius;
use crate::messages::Messages;
use crate::output::{Cell, Output, OutputFormat, OutputOptions};

#[derive(clap::Args)]
pub(crate) struct Join {
    /// The database
    file: PathBuf,
    /// The greatest distance within a pair
    #[arg(short, long, allow_negative_numbers = true, value_parser = parse_radius)]
    radius: f64,
    /// Pair the collection's records with those of this one, not with each other
    #[arg(long, value_name = "COLLECTION")]
    with: Option<String>,
    /// Give the groups that chains of pairs connect, in place of the pairs
    #[arg(long, conflicts_with = "with")]
    groups: bool,
    /// Measure every pair, without the index
    #[arg(long)]
    scan: bool,
    /// The most threads to use [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<usize>,
    #[command(flatten)]
    output: OutputOptions,
}

impl Join {
    pub(super) fn run(&self, context: &Context) -> Result<()> {
        let database = context.open_to_read(&self.file)?;
        let right = self.with.as_ref().map(|name| named(&database, name)).transpose()?;
        // In a file with two collections, the left side is the one that --with does not name.
        let mut others = database.collections()?;
        others.retain(|info| Some(info) != right.as_ref());
        let left = match (&context.collection, &others[..]) {
            (None, [other]) => open_collection(&database, other)?.view()?,
            _ => context.collection(&database)?.view()?,
        };
        let join = match &right {
            Some(info) => left.join_with(&open_collection(&database, info)?.view()?, self.radius),
            None => left.join(self.radius),
        };
        let (messages, style) = (context.messages, self.output.style());
        let join = (join.scan(self.scan).threads(self.threads.unwrap_or(0)))
            .progress(messages.follow("joining"));
        if self.groups {
            return write_groups(&join.groups()?, style, messages);
        }
        let mut output = Output::new(style, ["left", "right", "distance"], messages);
        join.try_for_each(|pair| {
            let (left, right) = (Cell::Bytes(pair.left()), Cell::Bytes(pair.right()));
            output.row([left, right, Cell::Distance(pair.distance())])
        })?;
        output.flush()
    }
}

/// A line for each group in JSON, and for each member where rows must be flat.
fn write_groups(groups: &[Vec<Vec<u8>>], style: OutputFormat, messages: &Messages) -> Result<()> {
    let is_nested = style == OutputFormat::Jsonl;
    let mut output =
        Output::new(style, ["group", if is_nested { "keys" } else { "key" }], messages);
    for (keys, number) in groups.iter().zip(0..) {
        if is_nested {
            output.row([Cell::Count(number), Cell::Keys(keys)])?;
        } else {
            keys.iter().try_for_each(|key| output.row([Cell::Count(number), Cell::Bytes(key)]))?;
        }
    }
    output.flush()
}
