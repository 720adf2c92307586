//! Opening a file, and creating it if it is missing.

use std::io;
use std::sync::Arc;

use metricdb_wal::Mode;

use crate::pager::config::{Access, Config};
use crate::pager::file::{Header, Location};
use crate::pager::read::{CommittedPages, MAX_ATTEMPTS, claim, load};
use crate::pager::sharing::Backoff;
use crate::pager::write::{TemporaryFile, remove_abandoned};
use crate::{Error, Result};

/// Opening looks for abandoned temporary files among this many entries of the directory.
const MAX_ENTRIES_SEARCHED: usize = 4096;

pub(crate) fn open(location: &Location, config: &Config) -> Result<Arc<CommittedPages>> {
    let kind = config.kind();
    let creates = matches!(config.access, Access::Create | Access::Private);
    let (backoff, mut attempts) = (Backoff::new(config.busy_timeout), 0..MAX_ATTEMPTS);
    let latest = loop {
        if creates && location.metadata()?.is_none() {
            create(location, config)?;
        }
        match claim(location, kind).and_then(|locks| load(locks, config, 1)) {
            Err(Error::Locked { .. }) if backoff.pause() => {}
            // Another handle has just removed the file.
            Err(Error::Io { action: "open", cause, .. })
                if creates
                    && cause.kind() == io::ErrorKind::NotFound
                    && attempts.next().is_some() => {}
            loaded => break loaded?,
        }
    };
    if kind.mode() == Mode::Write {
        remove_abandoned(location, MAX_ENTRIES_SEARCHED);
    }
    Ok(latest)
}

fn create(location: &Location, config: &Config) -> Result<()> {
    let header = Header::of_empty_database(location, config.format, config.page_size)?;
    let created = TemporaryFile::create(location, &header, None).and_then(TemporaryFile::persist);
    // Whoever created it first, it is there now.
    created.or_else(|error| match error {
        Error::Io { ref cause, .. } if cause.kind() == io::ErrorKind::AlreadyExists => Ok(()),
        Error::Log { .. } | Error::Io { action: "read", .. } if location.metadata()?.is_some() => {
            Ok(())
        }
        error => Err(error),
    })
}
