//! Real processes, on real files, killed while they write.

use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;
use std::{env, thread};

use metricdb::Database;

use crate::harness::{PATH, Runner, State, TestResult, Workload, check};

const KILLS: usize = 200;
const BULK: usize = 40;
/// The test starts itself as the victim, with these set.
const VICTIM_SEED: &str = "METRICDB_VICTIM_SEED";
const VICTIM_PATH: &str = "METRICDB_VICTIM_PATH";

#[test]
fn no_acknowledged_commit_is_lost() {
    if let (Ok(seed), Some(path)) = (env::var(VICTIM_SEED), env::var_os(VICTIM_PATH)) {
        let workload = Workload::new(seed.parse().unwrap(), BULK);
        let mut runner = Runner::new(&workload, workload.options(), path);
        return runner.run(|done| println!("done {done}")).unwrap();
    }
    let in_time =
        |&seed: &u64| kill(seed).unwrap_or_else(|failure| panic!("seed {seed}: {failure}"));
    assert_eq!((0..20 * KILLS as u64).filter(in_time).take(KILLS).count(), KILLS);
}

/// Says whether the victim was still at work.
fn kill(seed: u64) -> TestResult<bool> {
    let (workload, folder) = (Workload::new(seed, BULK), tempfile::tempdir()?);
    let path = folder.path().join(PATH);
    let done = run_victim(seed, &path, workload.steps.len())?;
    let db = Database::open(&path)?;
    State::identify(&db, workload.after_stop(done))?;
    check(&db)?;
    Ok(done < workload.steps.len())
}

/// Returns the last step that the victim acknowledged.
fn run_victim(seed: u64, path: &Path, steps: usize) -> TestResult<usize> {
    let mut victim = Command::new(env::current_exe()?)
        .args(["--exact", "kills::no_acknowledged_commit_is_lost", "--nocapture"])
        .env(VICTIM_SEED, seed.to_string())
        .env(VICTIM_PATH, path)
        .stdout(Stdio::piped())
        .spawn()?;
    let mut random = fastrand::Rng::with_seed(seed);
    let (last_step, mut done) = (random.usize(1..steps - 2), 0);
    for line in BufReader::new(victim.stdout.take().unwrap()).lines() {
        let Some((_, number)) = line.as_ref().unwrap().rsplit_once("done ") else { continue };
        done = number.parse()?;
        if done == last_step {
            thread::sleep(Duration::from_micros(random.u64(..1500)));
            victim.kill()?;
        }
    }
    victim.wait()?;
    if done < last_step { Err("the victim failed by itself".into()) } else { Ok(done) }
}
