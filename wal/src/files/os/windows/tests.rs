//! Replacing and removing open files, and locks beside those of metricdb 0.1.0.

use std::path::PathBuf;

use super::*;
use crate::{FileSystem, Mode, OsFileSystem};

/// A folder with the files `old` and `new`, each of which holds its name.
fn two_files() -> (tempfile::TempDir, [PathBuf; 2]) {
    let folder = tempfile::tempdir().unwrap();
    let paths = ["old", "new"].map(|name| {
        fs::write(folder.path().join(name), name).unwrap();
        folder.path().join(name)
    });
    (folder, paths)
}

fn contents(file: &dyn crate::File) -> [u8; 3] {
    let mut bytes = [0; 3];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

fn contents_at(path: &Path) -> [u8; 3] {
    contents(&*OsFileSystem.open(path, Mode::Read).unwrap())
}

fn count(folder: &tempfile::TempDir) -> usize {
    fs::read_dir(folder).unwrap().count()
}

#[test]
fn an_open_file_is_replaced_and_stays_readable() {
    let (folder, [old, new]) = two_files();
    let reader = OsFileSystem.open(&old, Mode::Read).unwrap();
    names::replace_in_steps(&new, &old).unwrap();
    assert_eq!((&contents(&*reader), &contents_at(&old)), (b"old", b"new"));
    drop(reader);
    assert_eq!(count(&folder), 1);
}

#[test]
fn a_failed_replacement_gives_the_name_back() {
    let (folder, [old, _]) = two_files();
    names::replace_in_steps(&folder.path().join("missing"), &old).unwrap_err();
    assert_eq!((fs::read(old).unwrap(), count(&folder)), (b"old".into(), 2));
}

#[test]
fn a_replacement_that_was_interrupted_shows_one_whole_file() {
    for (has_moved_in, expected, files) in [(false, b"old", 2), (true, b"new", 1)] {
        let (folder, [old, new]) = two_files();
        fs::rename(&old, folder.path().join("old-replaced")).unwrap();
        if has_moved_in {
            fs::rename(new, &old).unwrap();
        }
        let found = OsFileSystem.metadata(&old).unwrap();
        assert_eq!(&contents_at(&old), expected);
        OsFileSystem.settle_replacement(&old).unwrap();
        assert_eq!(OsFileSystem.metadata(&old).unwrap(), found);
        assert_eq!((fs::read(old).unwrap(), count(&folder)), (expected.into(), files));
    }
}

#[test]
fn only_what_a_removal_left_behind_is_swept_up() {
    let (folder, [old, new]) = two_files();
    let kept = folder.path().join("metricdb-removed-notes");
    fs::rename(&old, folder.path().join("metricdb-removed-0123456789abcdef")).unwrap();
    fs::rename(new, &kept).unwrap();
    OsFileSystem.remove_leftovers(&old, usize::MAX);
    assert!(kept.exists() && count(&folder) == 1);
}

#[test]
fn a_directory_is_really_flushed() {
    flush_directory(two_files().0.path()).unwrap();
}

#[test]
fn byte_locks_and_a_lock_on_the_whole_file_exclude_each_other() {
    let (_folder, [path, _]) = two_files();
    let whole = fs::File::open(&path).unwrap();
    let locks = OsFileSystem.open(&path, Mode::Read).unwrap().locks(&path).unwrap().unwrap();
    whole.try_lock_shared().unwrap();
    assert!(!locks.try_lock_file().unwrap());
    fs2::FileExt::unlock(&whole).unwrap();
    assert!(locks.try_lock_file().unwrap() && whole.try_lock_shared().is_err());
    drop(locks);
    whole.try_lock().unwrap();
}
