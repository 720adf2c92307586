//! Notices keys that come twice in one input.

use anyhow::{Context, Result};
use metricdb::metric::Levenshtein;
use metricdb::{Collection, Options, Transaction};
use tempfile::TempDir;

const SCRATCH_CACHE_BYTES: usize = 8 << 20;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum RepeatedKeys {
    /// Keep the last row, and warn
    Last,
    /// Keep the first row, and warn
    First,
    /// Fail
    Fail,
}

/// Tells the keys that this import stored from those that were there before it.
///
/// A collection that was empty has no others. Otherwise the import's keys go to a scratch
/// database, since an input may have more of them than memory holds.
pub(super) struct SeenKeys {
    was_empty: bool,
    scratch: Option<Scratch>,
}

struct Scratch {
    /// Never committed, so nothing is ever indexed.
    transaction: Transaction,
    keys: Collection<Levenshtein>,
    /// Last, so that the database is closed before its folder goes.
    _folder: TempDir,
}

impl SeenKeys {
    pub(super) fn new(was_empty: bool) -> Self {
        Self { was_empty, scratch: None }
    }

    /// Whether this import stored `key`, which the collection has.
    pub(super) fn has_stored_key(&self, key: &[u8]) -> Result<bool> {
        match &self.scratch {
            Some(scratch) => Ok(scratch.transaction.contains(&scratch.keys, key)?),
            None => Ok(self.was_empty),
        }
    }

    pub(super) fn remember(&mut self, key: &[u8]) -> Result<()> {
        if self.scratch.is_none() && !self.was_empty {
            let context = "cannot make a scratch file to look for repeated keys; set TMPDIR";
            self.scratch = Some(Scratch::create().context(context)?);
        }
        if let Some(scratch) = &mut self.scratch {
            scratch.transaction.insert(&scratch.keys, key, "", b"")?;
        }
        Ok(())
    }
}

impl Scratch {
    fn create() -> Result<Self> {
        let folder = TempDir::new()?;
        let options = Options::new().cache_size(SCRATCH_CACHE_BYTES);
        let mut transaction = options.open(folder.path().join("keys.msi"))?.begin_write()?;
        let keys = transaction.collection("keys", Levenshtein)?;
        Ok(Self { transaction, keys, _folder: folder })
    }
}
