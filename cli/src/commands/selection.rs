//! The flags that limit a command to some of the records.

use std::path::PathBuf;

use anyhow::Result;
use metricdb::Condition;
use metricdb::dynamic::Selection;

use super::rows::NamedSource;
use crate::arguments::parse_text;
use crate::failure::wrong_usage;
use crate::input::{InputOptions, Row, Target};
use crate::messages::Messages;

#[derive(clap::Args)]
#[command(next_help_heading = "Selecting records")]
pub(super) struct SelectionFlags {
    /// Only records whose fields meet this condition, such as "year >= 2020 and lang = 'en'"
    #[arg(long = "where", value_name = "CONDITION", value_parser = parse_text)]
    pub(super) condition: Option<String>,
    /// The value of the condition's next ?; may be repeated
    #[arg(long = "param", value_name = "VALUE", requires = "condition")]
    #[arg(allow_hyphen_values = true, value_parser = parse_text)]
    pub(super) parameters: Vec<String>,
    /// Only records with the keys in this file, one a line or in a column; - is standard input
    #[arg(long, value_name = "INPUT")]
    pub(super) among: Option<PathBuf>,
}

impl SelectionFlags {
    /// Parses the condition and reads the keys. `reading` is `None` if the command has no reading
    /// flags, or they belong to another input.
    pub(super) fn load(
        &self,
        reading: Option<&InputOptions>,
        messages: &Messages,
    ) -> Result<Selection> {
        let parse = |text: &String| Condition::parse_untyped(text, &self.parameters);
        let read_keys = |path: &PathBuf| {
            let source = NamedSource::open(path, false)?;
            let (source, options) = match reading {
                Some(options) => (source, options),
                None => (source.without_flags(), &InputOptions::default()),
            };
            let mut rows = source.into_rows(options, Target::default(), messages)?;
            let (mut row, mut keys) = (Row::default(), Vec::new());
            while rows.read(&mut row)? {
                keys.extend(row.key().map(Vec::from));
                // A collection has its UUIDs in one of two forms, and ignores the other.
                if rows.input.has_uuid_keys() {
                    row.pack_uuid_key();
                    keys.extend(row.key().map(Vec::from));
                }
            }
            rows.finish().map(|()| keys)
        };
        Ok(Selection {
            condition: self.condition.as_ref().map(parse).transpose()?,
            keys: self.among.as_ref().map(read_keys).transpose()?,
        })
    }

    /// Refuses `-` here and for the `other` input, since the second to be read would be empty.
    pub(super) fn check_one_pipe(&self, other: Option<&PathBuf>) -> Result<()> {
        match [self.among.as_ref(), other].iter().all(|path| path.is_some_and(|path| path == "-")) {
            true => Err(wrong_usage("only one input can come from standard input")),
            false => Ok(()),
        }
    }
}
