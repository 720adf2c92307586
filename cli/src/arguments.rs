//! The top of the command line, and the parsers of values that several commands take.

use std::ffi::OsString;
use std::fmt::Display;
use std::str::FromStr;
use std::time::Duration;

use clap::Parser;
use clap::builder::{OsStringValueParser, PossibleValuesParser, TypedValueParser};
use metricdb::IndexOptions;

use crate::commands::Command;

/// A prefix that stops clap from reading an argument as a flag. No real argument contains it.
const DATA_MARK: &str = "\0";

/// Exact similarity search over durable files
#[derive(Parser)]
#[command(
    name = "metricdb",
    version,
    after_help = "\
Examples:
  metricdb link customers.csv signups.xlsx --on name --same postcode > linked.csv
  metricdb import words.msi words.txt --metric levenshtein
  metricdb search words.msi recieve -r 2"
)]
pub(crate) struct CommandLine {
    #[command(subcommand)]
    pub(crate) command: Command,
    /// The collection [default: the only one, or "default" in a new file]
    #[arg(short, long, global = true, value_name = "NAME", help_heading = "Common options")]
    #[arg(value_parser = parse_text)]
    pub(crate) collection: Option<String>,
    /// Memory for pages and index building, such as 32MiB [default: 256MiB]
    #[arg(long, global = true, value_name = "BYTES", value_parser = parse_size)]
    #[arg(help_heading = "Common options")]
    pub(crate) cache_size: Option<usize>,
    /// How long to wait for another process that is writing [default: 5]
    #[arg(long, global = true, value_name = "SECONDS", value_parser = parse_seconds)]
    #[arg(help_heading = "Common options")]
    pub(crate) timeout: Option<Duration>,
    /// Show no progress bars or notes, only warnings and errors
    #[arg(short, long, global = true, help_heading = "Common options")]
    pub(crate) quiet: bool,
}

/// Parses the process's arguments, or exits with help or a complaint.
pub(crate) fn parse() -> CommandLine {
    CommandLine::parse_from(std::env::args_os().map(mark_negative_list))
}

/// clap knows a negative number from a flag, but not a list that starts with one: `-33.9,151.2`.
fn mark_negative_list(argument: OsString) -> OsString {
    let is_list = |rest: &str| {
        rest.starts_with(|c: char| c.is_ascii_digit() || c == '.') && rest.contains([',', ' ', ';'])
    };
    match argument.to_str() {
        Some(text) if text.strip_prefix('-').is_some_and(is_list) => {
            [DATA_MARK, text].concat().into()
        }
        _ => argument,
    }
}

/// An argument that is a key or a value, which need not be UTF-8.
#[derive(Clone)]
pub(crate) struct Bytes(pub(crate) Vec<u8>);

pub(crate) fn bytes_parser() -> impl TypedValueParser<Value = Bytes> {
    OsStringValueParser::new().map(|argument| {
        let bytes = argument.as_encoded_bytes();
        Bytes(bytes.strip_prefix(DATA_MARK.as_bytes()).unwrap_or(bytes).into())
    })
}

pub(crate) fn parse_text(text: &str) -> Result<String, std::convert::Infallible> {
    Ok(text.strip_prefix(DATA_MARK).unwrap_or(text).into())
}

/// Parses one of `all` by its name, and lists the names in the help.
pub(crate) fn choice_parser<T>(all: &[T]) -> impl TypedValueParser<Value = T> + use<T>
where
    T: Display + FromStr<Err = metricdb::Error> + Clone + Send + Sync + 'static,
{
    let names = all.iter().map(|choice| &*choice.to_string().leak());
    PossibleValuesParser::new(names).try_map(|name| name.to_lowercase().parse::<T>())
}

pub(crate) fn parse_size(text: &str) -> Result<usize, String> {
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit: u32 = match unit.to_ascii_lowercase().as_str() {
        "" | "b" => 1,
        "k" | "kb" | "kib" => 1 << 10,
        "m" | "mb" | "mib" => 1 << 20,
        "g" | "gb" | "gib" => 1 << 30,
        _ => return Err("the units are KiB, MiB and GiB".into()),
    };
    match number.trim().parse::<f64>().map(|number| number * f64::from(unit)) {
        Ok(bytes) if (1.0..usize::MAX as f64).contains(&bytes) => Ok(bytes as usize),
        _ => Err("expected a size such as 16384, 64KiB or 1.5GiB".into()),
    }
}

pub(crate) fn parse_radius(text: &str) -> Result<f64, &'static str> {
    // Whether it may be negative depends on the metric, so the library checks that.
    text.parse().ok().filter(|radius: &f64| !radius.is_nan()).ok_or("a radius is a number")
}

pub(crate) fn parse_seconds(text: &str) -> Result<Duration, &'static str> {
    const LONGEST: f64 = 1e9;
    let seconds = text.parse().ok().filter(|seconds: &f64| *seconds >= 0.0);
    seconds
        .map(|it| Duration::from_secs_f64(it.min(LONGEST)))
        .ok_or("expected a number of seconds, zero or more")
}

/// An index's parameters.
#[derive(clap::Args)]
pub(crate) struct Settings {
    /// An index parameter, such as arity=32; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_setting)]
    pub(crate) pairs: Vec<(String, String)>,
}

impl Settings {
    pub(crate) fn applied_to(&self, index: IndexOptions) -> IndexOptions {
        self.pairs.iter().fold(index, |options, (name, value)| options.set(name, value))
    }
}

fn parse_setting(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as arity=32")?;
    Ok((name.trim().into(), value.trim().into()))
}
