//! An open database, and the turn to write to it.

use std::sync::Arc;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use super::handle::Handle;
use super::{Collection, HandleError, MetricChoice, Snapshot, Transaction};
use crate::{Database, Result};

/// One opening of a database. Closing it ends every handle that came from it.
#[derive(Clone)]
pub struct Session(Arc<Handle<Shared>>);

struct Shared {
    database: Database,
    writer: Arc<Writer>,
}

/// The engine's own lock belongs to a thread, and a wait for it has no limit. This one is taken
/// first, so that nobody waits for that one.
#[derive(Default)]
struct Writer {
    is_taken: Mutex<bool>,
    released: Condvar,
}

/// The right to write, until it is dropped. Hold one to sync, reindex or compact.
pub struct Turn(Handle<Taken>);

struct Taken {
    session: Session,
    writer: Arc<Writer>,
}

impl Session {
    /// Takes over a database. Write to it only with a [`Turn`].
    pub fn new(database: Database) -> Self {
        Self(Arc::new(Handle::new(Shared { database, writer: Arc::default() })))
    }

    /// The database, to describe and maintain.
    pub fn database(&self) -> Result<&Database> {
        Ok(&self.0.get()?.database)
    }

    /// False once it is closed, and in a forked child.
    pub fn is_open(&self) -> bool {
        self.0.is_open()
    }

    /// Opens a collection that must exist.
    pub fn collection(&self, name: &str, metric: MetricChoice) -> Result<Collection> {
        let database = self.database()?;
        let metric = metric.resolve(name, None, database.collection_info(name)?.as_ref())?;
        Ok(Collection::new(self.0.sibling(database.existing_collection(name, metric)?)))
    }

    /// The latest commit.
    pub fn snapshot(&self) -> Result<Snapshot> {
        Ok(Snapshot::new(&self.0, self.database()?.snapshot()?))
    }

    /// Waits until nobody else has this session's turn, or fails with [`HandleError::TurnTaken`].
    pub fn take_turn(&self, timeout: Option<Duration>) -> Result<Turn> {
        let writer = self.0.get()?.writer.clone();
        let deadline = timeout.and_then(|timeout| Instant::now().checked_add(timeout));
        let mut is_taken = writer.is_taken.lock();
        match deadline {
            Some(end) => _ = writer.released.wait_while_until(&mut is_taken, |taken| *taken, end),
            None => writer.released.wait_while(&mut is_taken, |taken| *taken),
        }
        if std::mem::replace(&mut *is_taken, true) {
            return Err(HandleError::TurnTaken.into());
        }
        drop(is_taken);
        Ok(Turn(self.0.sibling(Taken { session: self.clone(), writer })))
    }

    /// Rolls an open transaction back, and closes the file. Take a turn first to wait for it instead.
    pub fn close(&self) -> Result<()> {
        let database = self.database()?;
        self.0.close_session();
        database.close()
    }
}

impl Turn {
    /// Starts the write transaction, which keeps the turn until it ends.
    pub fn begin(self) -> Result<Transaction> {
        let session = self.0.get()?.session.clone();
        Ok(Transaction::new(&session.0, session.database()?.begin_write()?, self))
    }
}

impl Drop for Taken {
    fn drop(&mut self) {
        *self.writer.is_taken.lock() = false;
        self.writer.released.notify_one();
    }
}
