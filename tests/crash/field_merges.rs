//! Power cuts and I/O faults between, and in, the slices of a merge in the fields' index.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicUsize, Ordering};

use metricdb::metric::L2;
use metricdb::{Database, Options};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};

use crate::harness::{PAGE_SIZE, PATH, TestResult, check, on, record_cuts};

#[path = "../scenarios/field_merges.rs"]
#[expect(dead_code, reason = "`run` is for the fuzzer and the engine's tests")]
mod scenario;

use scenario::{Model, Step};

const ADD_ONE: Step = [0, 0, 0];
/// The first step starts the merge. The others add, delete and change records while it goes on.
const STEPS: [Step; 6] = [ADD_ONE, [5, 10, 1], [6, 200, 0], ADD_ONE, [6, 30, 1], [5, 250, 0]];

fn open(disk: &SimulatedDisk) -> metricdb::Result<Database> {
    on(disk, Options::new().page_size(PAGE_SIZE).checkpoint_size(200 << 10)).open(PATH)
}

fn is_merging(db: &Database) -> bool {
    db.collection("things", L2).unwrap().view().unwrap().is_merging_fields()
}

/// A closed file whose next record starts a merge, and its state after each step.
fn prepare() -> (SimulatedDisk, Vec<Model>) {
    let (disk, mut model) = (SimulatedDisk::new(1), Model::default());
    let db = open(&disk).unwrap();
    for step in scenario::before_a_merge() {
        model.take(&db, step).unwrap();
    }
    db.close().unwrap();
    let (db, mut states) = (open(&disk.after_power_cut(0)).unwrap(), vec![model.clone()]);
    for step in STEPS {
        model.take(&db, step).unwrap();
        assert!(is_merging(&db), "no merge is under way after {} steps", states.len());
        states.push(model.clone());
    }
    (disk, states)
}

/// The file is sound and in one of the states, and later commits finish its merge.
fn recover(disk: &SimulatedDisk, states: &[Model]) -> TestResult {
    let db = open(disk)?;
    let state = states.iter().find(|state| state.is_in(&db).unwrap());
    let mut model = state.ok_or("the fields are of no commit")?.clone();
    check(&db)?;
    while is_merging(&db) {
        model.take(&db, [3, 0, 0])?;
    }
    assert!(model.is_in(&db)?);
    check(&db)
}

#[test]
fn a_merge_survives_a_power_cut_at_any_call() {
    let (disk, states) = prepare();
    let work = |report: &dyn Fn(usize)| {
        let db = open(&disk)?;
        for (done, step) in STEPS.into_iter().enumerate() {
            states[done].clone().take(&db, step)?;
            report(done + 1);
        }
        Ok(())
    };
    // Most calls are a checkpoint's writes, which differ little.
    let ((), cuts) = record_cuts(&disk, |_| Outcome::Succeed, work).unwrap();
    let is_kept = |number: usize, before| {
        !matches!(before, Some(Operation::Write(_))) || number.is_multiple_of(8)
    };
    for (number, cut) in
        cuts.iter().enumerate().filter(|(number, cut)| is_kept(*number, cut.before))
    {
        let allowed = &states[cut.done..states.len().min(cut.done + 2)];
        recover(&cut.disk, allowed).unwrap_or_else(|failure| panic!("cut {number}: {failure}"));
    }
}

#[test]
fn a_slice_that_fails_to_read_leaves_the_commit_before() {
    let (prepared, states) = prepare();
    for nth in (0..).step_by(9) {
        let (disk, calls) = (prepared.after_power_cut(0), AtomicUsize::new(0));
        let db = open(&disk).unwrap();
        disk.control(move |_, call| {
            let fails =
                call.operation == Operation::Read && calls.fetch_add(1, Ordering::Relaxed) == nth;
            if fails { Outcome::Fail(ErrorKind::Other) } else { Outcome::Succeed }
        });
        let take = |done: &usize| states[*done].clone().take(&db, STEPS[*done]).is_err();
        let Some(done) = (0..2).find(take) else { return assert!(nth > 20) };
        drop(db);
        recover(&disk, &states[done..done + 2]).unwrap();
    }
}
