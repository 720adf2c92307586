//! A handle's latest commit, and how it learns of the commits of others.

use std::io;
use std::sync::{Arc, Weak};

use metricdb_wal::Mode;

use super::{CommittedPages, PageReader, advance, claim, load};
use crate::pager::config::Config;
use crate::pager::file::Header;
use crate::pager::page::Version;
use crate::pager::sharing::HandleKind;
use crate::pager::sync::Mutex;
use crate::{Error, Result};

pub(crate) struct Follower {
    config: Config,
    known: Mutex<KnownCommits>,
}

struct KnownCommits {
    latest: Arc<CommittedPages>,
    last_version: Version,
    /// While this handle has the turn to write, nobody else commits.
    has_turn: bool,
    /// The files that compactions replaced, which old snapshots may still read.
    replaced: Vec<Weak<PageReader>>,
    /// The identity of an unrelated file that has taken the database's name.
    unrelated: Option<u128>,
}

impl Follower {
    pub(crate) fn new(latest: Arc<CommittedPages>, config: &Config) -> Self {
        let (last_version, replaced) = (latest.version, Vec::new());
        let known =
            KnownCommits { latest, last_version, has_turn: false, replaced, unrelated: None };
        Self { config: config.clone(), known: Mutex::new(known) }
    }

    /// The latest commit that this handle knows of.
    pub(crate) fn latest(&self) -> Arc<CommittedPages> {
        self.known.lock().latest.clone()
    }

    pub(crate) fn next_version(&self) -> Version {
        self.known.lock().next_version()
    }

    /// Makes one of this handle's own commits the latest. Says whether it was not already.
    pub(crate) fn publish(&self, commit: Arc<CommittedPages>) -> bool {
        let version = commit.version;
        let superseded = self.known.lock().replace_latest(commit);
        superseded.version != version
    }

    /// A commit that includes every one that had returned, in any process, before this call.
    pub(crate) fn refresh(&self) -> Result<Arc<CommittedPages>> {
        let mut known = self.known.lock();
        let reader = known.latest.reader.clone();
        if !known.has_turn && reader.kind.follows_others() {
            // Another thread may have looked at the name while this one waited.
            let looked_at = (!reader.freshness.is_valid()).then(|| reader.freshness.now());
            if looked_at.is_some() {
                self.follow_compaction(&mut known)?;
            }
            known.catch_up()?;
            if let Some(time) = looked_at.filter(|_| Arc::ptr_eq(&reader, &known.latest.reader)) {
                reader.freshness.renew(time);
            }
        }
        Ok(known.latest.clone())
    }

    /// For the holder of the turn on `reader`'s file: the latest commit, or `None` if a compaction
    /// has replaced that file.
    pub(crate) fn begin_turn(
        &self,
        reader: &Arc<PageReader>,
    ) -> Result<Option<Arc<CommittedPages>>> {
        let mut known = self.known.lock();
        self.follow_compaction(&mut known)?;
        if !Arc::ptr_eq(reader, &known.latest.reader) {
            return Ok(None);
        }
        known.catch_up()?;
        known.has_turn = true;
        Ok(Some(known.latest.clone()))
    }

    /// For a shared writer that could follow a compaction only as a reader.
    pub(crate) fn rejoin_writers(&self) -> Result<()> {
        self.move_to_path(&mut self.known.lock(), HandleKind::SharedWriter)
    }

    pub(crate) fn end_turn(&self) {
        self.known.lock().has_turn = false;
    }

    /// For a writer that has just published the commits of one that died.
    pub(crate) fn catch_up(&self) -> Result<Arc<CommittedPages>> {
        let mut known = self.known.lock();
        known.catch_up().map(|()| known.latest.clone())
    }

    /// Ends all reading, and so releases the locks.
    pub(crate) fn close(&self) {
        let known = self.known.lock();
        known.replaced.iter().filter_map(Weak::upgrade).for_each(|reader| reader.close());
        known.latest.reader.freshness.expire();
        known.latest.reader.close();
    }

    /// Moves to the file that now has the database's name, if a compaction made it. Any other file
    /// there is another database.
    fn follow_compaction(&self, known: &mut KnownCommits) -> Result<()> {
        let locks = known.latest.reader.locks()?;
        let (main, location) = (&locks.main, &locks.main.location);
        let found = match location.metadata() {
            // The process may have dropped its privileges. A compaction deletes the old file.
            Err(Error::Io { cause, .. })
                if cause.kind() == io::ErrorKind::PermissionDenied && !main.is_deleted()? =>
            {
                None
            }
            found => found?.map(|found| found.identity),
        };
        if found.is_none() || found == Some(main.identity()?) || found == known.unrelated {
            return Ok(());
        }
        let (ours, other) = (Header::read(main)?.header, location.open(Mode::Read)?);
        let is_successor = match Header::read(&other) {
            Err(Error::NotADatabase { .. }) => false,
            theirs => theirs?.header.descends_from(&ours),
        };
        if !is_successor {
            known.unrelated = Some(other.identity()?);
            return Ok(());
        }
        // This handle had no lock on the successor, so one that keeps writers out may be there.
        match self.move_to_path(known, self.config.kind()) {
            Err(Error::Locked { .. }) => self.move_to_path(known, HandleKind::Reader),
            outcome => outcome,
        }
    }

    /// Opens the database anew as a handle of this kind.
    fn move_to_path(&self, known: &mut KnownCommits, kind: HandleKind) -> Result<()> {
        let main = known.latest.reader.locks()?.main.clone();
        let locks = claim(&main.location, kind)?;
        if locks.main.identity()? != main.identity()?
            && !Header::read(&locks.main)?.header.descends_from(&Header::read(&main)?.header)
        {
            return Err(main.moved());
        }
        let latest = load(locks, &self.config, known.next_version())?;
        known.replace_latest(latest);
        Ok(())
    }
}

impl KnownCommits {
    fn next_version(&mut self) -> Version {
        self.last_version += 1;
        self.last_version
    }

    fn replace_latest(&mut self, commit: Arc<CommittedPages>) -> Arc<CommittedPages> {
        self.last_version = self.last_version.max(commit.version);
        commit.reader.freshness.set_newest(commit.version);
        let old = &self.latest.reader;
        if !Arc::ptr_eq(old, &commit.reader) {
            old.freshness.expire();
            old.pool.clear();
            self.replaced.retain(|reader| reader.strong_count() > 0);
            self.replaced.push(Arc::downgrade(old));
        }
        std::mem::replace(&mut self.latest, commit)
    }

    fn catch_up(&mut self) -> Result<()> {
        let (commit, published) = advance(&self.latest, self.last_version + 1)?;
        self.replace_latest(commit);
        self.latest.reader.freshness.set_published(published);
        Ok(())
    }
}
