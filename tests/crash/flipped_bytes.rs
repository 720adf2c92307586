//! A flipped byte gives the right answer or an error that says where it is.

use fastrand::Rng;
use metricdb::{Error, Options};
use metricdb_wal::simulation::SimulatedDisk;

use crate::harness::*;
use crate::mutated_file::reseal_page;

/// A workload with 4 KiB pages that ends in two commits which no checkpoint follows.
fn finished(seed: u64, close: bool) -> (Workload, SimulatedDisk) {
    let (workload, disk) = (Workload::new(seed, 40), SimulatedDisk::new(seed));
    let options = on(&disk, workload.options().page_size(PAGE_SIZE).checkpoint_size(1 << 30));
    let mut runner = Runner::new(&workload, options, PATH);
    runner.run(drop).unwrap();
    if close {
        runner.close().unwrap();
    }
    let disk = disk.after_power_cut(0);
    drop(runner);
    (workload, disk)
}

fn with_flip(disk: &SimulatedDisk, name: &str, at: usize, mask: u8) -> SimulatedDisk {
    let (copy, mut bytes) = (disk.after_power_cut(0), disk.contents(name).unwrap());
    bytes[at] ^= mask;
    copy.put(name, &bytes);
    copy
}

fn read(disk: &SimulatedDisk, allowed: &[State]) -> TestResult {
    State::identify(&on(disk, Options::new()).open(PATH)?, allowed).map(drop)
}

fn last(workload: &Workload, count: usize) -> &[State] {
    &workload.states[workload.states.len() - count..]
}

fn blames(failure: &Failure, page: usize) -> bool {
    matches!(failure.downcast_ref(), Some(Error::Damaged { page: Some(named), .. }) if *named == page as u64)
}

#[test]
fn in_any_page_with_or_without_a_log() {
    let (mut random, mut errors) = (Rng::with_seed(0), 0);
    for (seed, close) in (0..6).flat_map(|seed| [(seed, true), (seed, false)]) {
        let (workload, disk) = finished(seed, close);
        for page in 2..disk.contents(PATH).unwrap().len() / PAGE_SIZE {
            for within in
                [random.usize(..64), random.usize(..PAGE_SIZE), PAGE_SIZE - random.usize(1..=8)]
            {
                let damaged = with_flip(&disk, PATH, page * PAGE_SIZE + within, random.u8(1..));
                if let Err(failure) = read(&damaged, last(&workload, 1)) {
                    assert!(blames(&failure, page), "{workload}, page {page}: {failure}");
                    errors += 1;
                } else if close {
                    let report =
                        on(&damaged, Options::new()).open(PATH).unwrap().check().run().unwrap();
                    assert!(
                        report.problems().iter().any(|problem| problem.page() == Some(page as u64))
                    );
                }
            }
        }
    }
    assert!(errors > 100, "{errors}");
}

#[test]
fn in_either_header_copy_is_repaired() {
    for close in [true, false] {
        let (workload, disk) = finished(0, close);
        for at in (0..66).chain(506..512).flat_map(|within| [within, 4096 + within]) {
            let damaged = with_flip(&disk, PATH, at, 1 << (at % 8));
            read(&damaged, last(&workload, 1)).unwrap();
            let other_copy = with_flip(&damaged, PATH, (at + 4096) % 8192, 0xff);
            read(&other_copy, last(&workload, 1)).unwrap();
        }
    }
}

#[test]
fn in_the_log_loses_nothing_but_a_last_commit_that_looks_torn() {
    let (workload, disk) = finished(0, false);
    let log = disk.contents(LOG).unwrap();
    let last_batch = log.chunks(4096).rposition(|block| block.starts_with(b"btch")).unwrap();
    let (mut random, mut refusals) = (Rng::with_seed(0), 0);
    for block in 0..=last_batch {
        for within in
            [random.usize(..28), random.usize(28..56), random.usize(56..200), random.usize(..4096)]
        {
            let damaged = with_flip(&disk, LOG, block * 4096 + within, random.u8(1..));
            let before = [PATH, LOG].map(|name| damaged.contents(name));
            if let Err(failure) =
                read(&damaged, last(&workload, if block == last_batch { 2 } else { 1 }))
            {
                assert!(matches!(failure.downcast_ref(), Some(Error::Log { .. })), "{failure}");
                assert!(before == [PATH, LOG].map(|name| damaged.contents(name)));
                refusals += 1;
            }
        }
    }
    assert!(refusals > 3, "{refusals}");
}

#[test]
fn a_page_in_the_wrong_place_does_not_verify() {
    let (_, disk) = finished(0, true);
    let mut bytes = disk.contents(PATH).unwrap();
    let page = bytes.len() / PAGE_SIZE - 1;
    bytes.copy_within((page - 1) * PAGE_SIZE..page * PAGE_SIZE, page * PAGE_SIZE);
    disk.put(PATH, &bytes);
    let failure =
        on(&disk, Options::new()).open(PATH).map_err(Failure::from).and_then(|db| check(&db));
    assert!(failure.unwrap_err().to_string().contains("checksum"));
}

/// Shows that the other tests would notice if checksums were not tested.
#[test]
fn behind_a_repaired_checksum_is_a_wrong_answer() {
    let (workload, disk) = finished(0, true);
    let state = last(&workload, 1);
    let value =
        &state[0].rows.iter().find(|row| (16..100).contains(&row.value.len())).unwrap().value;
    let mut bytes = disk.contents(PATH).unwrap();
    while let Some(at) = bytes.windows(value.len()).position(|window| window == value) {
        bytes[at] ^= 1;
        reseal_page(&mut bytes, at / PAGE_SIZE);
    }
    disk.put(PATH, &bytes);
    assert_eq!(read(&disk, state).unwrap_err().to_string(), "the records differ");
}
