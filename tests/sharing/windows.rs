//! What only Windows has: a compaction in two renames, and the mandatory lock of metricdb 0.1.0.

use std::fs;

use crate::counter::*;
use crate::support::*;

const ASIDE: &str = "test.msi-replaced";

#[test]
fn a_compaction_killed_between_its_renames_loses_nothing() {
    for has_survivor in [false, true] {
        let folder = Folder::new();
        commit(&folder.open(sole()), 3);
        let survivor = has_survivor.then(|| folder.open(shared()));
        fs::rename(folder.path(PATH), folder.path(ASIDE)).unwrap();
        assert_eq!(latest(&folder.open(reader())), 3);
        assert_eq!(folder.names(), [ASIDE]);
        assert_eq!(increment(&survivor.unwrap_or_else(|| folder.open(sole()))).unwrap(), 4);
        assert_eq!(folder.names(), [PATH]);
    }
}

#[test]
fn a_compaction_killed_after_its_renames_leaves_the_old_file_to_the_next_writer() {
    let folder = Folder::new();
    commit(&folder.open(sole()), 3);
    fs::copy(folder.path(PATH), folder.path(ASIDE)).unwrap();
    assert_eq!(increment(&folder.open(sole())).unwrap(), 4);
    assert_eq!(folder.names(), [PATH]);
}

#[test]
fn no_handle_is_open_beside_even_a_reader_of_the_first_release() {
    let folder = Folder::new();
    commit(&folder.open(sole().format_version(1)), 2);
    let open_as_legacy = || {
        let file = fs::File::open(folder.path(PATH)).unwrap();
        file.try_lock_shared().is_ok().then_some(file)
    };
    for options in [sole(), shared(), reader()] {
        let old = open_as_legacy().unwrap();
        folder.assert_locked(PATH, options.clone(), "0.1.0");
        drop(old);
        let _new = folder.open(options);
        assert!(open_as_legacy().is_none());
    }
}
