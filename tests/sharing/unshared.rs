//! A process that cannot share the file, because the system refuses it one of the calls.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::{env, io};

use crate::counter::*;
use crate::support::*;

const FILE: &str = "METRICDB_UNSHARED_FILE";

#[test]
#[ignore = "the other test starts it"]
fn writer() {
    let Ok(path) = env::var(FILE) else { return };
    match shared().busy_timeout(Default::default()).open(path) {
        Err(refusal) => println!("answer: {refusal}"),
        Ok(db) => {
            commit(&db, 20);
            let old = db.snapshot().unwrap();
            commit(&db, 20);
            db.compact().run().unwrap();
            println!("answer: {} {}", verify(&db, &old).unwrap(), increment(&db).unwrap());
            io::stdin().lines().for_each(drop);
        }
    }
}

#[test]
#[ignore = "it needs strace"]
fn a_writer_that_cannot_tell_the_file_system_works_alone() {
    let folder = Folder::new();
    let start = || {
        let mut child = Command::new("strace")
            .args(["-f", "-o/dev/null", "-etrace=fstatfs", "-einject=fstatfs:error=ENOSYS"])
            .arg(env::current_exe().unwrap())
            .args(["--exact", "unshared::writer", "--ignored", "--nocapture"])
            .env(FILE, folder.path(PATH))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        let answer =
            lines.find_map(|line| Some(line.unwrap().split_once("answer: ")?.1.to_owned()));
        (child, answer.unwrap())
    };
    let other = folder.open(shared());
    let (mut refused, answer) = start();
    assert!(
        answer.contains("does not let a writer share") && !answer.contains("0.1.0"),
        "{answer}"
    );
    assert!(refused.wait().unwrap().success());
    drop(other);

    let (mut alone, answer) = start();
    assert_eq!((answer.as_str(), folder.names()), ("20 41", vec![PATH.into(), LOG.into()]));
    for options in [shared(), reader()] {
        folder.assert_locked(PATH, options, "cannot share");
    }
    assert!(alone.wait().unwrap().success());
    assert_eq!(latest(&folder.open(reader())), 41);
}
