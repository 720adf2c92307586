//! The Nth I/O call fails, for every N.

use std::io::ErrorKind;
use std::path::Path;
use std::slice;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use metricdb::{Error, Options};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};

use crate::harness::*;

const BULK: usize = 16;
const FAULTS: [Fault; 3] = [Fault::Once, Fault::ForGood, Fault::FullDisk];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Fault {
    Once,
    ForGood,
    /// From then on, whatever needs room fails.
    FullDisk,
}

/// The first call that failed.
struct FailedCall {
    operation: Operation,
    in_database: bool,
    /// Whether it may have been part of removing a file that nothing needs.
    may_be_cleanup: bool,
}

fn inject(disk: &SimulatedDisk, fault: Fault, nth: usize) -> Arc<OnceLock<FailedCall>> {
    let (failed, calls) = (Arc::new(OnceLock::new()), AtomicUsize::new(0));
    let first = failed.clone();
    disk.control(move |disk, call| {
        let operation = call.operation;
        if fault == Fault::FullDisk && !matches!(operation, Operation::Write(_) | Operation::Create)
        {
            return Outcome::Succeed;
        }
        // Nothing reports a failure to tidy up, and `tests/sharing` fails the locks.
        if matches!(operation, Operation::List | Operation::Coordinate) {
            return Outcome::Succeed;
        }
        let number = calls.fetch_add(1, Ordering::Relaxed);
        if number < nth || number > nth && fault == Fault::Once {
            return Outcome::Succeed;
        }
        let in_database = is_named(call.path, PATH) || is_named(call.path, LOG);
        let may_be_cleanup = operation == Operation::Remove && !in_database
            || operation == Operation::Read && is_cleaning_up(disk, call.path);
        first.get_or_init(|| FailedCall { operation, in_database, may_be_cleanup });
        Outcome::Fail(if fault == Fault::FullDisk {
            ErrorKind::StorageFull
        } else {
            ErrorKind::Other
        })
    });
    failed
}

/// A handle that closes looks at all three files once the log is gone. One that opens looks at
/// temporary files.
fn is_cleaning_up(disk: &SimulatedDisk, path: Option<&Path>) -> bool {
    let is_temporary = path.is_some_and(|path| path.to_string_lossy().contains(".tmp"));
    is_temporary
        || !disk.names().iter().any(|name| name == Path::new(LOG))
        || Runner::is_dropping_snapshot()
}

/// Calls `trial` with N from 0, until it says that there was no Nth call.
fn for_every_call(what: &str, mut trial: impl FnMut(usize) -> TestResult<bool>) {
    let ends = |nth: &usize| {
        !trial(*nth).unwrap_or_else(|failure| panic!("{what}, call {nth}: {failure}"))
    };
    let calls = (0..).find(ends).unwrap();
    println!("{what}: {calls} calls");
    assert!(calls > 3);
}

fn expect_reported(outcome: TestResult, failed: &FailedCall) -> TestResult {
    match outcome.map_err(|failure| failure.downcast::<Error>()) {
        // A rollback cannot report a failure, so the next writer does.
        Err(Ok(error)) if matches!(*error, Error::Io { .. } | Error::WritesHalted) => Ok(()),
        Err(Ok(error)) => Err(format!("a fault was reported as: {error}").into()),
        Err(Err(wrong_answer)) => Err(wrong_answer),
        Ok(()) if failed.may_be_cleanup => Ok(()),
        Ok(()) => Err(format!("a failed {:?} went unreported", failed.operation).into()),
    }
}

/// Reopens without a reboot, so that the system may still show what a failed sync dropped. The
/// power then fails during that recovery, and after it.
fn reopen_then_cut(disk: &SimulatedDisk, allowed: &[State], choice: usize) -> TestResult {
    let open = |_: &dyn Fn(usize)| State::identify(&on(disk, Options::new()).open(PATH)?, allowed);
    let (state, cuts) = record_cuts(disk, |_| Outcome::Succeed, open)?;
    cuts[choice % cuts.len()].recover(allowed)?;
    cuts[cuts.len() - 1].recover(slice::from_ref(state)).map(drop)
}

fn fail_during_work(workload: &Workload, fault: Fault, nth: usize) -> TestResult<bool> {
    let disk = SimulatedDisk::new(nth as u64);
    let failed = inject(&disk, fault, nth);
    let mut runner = Runner::new(workload, on(&disk, workload.options()), PATH);
    let outcome = runner.run(drop).and_then(|()| runner.close());
    let Some(failed) = failed.get() else { return outcome.map(|()| false) };
    expect_reported(outcome, failed)?;

    let done = runner.done;
    if let (Some(db), Fault::Once | Fault::FullDisk) = (&runner.db, fault) {
        State::identify(db, &workload.states[done..=done])?;
        let must_halt =
            failed.in_database && matches!(failed.operation, Operation::Write(_) | Operation::Sync);
        if must_halt && !matches!(db.begin_write(), Err(Error::WritesHalted)) {
            return Err("writing went on after a failed write or sync".into());
        }
    }
    drop(runner);
    reopen_then_cut(&disk, workload.after_stop(done), nth).map(|()| true)
}

fn fail_every_call(seed: u64, fault: Fault) {
    let workload = Workload::new(seed, BULK);
    for_every_call(&format!("{workload}, {fault:?}"), |nth| {
        fail_during_work(&workload, fault, nth)
    });
}

#[test]
fn once() {
    fail_every_call(0, Fault::Once);
}

#[test]
fn for_good() {
    fail_every_call(3, Fault::ForGood);
}

#[test]
fn on_a_full_disk() {
    fail_every_call(5, Fault::FullDisk);
}

#[test]
fn during_recovery() {
    let workload = Workload::new(1, BULK);
    let cuts = workload.cuts(0, |_| Outcome::Succeed).unwrap();
    let cut = cuts.iter().find(|cut| cut.done == workload.steps.len() - 1).unwrap();
    for fault in FAULTS {
        for_every_call(&format!("recovery, {fault:?}"), |nth| {
            let disk = cut.disk.after_power_cut(nth as u64);
            let failed = inject(&disk, fault, nth);
            let outcome = on(&disk, Options::new()).open(PATH).map(drop).map_err(Failure::from);
            let Some(failed) = failed.get() else { return outcome.map(|()| false) };
            expect_reported(outcome, failed)?;
            reopen_then_cut(&disk, workload.after_stop(cut.done), nth).map(|()| true)
        });
    }
}

#[test]
#[ignore = "every fault on every index kind, with many settings"]
fn soak() {
    for seed in
        (0..72).filter(|&seed| Workload::new(seed, 0).durability == metricdb::Durability::Full)
    {
        FAULTS.into_iter().for_each(|fault| fail_every_call(seed, fault));
    }
}
