//! Power cuts and I/O faults between and within the slices of a merge, a renewal of axes or pivots, and a
//! change of layout.

use std::io::ErrorKind;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};
use metricdb::{CollectionOptions, Database, IndexKind, IndexOptions, Options};
use metricdb_wal::simulation::{Operation, Outcome, SimulatedDisk};

use crate::harness::{PAGE_SIZE, PATH, TestResult, check, on, record_cuts};

const NAME: &str = "objects";
const COMMITS: usize = 8;
const RECORDS_PER_COMMIT: usize = 32;

/// A collection in which the next small commits start some long piece of upkeep.
struct Case {
    metric: Builtin,
    options: [(&'static str, &'static str); 2],
    /// The sizes of the commits that load it.
    loads: &'static [usize],
    object: fn(usize) -> Object,
}

fn hash(number: usize) -> Object {
    let mut random = Rng::with_seed(number as u64);
    Object::Bits((0..8).map(|_| random.u8(..)).collect())
}

/// Most of its variance is on five axes, from `first` on.
fn embedding(number: usize, first: usize) -> Object {
    let mut random = Rng::with_seed(number as u64);
    let width = |axis| if (first..first + 5).contains(&axis) { 1.0 } else { 0.02 };
    Object::Vector((0..24).map(|axis| (random.f32() - 0.5) * width(axis)).collect())
}

/// The later records have other terms, and so are all equally far from the first pivots.
fn terms(number: usize) -> Object {
    let mut random = Rng::with_seed(number as u64);
    let terms = if number < 1100 { ["a", "b", "c"] } else { ["x", "y", "z"] };
    Object::Terms(terms.into_iter().map(|term| (term.to_owned(), 0.01 + random.f32())).collect())
}

const CASES: [Case; 4] = [
    Case {
        metric: Builtin::SparseAngular,
        options: [("lists", "false"), ("pivots", "8")],
        loads: &[1100, 250, 250, 250, 100],
        object: terms,
    },
    Case {
        metric: Builtin::Hamming,
        options: [("lists", "always"), ("layout", "auto")],
        loads: &[6000, 1190, 280],
        object: hash,
    },
    Case {
        metric: Builtin::L2,
        options: [("layout", "heads"), ("cluster-size", "100")],
        loads: &[1900],
        object: |number| embedding(number, if number < 1900 { 0 } else { 12 }),
    },
    Case {
        metric: Builtin::L2,
        options: [("layout", "auto"), ("cluster-size", "100")],
        loads: &[4090],
        object: |number| embedding(number, 0),
    },
];

impl Case {
    fn open(disk: &SimulatedDisk) -> TestResult<Database> {
        Ok(on(disk, Options::new().page_size(PAGE_SIZE)).open(PATH)?)
    }

    fn loaded(&self) -> SimulatedDisk {
        let disk = SimulatedDisk::new(1);
        let db = Self::open(&disk).unwrap();
        let index = IndexOptions::new(IndexKind::Auto);
        let index = self.options.iter().fold(index, |index, (name, value)| index.set(name, value));
        db.collection_with(NAME, self.metric, &CollectionOptions::new().index(index)).unwrap();
        self.loads.iter().for_each(|count| self.add(&db, *count).unwrap());
        db.close().unwrap();
        disk
    }

    /// A record's key is its number.
    fn add(&self, db: &Database, count: usize) -> TestResult {
        let objects = db.collection(NAME, self.metric)?;
        let (first, mut transaction) = (objects.len()? as usize, db.begin_write()?);
        for number in first..first + count {
            transaction.insert(&objects, number.to_be_bytes(), &(self.object)(number), b"")?;
        }
        Ok(transaction.commit()?)
    }

    fn run(&self, disk: &SimulatedDisk, mut report: impl FnMut(usize)) -> TestResult {
        let db = Self::open(disk)?;
        (1..=COMMITS).try_for_each(|done| self.add(&db, RECORDS_PER_COMMIT).map(|()| report(done)))
    }

    /// The file has the `done` commits and perhaps the next, and the upkeep goes on from there.
    fn recover(&self, disk: &SimulatedDisk, done: usize) -> TestResult {
        let db = Self::open(disk)?;
        let objects = db.collection(NAME, self.metric)?;
        let added = objects.len()? as usize - self.loads.iter().sum::<usize>();
        assert!([done, done + 1].map(|commits| commits * RECORDS_PER_COMMIT).contains(&added));
        for more in [0, RECORDS_PER_COMMIT] {
            self.add(&db, more)?;
            let query = (self.object)(objects.len()? as usize - 40);
            let search = || objects.search(&query).limit(1 + more / 16);
            assert_eq!(search().run()?, search().scan(true).run()?);
        }
        check(&db)
    }
}

#[test]
fn upkeep_goes_on_after_a_power_cut_at_any_point() {
    for case in CASES {
        let disk = case.loaded();
        let ((), cuts) =
            record_cuts(&disk, |_| Outcome::Succeed, |done| case.run(&disk, done)).unwrap();
        assert!(cuts.len() >= 2 * COMMITS);
        cuts.iter().for_each(|cut| case.recover(&cut.disk, cut.done).unwrap());
    }
}

#[test]
fn upkeep_goes_on_after_a_failed_read_or_write() {
    for case in CASES {
        let loaded = case.loaded();
        for nth in (0..).map(|step| 3 * step * step) {
            let (disk, calls, mut done) = (loaded.after_power_cut(1), AtomicUsize::new(0), 0);
            disk.control(move |_, call| match call.operation {
                Operation::Read | Operation::Write(_)
                    if calls.fetch_add(1, Ordering::Relaxed) == nth =>
                {
                    Outcome::Fail(ErrorKind::Other)
                }
                _ => Outcome::Succeed,
            });
            let outcome = case.run(&disk, |commits| done = commits);
            disk.control(|_, _| Outcome::Succeed);
            case.recover(&disk, done).unwrap();
            if outcome.is_ok() && nth > 50 {
                break;
            }
        }
    }
}
