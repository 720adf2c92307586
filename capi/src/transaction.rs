//! Write transactions and snapshots, which C sees as one kind of handle.

use std::ffi::c_int;

use metricdb::dynamic::{Scope, Snapshot, Transaction};

use crate::arguments::{create, free, required};
use crate::database::Db;
use crate::status::{Failure, METRICDB_READ_ONLY, Outcome, guard};

/// A write transaction, or a snapshot. Where a call takes one, NULL means that a read sees the
/// latest commit, and that a write is a commit of its own.
pub struct Txn {
    db: Db,
    kind: Kind,
}

enum Kind {
    Write(Transaction),
    Read(Snapshot),
}

impl Db {
    pub(crate) fn scope<'a>(&self, txn: Option<&'a Txn>) -> Outcome<Scope<'a>> {
        txn.map_or(Ok(Scope::Latest), |txn| {
            self.require_same(&txn.db)?;
            Ok(match &txn.kind {
                Kind::Write(transaction) => Scope::Transaction(transaction),
                Kind::Read(snapshot) => Scope::Snapshot(snapshot),
            })
        })
    }

    /// Runs `work` in `txn`, or else in a transaction that is committed if it succeeds.
    pub(crate) fn write<T>(
        &self,
        txn: Option<&Txn>,
        work: impl FnOnce(&Transaction) -> Outcome<T>,
    ) -> Outcome<T> {
        match self.scope(txn)? {
            Scope::Transaction(transaction) => work(transaction),
            Scope::Snapshot(_) => Err(read_only()),
            Scope::Latest => {
                let transaction = self.take_turn()?.begin()?;
                let done = work(&transaction)?;
                transaction.finish(metricdb::Transaction::commit)?;
                Ok(done)
            }
        }
    }
}

fn read_only() -> Failure {
    Failure::new(METRICDB_READ_ONLY, "a snapshot can only be read")
}

/// Starts the write transaction. If there is one already, it waits up to busy_timeout_ms.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_begin(db: Option<&Db>, out: *mut *mut Txn) -> c_int {
    create(out, || {
        let db = required(db, "db")?;
        Ok(Txn { db: db.clone(), kind: Kind::Write(db.take_turn()?.begin()?) })
    })
}

/// Takes a snapshot, which goes on seeing the latest commit as it is now. It blocks no writer.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_snapshot(db: Option<&Db>, out: *mut *mut Txn) -> c_int {
    create(out, || {
        let db = required(db, "db")?;
        Ok(Txn { db: db.clone(), kind: Kind::Read(db.session().snapshot()?) })
    })
}

/// Commits a write transaction. That ends it even if it fails. The handle must still be freed.
#[unsafe(no_mangle)]
pub extern "C" fn metricdb_commit(txn: Option<&Txn>) -> c_int {
    guard(|| match &required(txn, "txn")?.kind {
        Kind::Write(transaction) => Ok(transaction.finish(metricdb::Transaction::commit)?),
        Kind::Read(_) => Err(read_only()),
    })
}

/// Frees a snapshot or a transaction. One that was not committed is rolled back.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn metricdb_txn_free(txn: *mut Txn) {
    free(txn);
}
