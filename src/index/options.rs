//! Reads an index's `NAME=VALUE` options.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::str::FromStr;

use crate::{Error, Result};

/// Hands out options by name, and remembers the names so that it can refuse the rest.
pub(crate) struct OptionReader<'a> {
    options: &'a [(String, String)],
    known: Vec<&'static str>,
}

impl<'a> OptionReader<'a> {
    pub(crate) fn new(options: &'a [(String, String)]) -> Self {
        Self { options, known: Vec::new() }
    }

    pub(crate) fn number<T>(
        &mut self,
        name: &'static str,
        range: RangeInclusive<T>,
    ) -> Result<Option<T>>
    where
        T: FromStr + PartialOrd + Display,
    {
        let Some(text) = self.text(name) else { return Ok(None) };
        match text.parse() {
            Ok(number) if range.contains(&number) => Ok(Some(number)),
            _ => Err(refuse(
                name,
                text,
                format!("a number from {} to {}", range.start(), range.end()),
            )),
        }
    }

    pub(crate) fn choice<T: Copy>(
        &mut self,
        name: &'static str,
        choices: &[(&str, T)],
    ) -> Result<Option<T>> {
        let Some(text) = self.text(name) else { return Ok(None) };
        match choices.iter().find(|(choice, _)| choice.eq_ignore_ascii_case(text)) {
            Some((_, value)) => Ok(Some(*value)),
            None => {
                let names: Vec<_> = choices.iter().map(|(choice, _)| *choice).collect();
                Err(refuse(name, text, format!("one of {}", names.join(", "))))
            }
        }
    }

    pub(crate) fn flag(&mut self, name: &'static str) -> Result<Option<bool>> {
        self.choice(name, &[("true", true), ("false", false)])
    }

    /// Refuses any option that the index did not read.
    pub(crate) fn finish(self, kind: &str) -> Result<()> {
        match self.options.iter().find(|(name, _)| !self.known.contains(&name.as_str())) {
            None => Ok(()),
            Some((name, _)) => Err(Error::invalid_argument(format!(
                "the index {kind} has no option {name:?}; it has {}",
                self.known.join(", ")
            ))),
        }
    }

    fn text(&mut self, name: &'static str) -> Option<&'a str> {
        self.known.push(name);
        let (_, value) = self.options.iter().rfind(|(candidate, _)| candidate == name)?;
        Some(value)
    }
}

fn refuse(name: &str, text: &str, expected: String) -> Error {
    Error::invalid_argument(format!("the index option {name} must be {expected}, not {text:?}"))
}
