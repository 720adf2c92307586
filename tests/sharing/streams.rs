//! A daemon that has closed its standard streams, and prints all the same.

use std::io::{self, Write};
use std::ops::ControlFlow;
use std::os::fd::{FromRawFd, OwnedFd};
use std::path::PathBuf;
use std::{env, fs, process};

use crate::counter::*;
use crate::support::*;

const FOLDER: &str = "METRICDB_DAEMON_FOLDER";

#[test]
#[ignore = "the other test starts it"]
#[allow(unsafe_code, reason = "it closes the standard streams")]
fn daemon() {
    let Some(folder) = env::var_os(FOLDER).map(PathBuf::from) else { return };
    // Closing anew before each step offers the descriptors to every kind of file.
    let print_and_close = || {
        let _ = io::stderr().write_all(&[b'!'; 8192]);
        for number in 0..3 {
            let Ok(target) = fs::read_link(format!("/proc/self/fd/{number}")) else { continue };
            assert!(!target.starts_with(&folder));
            // SAFETY: the descriptor is open, and the standard streams tolerate its closing.
            drop(unsafe { OwnedFd::from_raw_fd(number) });
        }
    };
    let between_steps = |_| {
        print_and_close();
        ControlFlow::Continue(())
    };
    print_and_close();
    let db = shared().open(folder.join(PATH)).unwrap();
    for _ in 0..40 {
        print_and_close();
        commit(&db, 1);
    }
    print_and_close();
    db.backup(folder.join("copy.msi")).progress(between_steps).run().unwrap();
    db.compact().progress(between_steps).run().unwrap();
    print_and_close();
    process::exit(0);
}

#[test]
fn no_file_takes_the_place_of_a_closed_stream() {
    let folder = Folder::new();
    let mut daemon = command(&env::current_exe().unwrap());
    daemon.args(["--exact", "streams::daemon", "--ignored"]).env(FOLDER, folder.0.path());
    assert!(daemon.output().unwrap().status.success());
    for name in [PATH, "copy.msi"] {
        assert_eq!(latest(&reader().open(folder.path(name)).unwrap()), 40);
    }
}
