//! What `check` and `salvage` find wrong.

use std::fmt;

use crate::{Error, Result};

/// A badly damaged file has a problem in every page, and nobody reads that many.
const MAX_LISTED: usize = 1000;

/// One piece of damage. It displays as a line for a person to read.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Problem {
    collection: Option<String>,
    page: Option<u64>,
    reason: String,
}

impl Problem {
    /// The collection that is affected, where that is known.
    pub fn collection(&self) -> Option<&str> {
        self.collection.as_deref()
    }

    /// The page at fault, where one can be named.
    pub fn page(&self) -> Option<u64> {
        self.page
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(collection) = &self.collection {
            write!(formatter, "collection {collection:?}: ")?;
        }
        if let Some(page) = self.page {
            write!(formatter, "page {page}: ")?;
        }
        formatter.write_str(&self.reason)
    }
}

/// The problems so far, without repeats.
#[derive(Default)]
pub(super) struct Problems {
    listed: Vec<Problem>,
    has_more: bool,
    /// The collection that is being worked on.
    pub(super) collection: Option<String>,
}

impl Problems {
    /// Lists an error that shows damage, and returns any other.
    pub(super) fn note(&mut self, error: Error) -> Result<()> {
        match error {
            Error::Damaged { page, reason } => self.add(page, reason),
            Error::InvalidObject { .. } | Error::WrongDimension { .. } => {
                self.add(None, error.to_string());
            }
            other => return Err(other),
        }
        Ok(())
    }

    pub(super) fn add(&mut self, page: Option<u64>, reason: String) {
        if self.listed.len() == MAX_LISTED {
            self.has_more = true;
            return;
        }
        let is_repeat = |earlier: &Problem| {
            (earlier.page, &earlier.reason) == (page, &reason)
                && (page.is_some() || earlier.collection == self.collection)
        };
        if !self.listed.iter().any(is_repeat) {
            self.listed.push(Problem { collection: self.collection.clone(), page, reason });
        }
    }

    pub(super) fn into_list(mut self) -> Vec<Problem> {
        if self.has_more {
            let reason = format!("only the first {MAX_LISTED} problems are listed");
            self.listed.push(Problem { collection: None, page: None, reason });
        }
        self.listed
    }
}
