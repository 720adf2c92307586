//! Several users. These tests start themselves under other user ids, so they do nothing unless
//! they run as root.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::fs::{MetadataExt, PermissionsExt, chown};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Stdio};
use std::{env, fs, io};

use crate::counter::*;
use crate::support::*;

const ALICE: u32 = 61_001;
const BOB: u32 = 61_002;
const STAFF: u32 = 61_100;
const FILE: &str = "METRICDB_USER_FILE";

/// Obeys one command on each line of its input.
#[test]
#[ignore = "the other tests start it"]
fn user() {
    let Ok(path) = env::var(FILE) else { return };
    let mut open = None;
    for line in io::stdin().lines() {
        let outcome = match (line.unwrap().as_str(), &open) {
            ("write", _) => shared().open(&path).map(|db| latest(open.insert(db))),
            ("read", _) => reader().open(&path).map(|db| latest(open.insert(db))),
            ("commit", Some(db)) => increment(db),
            ("latest", Some(db)) => Ok(latest(db)),
            ("compact", Some(db)) => db.compact().run().map(|()| 0),
            ("backup", Some(db)) => db.backup(format!("{path}.copy")).run().map(|()| 0),
            (_, db) => db.as_ref().unwrap().close().map(|()| 0),
        };
        println!(
            "answer: {}",
            outcome.map_or_else(|error| error.to_string(), |number| number.to_string())
        );
    }
}

struct User {
    child: Child,
    lines: io::Lines<BufReader<ChildStdout>>,
    _copies: Folder,
}

impl User {
    fn new(user: u32, group: u32, folder: &Folder) -> Self {
        // This path needs no access to the folders above the program. An emulator needs a copy.
        let (mut program, copies) = (PathBuf::from("/proc/self/exe"), Folder::new());
        if runner().is_some() {
            program = copies.path("program");
            fs::copy(env::current_exe().unwrap(), &program).unwrap();
            fs::set_permissions(&copies.0, fs::Permissions::from_mode(0o755)).unwrap();
        }
        let mut child = command(&program)
            .args(["--exact", "access::user", "--ignored", "--nocapture"])
            .env(FILE, folder.path(PATH))
            .uid(user)
            .gid(group)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let lines = BufReader::new(child.stdout.take().unwrap()).lines();
        Self { child, lines, _copies: copies }
    }

    fn ask(&mut self, command: &str) -> String {
        writeln!(self.child.stdin.as_ref().unwrap(), "{command}").unwrap();
        self.lines
            .find_map(|line| Some(line.unwrap().split_once("answer: ")?.1.to_owned()))
            .unwrap()
    }

    #[track_caller]
    fn expect(&mut self, script: &[(&str, u64)]) {
        for (command, answer) in script {
            assert_eq!(self.ask(command), answer.to_string(), "{command}");
        }
    }
}

impl Drop for User {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

/// A database with one commit, of Alice and the staff.
fn database(folder_mode: u32, file_mode: u32) -> Option<Folder> {
    let folder = Folder::new();
    commit(&folder.open(sole()), 1);
    chown(folder.path(PATH), Some(ALICE), Some(STAFF)).ok()?;
    fs::set_permissions(folder.path(PATH), fs::Permissions::from_mode(file_mode)).unwrap();
    fs::set_permissions(&folder.0, fs::Permissions::from_mode(folder_mode)).unwrap();
    Some(folder)
}

fn access(path: impl AsRef<Path>) -> (u32, u32, u32) {
    let found = fs::metadata(path).unwrap();
    (found.uid(), found.gid(), found.mode() & 0o777)
}

#[test]
fn a_user_who_may_only_read_follows_a_writer() {
    let Some(folder) = database(0o755, 0o640) else { return };
    let mut bob = User::new(BOB, STAFF, &folder);
    bob.expect(&[("read", 1)]);
    let writer = folder.open(sole());
    commit(&writer, 30);
    bob.expect(&[("latest", 31)]);
    for name in [LOG, STATE] {
        assert_eq!(access(folder.path(name)), (ALICE, STAFF, 0o640));
    }
    writer.compact().run().unwrap();
    assert_eq!(access(folder.path(PATH)), (ALICE, STAFF, 0o640));
    commit(&writer, 1);
    bob.expect(&[("latest", 32), ("close", 0)]);
}

#[test]
fn compaction_and_backup_keep_access_or_refuse() {
    let Some(folder) = database(0o777, 0o660) else { return };
    let mut bob = User::new(BOB, STAFF, &folder);
    bob.expect(&[("write", 1), ("backup", 0)]);
    assert_eq!(access(folder.path("test.msi.copy")), (BOB, STAFF, 0o660));
    fs::remove_file(folder.path("test.msi.copy")).unwrap();
    assert!(bob.ask("compact").contains("only the database's owner"));
    bob.expect(&[("commit", 2), ("close", 0)]);

    // The owner is not among the staff, so her own group must gain nothing.
    let mut alice = User::new(ALICE, ALICE, &folder);
    alice.expect(&[("write", 2), ("commit", 3)]);
    assert_eq!(access(folder.path(LOG)), (ALICE, ALICE, 0o600));
    for command in ["compact", "backup"] {
        assert!(alice.ask(command).contains("only a member of the database's group"));
    }
    alice.expect(&[("close", 0)]);
    assert_eq!(folder.names(), [PATH]);
    assert_eq!(access(folder.path(PATH)), (ALICE, STAFF, 0o660));
}

#[test]
fn a_folder_that_cannot_be_synced_takes_commits() {
    let Some(folder) = database(0o733, 0o600) else { return };
    let script = [("write", 1), ("commit", 2), ("compact", 0), ("commit", 3), ("close", 0)];
    User::new(ALICE, STAFF, &folder).expect(&script);
    assert_eq!(folder.names(), [PATH]);
}

#[test]
fn another_users_crash_in_a_sticky_folder_blocks_nobody() {
    let Some(folder) = database(0o1777, 0o660) else { return };
    User::new(BOB, STAFF, &folder).expect(&[("write", 1), ("commit", 2)]);
    let mut alice = User::new(ALICE, STAFF, &folder);
    alice.expect(&[("write", 2), ("commit", 3), ("compact", 0), ("commit", 4), ("close", 0)]);
    alice.expect(&[("write", 4), ("commit", 5), ("close", 0), ("read", 5)]);
    assert_eq!(folder.path(LOG).metadata().unwrap().len(), 0);

    // Its owner could read the commits in a log that is open to more users than the database.
    fs::set_permissions(folder.path(LOG), fs::Permissions::from_mode(0o666)).unwrap();
    alice.expect(&[("write", 5)]);
    assert!(alice.ask("commit").contains("open to more users"));
}
