//! Several handles on the simulated disk. One acts in the middle of another's I/O calls, writers
//! die at any call, and the power fails.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU64, AtomicUsize};
use std::time::Duration;

use fastrand::Rng;
use metricdb::metric::L2;
use metricdb::{Database, IndexKind, Options, Result, Snapshot};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};
use metricdb_wal::{FileSystem, Mode};
use parking_lot::Mutex;

use crate::counter::*;
use crate::support::*;

/// Handles of one kind, and the snapshots that they hold.
struct Party {
    options: Options,
    handles: [Option<Database>; 2],
    held: Vec<(Database, Snapshot, u64)>,
    random: Rng,
    /// The last commit that has returned.
    acknowledged: Arc<AtomicU64>,
}

impl Party {
    fn handle(&mut self) -> Result<Database> {
        let options = self.options.clone().cache_size([0, 1 << 20][self.random.usize(..2)]);
        match &mut self.handles[self.random.usize(..2)] {
            Some(db) => Ok(db.clone()),
            vacant => Ok(vacant.insert(options.open(PATH)?).clone()),
        }
    }

    fn read(&mut self) -> Result<()> {
        let at_least = self.acknowledged.load(Relaxed);
        let db = self.handle()?;
        let snapshot = db.snapshot()?;
        match self.random.u8(..4) {
            0 if !self.held.is_empty() => {
                let (db, snapshot, commit) =
                    self.held.swap_remove(self.random.usize(..self.held.len()));
                assert_eq!(verify(&db, &snapshot)?, commit);
            }
            choice => {
                let commit = verify(&db, &snapshot)?;
                assert!(
                    commit >= at_least,
                    "commit {at_least} had returned, and {commit} was seen"
                );
                if choice == 1 {
                    self.held.push((db, snapshot, commit));
                }
            }
        }
        Ok(())
    }

    fn write(&mut self) -> Result<()> {
        let db = self.handle()?;
        match self.random.u8(..24) {
            0 => db.compact().run(),
            1 => db.reindex(POINTS, *self.random.choice(IndexKind::ALL).unwrap()).run(),
            2 => db.begin_write()?.commit(),
            3..=5 => self.read(),
            _ => {
                let commit = increment(&db)?;
                assert!(self.acknowledged.swap(commit, Relaxed) < commit, "a commit was lost");
                Ok(())
            }
        }
    }

    fn drop_one(&mut self) {
        self.handles[self.random.usize(..2)] = None;
    }

    fn drop_all(&mut self) {
        self.held.clear();
        self.handles = [None, None];
    }
}

type Shared = Arc<Mutex<Party>>;

/// A writer waits for a handle that is removing the shared state, so it cannot act on its thread.
fn is_removing_state(disk: &SimulatedDisk) -> bool {
    let file = disk.open(PATH.as_ref(), Mode::Read).unwrap();
    let locks = file.locks(PATH.as_ref()).unwrap().unwrap();
    locks.find_locked(CLEANUP_BYTE..CLEANUP_BYTE + 1).unwrap().is_some()
}

/// Now and then during `work`, `other` acts between two calls.
fn interleave(
    disk: &SimulatedDisk,
    other: &Shared,
    act: fn(&mut Party) -> Result<()>,
    work: impl FnOnce(),
) {
    let (other, actions_left) = (other.clone(), AtomicUsize::new(6));
    disk.control(move |disk, _| {
        if let Some(mut other) = other.try_lock()
            && other.random.u8(..16) == 0
            && actions_left.load(Relaxed) > 0
            && !is_removing_state(disk)
        {
            actions_left.fetch_sub(1, Relaxed);
            act(&mut other).unwrap();
        }
        Outcome::Succeed
    });
    work();
    disk.control(|_, _| Outcome::Succeed);
}

fn run(seed: u64) {
    let (disk, mut random) = (SimulatedDisk::new(seed), Rng::with_seed(seed));
    let writing =
        on(&disk, shared().busy_timeout(Duration::ZERO).format_version(1 + seed as u32 % 2));
    commit(&writing.open(PATH).unwrap(), 1);
    let acknowledged = Arc::new(AtomicU64::new(1));
    let mut party = |options| {
        let (random, acknowledged) = (random.fork(), acknowledged.clone());
        Arc::new(Mutex::new(Party {
            options,
            handles: [None, None],
            held: Vec::new(),
            random,
            acknowledged,
        }))
    };
    let [writers, readers, victims] =
        [writing.clone(), on(&disk, reader()), writing].map(&mut party);
    for _ in 0..60 {
        match random.u8(..12) {
            0 => writers.lock().drop_one(),
            1 => readers.lock().drop_one(),
            2 => writers.lock().drop_all(),
            3 | 4 => {
                let (mut victims, nth) = (victims.lock(), random.usize(..400));
                // What a dead process would have gone on to do is of no interest.
                victims.acknowledged = Arc::default();
                kill_at(&disk, nth, || {
                    let _ = (0..3).try_for_each(|_| victims.write());
                    victims.drop_all();
                });
            }
            5 => {
                let at_least = acknowledged.load(Relaxed);
                let after = on(&disk.after_power_cut(random.u64(..)), shared()).open(PATH).unwrap();
                assert!(latest(&after) >= at_least);
            }
            6..=8 => interleave(&disk, &writers, Party::write, || readers.lock().read().unwrap()),
            _ => interleave(&disk, &readers, Party::read, || writers.lock().write().unwrap()),
        }
    }
    let db = writers.lock().handle().unwrap();
    commit(&db, 1);
    assert_eq!(db.check().run().unwrap().problems(), []);
    drop(db);
    for party in [writers, readers] {
        let mut party = party.lock();
        for (db, snapshot, commit) in &party.held {
            assert_eq!(verify(db, snapshot).unwrap(), *commit);
        }
        party.drop_all();
    }
    // Opening removes what a victim's compaction has left.
    drop(on(&disk, sole()).open(PATH).unwrap());
    assert_eq!(disk.names(), [PathBuf::from(PATH)]);
}

#[test]
fn every_snapshot_is_a_whole_and_recent_commit() {
    let seeds = std::env::var("SHARING_SEEDS").map_or(24, |text| text.parse().unwrap());
    for seed in 0..seeds {
        println!("seed {seed}");
        run(seed);
    }
}

/// The victim starts the log or joins one, commits, checkpoints, compacts and closes.
#[test]
fn a_writer_may_die_at_any_call() {
    for joins in [false, true] {
        let survives = |nth: &usize| {
            let disk = SimulatedDisk::new(*nth as u64);
            let options = on(&disk, shared().busy_timeout(Duration::ZERO).checkpoint_size(0));
            commit(&options.open(PATH).unwrap(), 2);
            let (survivor, watcher) =
                (options.open(PATH).unwrap(), on(&disk, reader()).open(PATH).unwrap());
            let old = watcher.snapshot().unwrap();
            commit(&survivor, joins.into());
            let was_killed = kill_at(&disk, *nth, || {
                let _ = options.open(PATH).and_then(|db| {
                    increment(&db)?;
                    increment(&db)?;
                    db.compact().run()
                });
            });
            let seen = latest(&on(&disk, reader()).open(PATH).unwrap());
            let next = increment(&survivor).unwrap();
            assert!(next > seen && (was_killed || next == 5 + u64::from(joins)), "call {nth}");
            commit(&survivor, 1);
            assert_eq!(
                (verify(&watcher, &old).unwrap(), latest(&watcher)),
                (2, next + 1),
                "call {nth}"
            );
            !was_killed
        };
        assert!((0..).find(survives).unwrap() > 200);
    }
}

#[test]
fn the_files_stay_bounded_under_readers_that_always_overlap() {
    let disk = SimulatedDisk::new(0);
    let (writer, watcher) =
        (on(&disk, sole()).open(PATH).unwrap(), on(&disk, reader()).open(PATH).unwrap());
    let points = writer.collection(POINTS, L2).unwrap();
    let put =
        |round: u16| points.insert((round % 100).to_string(), &[round.into()], [0; 400]).unwrap();
    (0..100).for_each(|round| assert!(!put(round)));
    let watched = watcher.collection(POINTS, L2).unwrap();
    let (oldest, mut recent) = (watched.view().unwrap(), std::collections::VecDeque::new());
    let size = |name| disk.contents(name).unwrap().len() as u64;
    for round in 100..700 {
        put(round);
        recent.push_back((watched.view().unwrap(), round));
        if let Some((view, round)) = recent.pop_front_if(|(_, first)| *first + 30 < round) {
            assert_eq!(
                view.get((round % 100).to_string()).unwrap().unwrap().object(),
                [f32::from(round)]
            );
        }
        assert!(size(LOG) <= 2 * CHECKPOINT_SIZE && size(STATE) <= 2 << 20, "round {round}");
    }
    assert_eq!(
        oldest.records().filter(|record| record.as_ref().unwrap().object()[0] < 100.0).count(),
        100
    );
    drop((oldest, recent));
    for round in 700..800 {
        put(round);
        watched.len().unwrap();
    }
    assert!(size(STATE) < 100 << 10, "the old versions stayed");
}

/// Windows does not shorten a file that is mapped.
#[test]
fn a_state_file_that_cannot_shrink_stops_no_checkpoint() {
    let (disk, refusals) = (SimulatedDisk::new(0), Arc::new(AtomicUsize::new(0)));
    let counter = refusals.clone();
    disk.control(move |_, call| {
        if call.operation != Operation::SetSize || call.path != Some(STATE.as_ref()) {
            return Outcome::Succeed;
        }
        counter.fetch_add(1, Relaxed);
        Outcome::Fail(std::io::ErrorKind::ResourceBusy)
    });
    let db = on(&disk, sole()).open(PATH).unwrap();
    for round in 0..2 {
        let old = db.snapshot().unwrap();
        commit(&db, 20);
        assert_eq!(verify(&db, &old).unwrap(), 40 * round);
        drop(old);
        commit(&db, 20);
    }
    assert!(latest(&db) == 80 && refusals.load(Relaxed) > 0);
}

#[test]
fn a_commit_costs_other_handles_only_what_it_changed() {
    let disk = SimulatedDisk::new(0);
    let writer = on(&disk, sole()).open(PATH).unwrap();
    let fill = |x: f32| {
        let mut transaction = writer.begin_write().unwrap();
        transaction.drop_collection("still").unwrap();
        let still = transaction.collection("still", L2).unwrap();
        for key in 0..3000_u16 {
            transaction.insert(&still, key.to_string(), &[x + f32::from(key), 0.0], "").unwrap();
        }
        transaction.commit().unwrap();
    };
    fill(0.0);
    let watcher = on(&disk, reader().cache_size(8 << 20)).open(PATH).unwrap();
    let still = watcher.collection("still", L2).unwrap();
    let nearest = || still.search(&[0.0, 0.0]).limit(1).run().unwrap()[0].distance();
    let touched = || metricdb::internals::count_page_accesses(nearest).1.other_reads;
    let (cold, warm) = (touched(), touched());
    assert!(warm < cold);

    // Several checkpoints pass unseen.
    commit(&writer, 30);
    assert_eq!(latest(&watcher), 30);
    let reads = Arc::new(AtomicUsize::new(0));
    let counter = reads.clone();
    disk.control(move |_, call| {
        counter.fetch_add((call.path == Some(PATH.as_ref())).into(), Relaxed);
        Outcome::Succeed
    });
    assert_eq!(touched(), warm, "the index was loaded again");
    assert_eq!(reads.load(Relaxed), 1, "only the file's name should be looked at");

    // The same counts and roots, with other contents.
    for x in [-5000.0, 10.0, 20.0] {
        fill(x);
        assert_eq!(nearest(), f64::from(if x < 0.0 { 2001.0 } else { x }));
    }
}
