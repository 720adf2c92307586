//! Power cuts. A run copies the disk as a cut would leave it before each call that changes it, so
//! one run gives all its crash points. A read changes nothing, so the next such call covers it.

use std::path::Path;
use std::slice;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use metricdb::Options;
use metricdb_wal::FileSystem;
use metricdb_wal::simulation::{Call, Operation, Outcome, SimulatedDisk};
use parking_lot::Mutex;

use super::{LOG, PATH, Runner, State, TestResult, Workload, check, on};

/// The recovery from one cut in this many is itself cut at every call.
const NESTED_EVERY: usize = 24;

pub struct Cut {
    pub disk: SimulatedDisk,
    /// The steps that had returned.
    pub done: usize,
    /// The call that the cut came before, or `None` after the last.
    pub before: Option<Operation>,
}

/// Runs `work`, which reports its steps. `answer` decides how the disk treats each call.
pub fn record_cuts<T>(
    disk: &SimulatedDisk,
    answer: fn(Call) -> Outcome,
    work: impl FnOnce(&dyn Fn(usize)) -> TestResult<T>,
) -> TestResult<(T, Vec<Cut>)> {
    let shared = Arc::new((Mutex::new(Vec::new()), AtomicUsize::new(0)));
    let recorder = shared.clone();
    let cut = move |disk: &SimulatedDisk, before| {
        let (cuts, done) = &*recorder;
        let disk = disk.after_power_cut(disk.unique_id());
        cuts.lock().push(Cut { disk, done: done.load(Ordering::Relaxed), before });
    };
    let last_cut = cut.clone();
    disk.control(move |disk, call| {
        if call.operation != Operation::Read && call.path.is_some() {
            cut(disk, Some(call.operation));
        }
        answer(call)
    });
    let result = work(&|done| shared.1.store(done, Ordering::Relaxed));
    disk.control(|_, _| Outcome::Succeed);
    last_cut(disk, None);
    Ok((result?, std::mem::take(&mut *shared.0.lock())))
}

impl Workload {
    pub fn cuts(&self, seed: u64, answer: fn(Call) -> Outcome) -> TestResult<Vec<Cut>> {
        let disk = SimulatedDisk::new(seed);
        let mut runner = Runner::new(self, on(&disk, self.options()), PATH);
        let run = |report: &dyn Fn(usize)| runner.run(report).and_then(|()| runner.close());
        record_cuts(&disk, answer, run).map(|((), cuts)| cuts)
    }
}

/// Verifies what each cut left, and returns the number of crash points.
pub fn survive_cuts(workload: &Workload, cuts: Vec<Cut>) -> TestResult<usize> {
    let mut points = 0;
    for (number, cut) in cuts.into_iter().enumerate() {
        let nested = number % NESTED_EVERY == NESTED_EVERY - 1;
        let outcome = cut.survive(workload, nested, number % 4 == 0);
        points += outcome.map_err(|failure| {
            let Cut { done, before, .. } = cut;
            format!("{workload}, cut {number}, in step {done} before {before:?}: {failure}")
        })?;
    }
    Ok(points)
}

impl Cut {
    pub fn survive(
        &self,
        workload: &Workload,
        nested: bool,
        read_first: bool,
    ) -> TestResult<usize> {
        let mut allowed = workload.after_power_cut(self.done);
        let names = self.disk.names();
        if read_first && names.iter().any(|name| name == Path::new(PATH)) {
            allowed = slice::from_ref(self.read_only(PATH, allowed)?);
        }
        let (backup, is_due) = workload.backup(self.done);
        let just_made = is_due && !workload.backup(self.done - 1).1;
        if just_made || !is_due && names.iter().any(|name| name == Path::new(Runner::BACKUP)) {
            self.read_only(Runner::BACKUP, backup)?;
        }
        if !nested {
            return self.recover(allowed).map(|_| 1);
        }
        let (state, cuts) =
            record_cuts(&self.disk, |_| Outcome::Succeed, |_| self.recover(allowed))?;
        for (number, cut) in cuts.iter().enumerate() {
            let recovered = cut.recover(slice::from_ref(state));
            recovered.map_err(|failure| format!("cut {number} of its recovery: {failure}"))?;
        }
        Ok(1 + cuts.len())
    }

    fn read_only<'a>(&self, path: &str, allowed: &'a [State]) -> TestResult<&'a State> {
        let db = on(&self.disk, Options::new().read_only(true)).open(path)?;
        State::identify(&db, allowed)
    }

    pub fn recover<'a>(&self, allowed: &'a [State]) -> TestResult<&'a State> {
        let db = on(&self.disk, Options::new()).open(PATH)?;
        let state = State::identify(&db, allowed)?;
        check(&db)?;
        db.close()?;
        match self.disk.contents(LOG) {
            Some(_) => Err("the log outlived a clean close".into()),
            None => Ok(state),
        }
    }
}
