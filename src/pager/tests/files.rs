//! Whole files: closing, mapping, replacing, copying and salvaging.

use std::io::ErrorKind;
use std::path::PathBuf;

use metricdb_wal::simulation::{Operation, Outcome};
use metricdb_wal::{FileSystem, Mode, OsFileSystem};
use parking_lot::Mutex;

use super::*;
use crate::Error;

fn replace_with_one_page(pager: &Pager, byte: u8) -> PageId {
    let writer = pager.begin_write().unwrap();
    let staged = writer.stage_replacement(8 * PAGE).unwrap();
    let id = add_pages(staged.pager(), 1, byte)[0];
    writer.replace_file(staged, |snapshot| assert_eq!(first_byte(&snapshot, id), byte)).unwrap();
    id
}

#[test]
fn a_rollback_gives_back_the_space_that_it_spilled_into() {
    let disk = SimulatedDisk::new(0);
    let mut writer = open(&config(&disk, 8)).begin_write().unwrap();
    (0..50).for_each(|_| drop(writer.allocate(KIND)));
    assert!(disk.contents(PATH).unwrap().len() > 40 * PAGE);
    let crashed = disk.after_power_cut(1);
    drop(writer);
    open(&config(&crashed, 8));
    for disk in [disk, crashed] {
        assert_eq!(disk.contents(PATH).unwrap().len(), 2 * PAGE);
    }
}

#[test]
fn the_format_changes_only_with_a_commit_that_asks() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&Config { format: 1, ..config(&disk, 8) });
    let id = add_pages(&pager, 1, 1)[0];
    pager.begin_write().unwrap().require_format(2);
    replace_with_one_page(&pager, 1);
    pager.snapshot().copy_to(Path::new("copy"), &mut |_, _| Ok(())).unwrap();
    assert_eq!([PATH, "copy"].map(|name| disk.contents(name).unwrap()[8]), [1, 1]);

    disk.control(move |disk, _| {
        let after = open(&config(&disk.after_power_cut(disk.unique_id()), 8)).snapshot();
        assert!(first_byte(&after, id) == 1 || after.format_version() == 2);
        Outcome::Succeed
    });
    let mut writer = pager.begin_write().unwrap();
    writer.require_format(2);
    writer.modify(id, KIND).unwrap()[0] = 2;
    writer.commit(|after| assert_eq!(after.format_version(), 2)).unwrap();
    assert_eq!([8, 4096 + 8].map(|at| disk.contents(PATH).unwrap()[at]), [2, 2]);
}

#[test]
fn readers_loans_leave_a_quarter_of_the_budget() {
    let snapshot = open(&config(&SimulatedDisk::new(0), 16)).snapshot();
    let first = snapshot.borrow_up_to(10 * PAGE);
    let second = snapshot.borrow_up_to(snapshot.memory_budget());
    assert_eq!((first.bytes(), second.bytes()), (10 * PAGE, 2 * PAGE));
    drop(first);
    assert_eq!(snapshot.borrow_up_to(11 * PAGE).bytes(), 10 * PAGE);
}

#[test]
fn a_closed_pager_refuses_everything_and_frees_the_file() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 8));
    let (id, snapshot) = (add_pages(&pager, 1, 1)[0], pager.snapshot());
    let writer = pager.begin_write().unwrap();
    assert!(matches!(pager.begin_write(), Err(Error::NestedWrite)));
    assert!(matches!(pager.close(), Err(Error::NestedWrite)));
    drop(writer);
    pager.close().unwrap();
    assert!(matches!(snapshot.read_any(id), Err(Error::Closed)));
    assert!(matches!(pager.begin_write(), Err(Error::Closed)));
    assert_eq!(disk.names(), [PathBuf::from(PATH)]);
    assert_eq!(first_byte(&open(&config(&disk, 8)).snapshot(), id), 1);
}

#[test]
fn old_snapshots_outlive_a_replaced_file() {
    let config = config(&SimulatedDisk::new(0), 4);
    for pager in &[open(&config), Pager::in_memory(&config).unwrap()] {
        let ids = add_pages(pager, 20, 1);
        let older = pager.snapshot();
        set_first_bytes(pager, &ids, 2);
        let old = pager.snapshot();
        let id = replace_with_one_page(pager, 3);
        set_first_bytes(pager, &[id], 4);
        for &id in &ids {
            assert_eq!((first_byte(&older, id), first_byte(&old, id)), (1, 2));
        }
        assert_eq!((pager.snapshot().page_count(), first_byte(&pager.snapshot(), id)), (3, 4));
        assert!(matches!(Pager::open(Path::new(PATH), &config), Err(Error::Locked { .. })));
    }
}

#[test]
fn whoever_opened_a_file_just_before_it_was_replaced_gets_the_new_one() {
    let disk = SimulatedDisk::new(0);
    let first = open(&config(&disk, 8));
    add_pages(&first, 1, 1);
    // The second handle's first call opens the file, and its second locks it.
    let script = Mutex::new(vec![Some(first), None]);
    disk.control(move |_, _| {
        let step = script.lock().pop();
        if let Some(Some(first)) = step {
            replace_with_one_page(&first, 2);
        }
        Outcome::Succeed
    });
    let second = open(&Config { access: Access::Write, ..config(&disk, 8) });
    assert_eq!(first_byte(&second.snapshot(), PageId(2)), 2);
}

#[test]
fn a_staged_file_is_all_or_nothing_and_overwrites_nothing() {
    let disk = SimulatedDisk::new(0);
    let source = Pager::open(Path::new("source"), &config(&disk, 8)).unwrap();
    disk.remove(Path::new("source")).unwrap();
    let staged = |byte| {
        let staged = source.stage_copy(Path::new(PATH)).unwrap();
        add_pages(staged.pager(), 1, byte);
        staged
    };
    drop(staged(1));
    assert!(disk.names().is_empty());
    let (second, third) = (staged(2), staged(3));
    second.persist().unwrap();
    let crashed = disk.after_power_cut(0);
    assert!(third.persist().unwrap_err().to_string().contains("exists"));
    assert_eq!(disk.names(), [PathBuf::from(PATH)]);
    for disk in [&disk, &crashed] {
        assert_eq!(first_byte(&open(&config(disk, 8)).snapshot(), PageId(2)), 2);
    }
}

#[test]
fn a_copy_holds_its_snapshot_and_nothing_of_freed_pages() {
    let disk = SimulatedDisk::new(0);
    let pager = Pager::in_memory(&config(&disk, 8)).unwrap();
    let (freed, kept) = (add_pages(&pager, 5, 0xee), add_pages(&pager, 5, 1));
    let mut writer = pager.begin_write().unwrap();
    freed.iter().for_each(|&id| writer.free(id).unwrap());
    writer.commit(drop).unwrap();
    let snapshot = pager.snapshot();
    set_first_bytes(&pager, &kept, 2);

    assert!(snapshot.copy_to(Path::new(PATH), &mut |_, _| Err(Error::Cancelled)).is_err());
    assert!(disk.names().is_empty());
    snapshot.copy_to(Path::new(PATH), &mut |_, _| Ok(())).unwrap();
    assert!(!disk.contents(PATH).unwrap().windows(8).any(|bytes| bytes == [0xee; 8]));
    let copy = open(&config(&disk, 8));
    assert_eq!(first_byte(&copy.snapshot(), kept[4]), 1);
    assert_eq!(add_pages(&copy, 5, 3), freed);
}

#[test]
fn salvage_reads_past_lost_headers_a_cut_and_a_missing_log() {
    let disk = SimulatedDisk::new(0);
    let config = Config { page_size: 2 * PAGE, ..config(&disk, 8) };
    let ids = add_pages(&open(&config), 10, 1);
    let pager = open(&config);
    set_first_bytes(&pager, &ids, 2);
    let whole = disk.contents(PATH).unwrap();
    let headless = [&[0; 2 * PAGE], &whole[2 * PAGE..]].concat();
    for (bytes, says) in
        [(&whole[..], "missing"), (&whole[..9 * PAGE], "cut off"), (&headless, "header")]
    {
        let disk = SimulatedDisk::new(0);
        disk.put(PATH, bytes);
        disk.control(|_, call| {
            assert!(matches!(call.operation, Operation::Read | Operation::Coordinate));
            Outcome::Succeed
        });
        let config = super::config(&disk, 8);
        assert!(Pager::open(Path::new(PATH), &config).is_err());
        let SalvageSource { pager, ignored, .. } =
            Pager::open_for_salvage(Path::new(PATH), &config).unwrap();
        assert!(ignored.concat().contains(says), "{ignored:?}");
        assert_eq!(first_byte(&pager.snapshot(), ids[2]), 1);
    }
}

#[test]
fn a_mapped_page_is_verified_and_keeps_writers_out() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(PATH);
    let config = Config { page_size: PAGE, ..Config::default() };
    let ids = add_pages(&Pager::open(&path, &config).unwrap(), 2, 1);
    let file = OsFileSystem.open(&path, Mode::Write).unwrap();
    file.write_all_at(&[9], ids[1].offset(PAGE)).unwrap();

    let pager = Pager::open(&path, &Config { access: Access::Mapped, ..config.clone() }).unwrap();
    assert!(matches!(pager.snapshot().read_any(ids[1]), Err(Error::Damaged { page: Some(3), .. })));
    let page = pager.snapshot().read(ids[0], KIND).unwrap();
    assert!(matches!(page.memory(), page::Memory::Mapped(..)));
    pager.close().unwrap();
    assert!(matches!(Pager::open(&path, &config), Err(Error::Locked { .. })));
    assert_eq!(page.body()[0], 1);
    drop(page);
    Pager::open(&path, &config).unwrap();
}

#[test]
fn a_replacement_that_has_returned_survives_a_power_cut() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 8));
    add_pages(&pager, 5, 1);
    // Without a commit, nothing else has had a reason to sync the staged file.
    let writer = pager.begin_write().unwrap();
    let staged = writer.stage_replacement(8 * PAGE).unwrap();
    writer.replace_file(staged, drop).unwrap();
    for seed in 0..20 {
        assert_eq!(open(&config(&disk.after_power_cut(seed), 8)).snapshot().page_count(), 2);
    }
}

#[test]
fn recovery_does_not_lean_on_a_header_copy_whose_sync_failed() {
    for seed in 0..200 {
        let disk = SimulatedDisk::new(seed);
        let pager = open(&Config { checkpoint_size: 0, ..config(&disk, 8) });
        let id = add_pages(&pager, 1, 1)[0];
        // The checkpoint syncs the pages, the first copy and the second. Either copy may fail.
        let mut answers = vec![Outcome::Succeed; 2 + seed as usize % 2];
        answers[0] = Outcome::Fail(ErrorKind::Other);
        let answers = Mutex::new(answers);
        disk.control(move |_, call| match (call.operation, call.path == Some(Path::new(PATH))) {
            (Operation::Sync, true) => answers.lock().pop().unwrap(),
            _ => Outcome::Succeed,
        });
        assert!(matches!(pager.begin_write(), Err(Error::Io { action: "sync", .. })));
        drop(pager);

        let cuts = Arc::new(Mutex::new(Vec::new()));
        let record = cuts.clone();
        disk.control(move |disk, call| {
            if call.operation == Operation::Sync {
                record.lock().extend((0..8).map(|_| disk.after_power_cut(disk.unique_id())));
            }
            Outcome::Succeed
        });
        open(&config(&disk, 8));
        for cut in cuts.lock().iter() {
            assert_eq!(first_byte(&open(&config(cut, 8)).snapshot(), id), 1);
        }
    }
}

#[test]
fn the_checksum_of_a_whole_sealed_page_depends_on_its_contents() {
    let [first, second] = [1, 2].map(|byte| {
        let mut page = [byte; PAGE];
        page::seal(PageId(2), KIND, &mut page);
        crc32fast::hash(&page)
    });
    assert_ne!(first, second);
}

#[test]
fn recovery_frees_the_space_of_a_transaction_that_filled_the_disk_before_it_needs_any() {
    let disk = SimulatedDisk::new(0);
    let pager = open(&config(&disk, 8));
    let ids = add_pages(&pager, 2, 1);
    pager.close().unwrap();
    let pager = open(&config(&disk, 8));
    set_first_bytes(&pager, &ids, 2);
    // Only overwriting the start of the log and the header takes no new space.
    let log_writes_left = Mutex::new(1);
    disk.control(move |disk, call| {
        let is_full = disk.contents(PATH).unwrap().len() > 30 * PAGE;
        let needs_room = match (call.operation, call.path == Some(Path::new(PATH))) {
            (Operation::Write(size), true) => size >= PAGE,
            (Operation::Write(_), false) => std::mem::take(&mut *log_writes_left.lock()) == 0,
            _ => false,
        };
        if is_full && needs_room { Outcome::Fail(ErrorKind::StorageFull) } else { Outcome::Succeed }
    });
    let mut writer = pager.begin_write().unwrap();
    assert!((0..100).any(|_| writer.allocate(KIND).is_err()));
    drop((writer, pager));
    assert_eq!(first_byte(&open(&config(&disk, 8)).snapshot(), ids[0]), 2);
}
