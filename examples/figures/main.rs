//! Measures the indexes as their papers did, and prints our figures beside the published ones.
//!
//! Every figure is a count, so it does not depend on the machine. See `docs/internals/papers.md`.

mod counted;
mod data;
mod loaded;
mod plot;
mod sat;
mod table;
mod vectors;
mod words;

use std::path::PathBuf;
use std::process::ExitCode;

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;
type Section = fn(&Settings) -> Result;

const SECTIONS: [(&str, Section); 6] = [
    ("words", words::on_disk),
    ("memory", words::in_memory),
    ("deletions", words::after_deletions),
    ("sat", sat::run),
    ("dsat-plus", vectors::dsat_plus),
    ("dsc", vectors::dsc),
];

const USAGE: &str = "\
usage: figures DATA [--section NAME] [--scale SHARE] [--queries COUNT] [--plot FILE]

  DATA       a folder with sisap-english.txt and sisap-spanish-latin1.txt
  --section  only one of: words, memory, deletions, sat, dsat-plus, dsc
  --scale    this share of each data set, above 0 and up to 1 (the default)
  --queries  queries for each figure (50)
  --plot     where the words section writes its SVG plot";

struct Settings {
    data: PathBuf,
    section: Option<String>,
    scale: f64,
    queries: usize,
    plot: Option<PathBuf>,
}

impl Settings {
    fn parse(mut arguments: impl Iterator<Item = String>) -> Option<Self> {
        let data = arguments.next().filter(|first| !first.starts_with('-'))?.into();
        let mut settings = Self { data, section: None, scale: 1.0, queries: 50, plot: None };
        while let Some(flag) = arguments.next() {
            let value = arguments.next()?;
            match flag.as_str() {
                "--section" if SECTIONS.iter().any(|(name, _)| *name == value) => {
                    settings.section = Some(value);
                }
                "--scale" => settings.scale = value.parse().ok()?,
                "--queries" => settings.queries = value.parse().ok()?,
                "--plot" => settings.plot = Some(value.into()),
                _ => return None,
            }
        }
        (settings.scale > 0.0 && settings.scale <= 1.0 && settings.queries > 0).then_some(settings)
    }

    /// The size to use in place of a published one.
    fn scaled(&self, count: usize) -> usize {
        ((count as f64 * self.scale) as usize).max(100).min(count)
    }

    fn run(&self) -> Result {
        if self.scale < 1.0 {
            println!(
                "Our figures are for {} of the data; the published ones are for all.\n",
                self.scale
            );
        }
        let is_chosen = |name: &str| self.section.as_ref().is_none_or(|chosen| chosen == name);
        SECTIONS.iter().filter(|(name, _)| is_chosen(name)).try_for_each(|(_, run)| run(self))
    }
}

fn main() -> ExitCode {
    let Some(settings) = Settings::parse(std::env::args().skip(1)) else {
        eprintln!("{USAGE}");
        return ExitCode::from(2);
    };
    if let Err(error) = settings.run() {
        eprintln!("error: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
