//! Real writers and readers on one file, killed at random.

use std::io::{BufRead, BufReader};
use std::process::{Child, Stdio};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;
use std::{env, thread};

use metricdb::IndexKind;

use crate::counter::*;
use crate::support::*;

const KILLS: usize = 60;
/// The test starts itself as a worker, with these set.
const ROLE: &str = "METRICDB_WORKER_ROLE";
const FILE: &str = "METRICDB_WORKER_FILE";

/// Works until it is killed, or its parent is gone and printing fails.
fn work(role: &str, path: &str) -> ! {
    loop {
        let db = if role == "writer" { shared() } else { reader() }.open(path).unwrap();
        let first = db.snapshot().unwrap();
        let first_commit = verify(&db, &first).unwrap();
        for _ in 0..fastrand::u8(..20) {
            match (role, fastrand::u8(..30)) {
                ("writer", 0) => db.compact().run().unwrap(),
                ("writer", 1) => db.reindex(POINTS, IndexKind::Dsc).run().unwrap(),
                ("writer", _) => println!("committed {}", increment(&db).unwrap()),
                _ => println!("saw {}", latest(&db)),
            }
        }
        assert_eq!(verify(&db, &first).unwrap(), first_commit);
    }
}

struct Worker(Child);

impl Worker {
    fn start(role: &str, folder: &Folder, commits: &Sender<u64>) -> Self {
        let mut child = command(&env::current_exe().unwrap())
            .args(["--exact", "processes::no_death_blocks_or_misleads_the_others", "--nocapture"])
            .env(ROLE, role)
            .env(FILE, folder.path(PATH))
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let (lines, commits) =
            (BufReader::new(child.stdout.take().unwrap()).lines(), commits.clone());
        thread::spawn(move || {
            let number = |line: String| line.rsplit_once("committed ")?.1.parse().ok();
            lines
                .map_while(Result::ok)
                .filter_map(number)
                .try_for_each(|commit| commits.send(commit))
        });
        Self(child)
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        let has_ended = self.0.try_wait().unwrap().is_some();
        self.0.kill().and_then(|()| self.0.wait()).unwrap();
        assert!(!has_ended || thread::panicking(), "a worker failed");
    }
}

#[test]
fn no_death_blocks_or_misleads_the_others() {
    if let (Ok(role), Ok(path)) = (env::var(ROLE), env::var(FILE)) {
        work(&role, &path);
    }
    let (folder, mut random) = (Folder::new(), fastrand::Rng::with_seed(1));
    commit(&folder.open(sole()), 1);
    let (watcher, (sender, commits)) = (folder.open(reader()), mpsc::channel());
    let roles = ["writer", "writer", "writer", "reader"];
    let mut workers = roles.map(|role| Worker::start(role, &folder, &sender));
    let (mut acknowledged, mut held) = (std::collections::BTreeSet::new(), Vec::new());
    for _ in 0..env::var("SHARING_KILLS").map_or(KILLS, |text| text.parse().unwrap()) {
        let first = commits.recv_timeout(Duration::from_secs(300)).unwrap();
        for commit in commits.try_iter().chain([first]) {
            assert!(acknowledged.insert(commit), "two commits were number {commit}");
        }
        let snapshot = watcher.snapshot().unwrap();
        let seen = verify(&watcher, &snapshot).unwrap();
        assert!(Some(&seen) >= acknowledged.last());
        held.push((snapshot, seen));
        if held.len() > 5 {
            let (snapshot, commit) = held.swap_remove(random.usize(..held.len()));
            assert_eq!(verify(&watcher, &snapshot).unwrap(), commit);
        }
        thread::sleep(Duration::from_micros(random.u64(..20_000)));
        let victim = random.usize(..roles.len());
        workers[victim] = Worker::start(roles[victim], &folder, &sender);
    }
    drop((workers, held, watcher));
    let db = folder.open(sole());
    assert!(Some(&latest(&db)) >= acknowledged.last());
    assert_eq!(db.check().run().unwrap().problems(), []);
    drop(db);
    assert_eq!(folder.names(), [PATH]);
}
