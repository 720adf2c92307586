//! Random transactions, snapshots and reopenings against a map.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;

type Model = BTreeMap<PageId, Arc<Vec<u8>>>;

fn change_at_random(writer: &mut PageWriter, model: &mut Model, random: &mut Rng) {
    let existing = model.keys().nth(random.usize(..model.len().max(1))).copied();
    let zeros = Arc::new(vec![0; writer.body_size()]);
    match (existing, random.u8(..12)) {
        (None, _) | (_, 0..=2) => {
            assert!(model.insert(writer.allocate(KIND).unwrap(), zeros).is_none());
        }
        (Some(id), 3..=4) => {
            writer.free(id).unwrap();
            model.remove(&id);
        }
        (Some(id), 5) => {
            writer.reset(id, KIND).unwrap();
            model.insert(id, zeros);
        }
        (Some(id), _) => {
            let expected = Arc::make_mut(model.get_mut(&id).unwrap());
            let body = writer.modify(id, KIND).unwrap();
            assert!(body == expected);
            let start = random.usize(..body.len());
            let end = body.len().min(start + (1 << random.u8(..13)));
            random.fill(&mut body[start..end]);
            expected.copy_from_slice(body);
        }
    }
}

fn assert_holds(pages: &dyn Pages, model: &Model) {
    for (&id, expected) in model {
        let page = pages.read(id, KIND).unwrap();
        assert!(page.body() == **expected, "{id:?}");
        assert!(page.body().as_ptr().addr().is_multiple_of(64));
    }
}

fn assert_each_page_has_one_owner(snapshot: &PageSnapshot, model: &Model) {
    let mut owned: Vec<_> = model.keys().copied().collect();
    let mut own = |id| {
        owned.push(id);
        Ok(())
    };
    snapshot.visit_pages(&mut own).unwrap();
    owned.sort();
    assert!(owned.into_iter().eq((0..snapshot.page_count()).map(PageId)));
}

#[test]
fn every_snapshot_keeps_its_pages_whatever_the_writer_does() {
    for seed in 0..12 {
        let (mut random, disk) = (Rng::with_seed(seed), SimulatedDisk::new(seed));
        let config = Config {
            page_size: [PAGE, 4 * PAGE][seed as usize % 2],
            checkpoint_size: [0, 200_000, 4 << 20][seed as usize / 4],
            ..config(&disk, [0, 40, 40, 4000][seed as usize % 4])
        };
        let (mut pager, mut committed) = (open(&config), Model::new());
        let mut snapshots = Vec::new();
        for _ in 0..100 {
            let (mut writer, mut model) = (pager.begin_write().unwrap(), committed.clone());
            let _loan = random.bool().then(|| writer.borrow_memory().unwrap());
            for _ in 0..1 << random.u8(..6) {
                change_at_random(&mut writer, &mut model, &mut random);
            }
            assert_holds(&writer, &model);
            if random.u8(..4) > 0 {
                writer.commit(|snapshot| snapshots.push((snapshot, model.clone()))).unwrap();
                committed = model;
            } else {
                drop(writer);
            }
            assert_each_page_has_one_owner(&pager.snapshot(), &committed);
            snapshots.retain(|_| random.u8(..6) > 0);
            snapshots.iter().for_each(|(snapshot, model)| assert_holds(snapshot, model));
            if random.u8(..40) == 0 {
                snapshots.clear();
                pager.close().unwrap();
                pager = open(&config);
            }
        }
        let crashed = Arc::new(disk.after_power_cut(seed));
        for access in [Access::ReadOnly, Access::Write] {
            let config = Config { file_system: crashed.clone(), access, ..config.clone() };
            assert_holds(&open(&config).snapshot(), &committed);
        }
    }
}

#[test]
fn freed_pages_come_back_in_ascending_order_across_trunks() {
    let config = config(&SimulatedDisk::new(0), 64);
    let pager = open(&config);
    let ids = add_pages(&pager, 2500, 1);
    let mut writer = pager.begin_write().unwrap();
    ids.iter().for_each(|&id| writer.free(id).unwrap());
    assert!(writer.free(ids[0]).unwrap_err().to_string().contains("two owners"));
    writer.commit(drop).unwrap();
    pager.close().unwrap();

    let pager = open(&config);
    assert_eq!(pager.snapshot().free_page_count(), 2500);
    assert_each_page_has_one_owner(&pager.snapshot(), &Model::new());
    assert_eq!(add_pages(&pager, 2500, 2), ids);
    assert_eq!(pager.snapshot().free_page_count(), 0);
}

#[test]
fn a_free_list_that_loops_is_an_error() {
    let pager = open(&config(&SimulatedDisk::new(0), 64));
    let trunk = add_pages(&pager, 3, 1)[0];
    let mut writer = pager.begin_write().unwrap();
    handle::free_list::push(&mut writer, trunk).unwrap();
    writer.modify(trunk, PageKind::FreeList).unwrap()[0] = trunk.0 as u8;
    writer.commit(drop).unwrap();
    assert!(pager.snapshot().visit_pages(&mut |_| Ok(())).is_err());
    let mut writer = pager.begin_write().unwrap();
    writer.allocate(KIND).unwrap();
    assert!(writer.allocate(KIND).is_err());
}
