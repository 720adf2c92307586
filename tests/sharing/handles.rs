//! Which handles may be open together, and what they see of each other, on real files.

use std::sync::mpsc;
use std::time::Duration;
use std::{fs, thread};

use metricdb::{Database, Error};

use crate::counter::*;
use crate::support::*;

#[test]
fn each_kind_of_handle_admits_the_right_others() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 1);
    let kinds = [sole(), shared(), reader(), reader().mapped(true)];
    let admits = ["..r.", ".sr.", "wsrm", "..rm"];
    for (first, admitted) in kinds.iter().zip(admits) {
        let _first = folder.open(first.clone());
        for (second, letter) in kinds.iter().zip(admitted.chars()) {
            match letter {
                '.' => folder.assert_locked(PATH, second.clone(), "is in use"),
                _ => assert_eq!(latest(&folder.open(second.clone())), 1),
            }
        }
    }
    assert_eq!(folder.names(), [PATH]);
}

#[test]
fn a_reader_sees_each_commit_at_once_as_writers_come_and_go() {
    let folder = Folder::new();
    drop(folder.open(sole()));
    let watcher = folder.open(reader());
    let mut held = Vec::new();
    for round in 0..20 {
        let writer = folder.open(if round % 2 == 0 { sole() } else { shared() });
        if round % 3 == 2 {
            writer.compact().run().unwrap();
        }
        held.push((watcher.snapshot().unwrap(), round));
        assert_eq!(increment(&writer).unwrap(), latest(&watcher));
    }
    for (snapshot, commit) in held {
        assert_eq!(verify(&watcher, &snapshot).unwrap(), commit);
    }
    drop(watcher);
    assert_eq!(folder.names(), [PATH]);
}

#[test]
fn a_snapshot_outlives_writers_and_compactions_that_its_handle_never_noticed() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 20);
    let watcher = folder.open(reader());
    let old = watcher.snapshot().unwrap();
    for _ in 0..2 {
        commit(&folder.open(sole()), 20);
        folder.open(shared()).compact().run().unwrap();
    }
    commit(&folder.open(sole()), 1);
    assert_eq!((verify(&watcher, &old).unwrap(), latest(&watcher)), (20, 61));
    watcher.backup(folder.path("copy.msi")).run().unwrap();
    assert_eq!(latest(&Database::open(folder.path("copy.msi")).unwrap()), 61);
}

#[test]
fn a_turn_that_does_not_come_in_time_is_an_error_that_harms_nothing() {
    let folder = Folder::new();
    let (first, second) =
        (folder.open(shared()), folder.open(shared().busy_timeout(Duration::from_millis(20))));
    let transaction = first.begin_write().unwrap();
    let refusal = increment(&second).unwrap_err();
    assert!(
        matches!(refusal, Error::Busy { .. }) && refusal.to_string().contains("20ms"),
        "{refusal}"
    );
    assert_eq!(latest(&second), 0);
    drop(transaction);
    assert_eq!(increment(&second).unwrap(), 1);
}

#[test]
fn opening_waits_for_a_writer_to_leave() {
    let folder = Folder::new();
    let first = folder.open(sole());
    thread::scope(|scope| {
        let second = scope.spawn(|| increment(&folder.open(shared())).unwrap());
        commit(&first, 5);
        first.close().unwrap();
        assert_eq!(second.join().unwrap(), 6);
    });
}

#[test]
fn writers_get_their_turns_in_the_order_in_which_they_asked() {
    let folder = Folder::new();
    let handles = [(); 4].map(|()| folder.open(shared()));
    let observer = folder.locks(PATH);
    let has_ticket = |ticket: u64| {
        let byte = lock_byte((4 << 52) + ticket);
        observer.find_locked(byte..byte + 1).unwrap().is_some()
    };
    let (sender, order) = mpsc::channel();
    thread::scope(|scope| {
        let transaction = handles[0].begin_write().unwrap();
        for (number, db) in (1..).zip(&handles[1..]) {
            let sender = sender.clone();
            scope.spawn(move || sender.send((number, increment(db).unwrap())).unwrap());
            while !has_ticket(number - 1) {
                thread::sleep(Duration::from_millis(1));
            }
        }
        // The one that just had the turn goes to the back.
        drop(transaction);
        assert_eq!(increment(&handles[0]).unwrap(), 4);
    });
    assert_eq!(order.try_iter().filter(|(asked, committed)| asked == committed).count(), 3);
}

#[test]
fn a_state_file_that_a_crash_left_misleads_nobody() {
    let (live, crashed) = (Folder::new(), Folder::new());
    let (writer, _idle) = (live.open(sole()), live.open(reader()));
    let copy = |name| fs::write(crashed.path(name), fs::read(live.path(name)).unwrap()).unwrap();
    commit(&writer, 10);
    copy(PATH);
    copy(LOG);
    // A state of this very file, from a history that a power cut then undoes.
    let stale = {
        let (ahead, _idle) = (crashed.open(sole()), crashed.open(reader()));
        commit(&ahead, 30);
        fs::read(crashed.path(STATE)).unwrap()
    };
    copy(PATH);
    copy(LOG);
    fs::write(crashed.path(STATE), stale).unwrap();

    let watcher = crashed.open(reader());
    let old = watcher.snapshot().unwrap();
    commit(&crashed.open(shared()), 20);
    assert_eq!((verify(&watcher, &old).unwrap(), latest(&watcher)), (10, 30));
}

#[test]
fn a_deleted_state_file_is_an_error_and_no_wrong_answer() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 20);
    let watcher = folder.open(reader());
    let old = watcher.snapshot().unwrap();
    commit(&folder.open(sole()), 20);
    folder.remove(STATE);
    thread::sleep(Duration::from_millis(2));
    for error in [verify(&watcher, &old).unwrap_err(), increment(&folder.open(sole())).unwrap_err()]
    {
        assert!(error.to_string().contains("-shm file was moved or deleted"), "{error}");
    }
    watcher.close().unwrap();
    assert_eq!(increment(&folder.open(sole())).unwrap(), 41);
}

#[test]
#[ignore = "it waits for 30 seconds"]
fn a_handle_that_stops_while_it_closes_halts_no_writer() {
    let folder = Folder::new();
    let (db, stopped) = (folder.open(sole()), folder.locks(PATH));
    assert!(stopped.try_lock(CLEANUP_BYTE, metricdb_wal::Mode::Read).unwrap());
    assert!(matches!(increment(&db), Err(Error::Busy { .. })));
    drop(stopped);
    assert_eq!(increment(&db).unwrap(), 1);
}

#[cfg(unix)]
#[test]
#[allow(unsafe_code, reason = "it runs code in a forked child")]
fn a_forked_child_gets_no_answer_even_from_the_pool() {
    use std::os::unix::process::CommandExt;

    let folder = Folder::new();
    let db = folder.open(sole().cache_size(1 << 20));
    commit(&db, 1);
    let (inherited, mut child) = (db.clone(), std::process::Command::new("true"));
    let query = move || match inherited.snapshot() {
        Err(Error::Closed) => Ok(()),
        _ => Err(std::io::ErrorKind::Other.into()),
    };
    // SAFETY: no other thread uses this database, so the child finds its locks free.
    assert!(unsafe { child.pre_exec(query) }.status().unwrap().success());
}
