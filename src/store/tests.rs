use std::collections::BTreeMap;
use std::ops::Bound;

use fastrand::Rng;

use super::*;
use crate::decoder::Decoder;
use crate::pager::{Config, PageKind, PageWriter, Pager, Pages};
use crate::store::RecordParts;

pub(super) fn pager(page_size: usize) -> Pager {
    Pager::in_memory(&Config { page_size, ..Config::default() }).unwrap()
}

/// The bytes in use in each page of a tree, which is verified on the way.
pub(super) fn page_loads(pages: &dyn Pages, tree: BTree) -> Vec<usize> {
    let mut loads = Vec::new();
    tree.visit_pages(pages, &mut |_, used| {
        loads.push(used);
        Ok(())
    })
    .unwrap();
    loads
}

fn fill(pages: &dyn Pages, tree: BTree) -> f64 {
    let loads = page_loads(pages, tree);
    loads.iter().sum::<usize>() as f64 / (loads.len() * pages.body_size()) as f64
}

fn load(keys: impl Iterator<Item = String>, object_size: usize) -> (PageWriter, Records) {
    let mut pages = pager(16_384).begin_write().unwrap();
    let mut records = Records::create(&mut pages).unwrap();
    let object = vec![7; object_size];
    for key in keys {
        assert_eq!(
            records.try_insert(&mut pages, RecordParts::new(key.as_bytes(), &object, b"")).unwrap(),
            None
        );
    }
    (pages, records)
}

fn counting(count: u32) -> impl Iterator<Item = String> {
    (0..count).map(|number| number.to_string())
}

fn bytes_per_record((pages, records): (PageWriter, Records)) -> u64 {
    u64::from(pages.page_count()) * 16_384 / records.len()
}

#[test]
fn records_follow_the_model() {
    let mut pages = pager(4096).begin_write().unwrap();
    let mut records = Records::create(&mut pages).unwrap();
    let (mut rng, mut model) = (Rng::with_seed(1), BTreeMap::new());
    // Runs of neighbouring keys keep the hints busy, and removals free the leaves under them.
    for _ in 0..600 {
        let (start, is_removal) = (rng.u32(..6000), rng.u8(..5) < 2);
        for key in (start..start + rng.u32(..150)).map(|number| number.to_string().into_bytes()) {
            let holder = model.get(&key).map(|(id, _)| *id);
            assert_eq!(records.find(&pages, &key).unwrap(), holder);
            if !is_removal {
                let len = if rng.u8(..50) == 0 { 9000 } else { rng.usize(..40) };
                let (id, object) = (records.next_id(), vec![rng.u8(..); len]);
                assert_eq!(
                    records.try_insert(&mut pages, RecordParts::new(&key, &object, b"v")).unwrap(),
                    holder
                );
                model.entry(key).or_insert((id, object));
            } else if let Some((id, _)) = model.remove(&key) {
                records.remove(&mut pages, id, &key).unwrap();
                assert!(records.fetch(&pages, id).is_err());
            }
        }
    }
    records.check(&pages, &mut |record| record.map(drop)).unwrap();

    let mut by_key = records.range(Bound::Unbounded, Bound::Unbounded);
    for (key, (id, object)) in &model {
        assert_eq!(by_key.next(&pages).unwrap(), Some(*id));
        let record = records.fetch(&pages, *id).unwrap();
        assert_eq!([record.key(), record.object(), record.value()], [key, object, &b"v"[..]]);
    }
    let mut by_id: Vec<_> = model.into_values().collect();
    by_id.sort();
    let mut expected = by_id[by_id.len() / 2..].iter();
    let visit = &mut |id, object: &[u8]| {
        assert_eq!(expected.next(), Some(&(id, object.to_vec())));
        Ok(())
    };
    records.scan(by_id[by_id.len() / 2].0).for_each_object(&pages, visit).unwrap();
    assert_eq!(expected.next(), None);
}

#[test]
fn ids_past_32_bits_are_stored_and_the_last_is_refused() {
    let (mut pages, records) = load(counting(0), 0);
    let starting_at = |next_id: u64| {
        let bytes = [&records.encode()[..16], &RecordId(next_id).to_bytes()].concat();
        Records::decode(&mut Decoder::new(&bytes, "records")).unwrap()
    };
    let first = (1 << 32) - 3000;
    let mut records = starting_at(first);
    for key in counting(6000) {
        records.try_insert(&mut pages, RecordParts::new(key.as_bytes(), b"", b"")).unwrap();
    }
    for (key, id) in counting(6000).zip((first..).map(RecordId)) {
        assert_eq!(records.find(&pages, key.as_bytes()).unwrap(), Some(id));
        assert_eq!(records.fetch(&pages, id).unwrap().key(), key.as_bytes());
    }
    let error = starting_at(RecordId::MAX.0)
        .try_insert(&mut pages, RecordParts::new(b"k", b"", b""))
        .unwrap_err();
    assert!(error.to_string().contains("used up its record numbers"));
}

#[test]
fn counting_keys_fill_both_trees() {
    let (pages, records) = load(counting(200_000), 8);
    let [by_key, by_id] = records.trees().map(|tree| fill(&pages, tree));
    assert!(by_key > 0.9 && by_id > 0.98, "{by_key} {by_id}");
}

#[test]
fn records_take_little_more_than_their_bytes() {
    let mut shuffled: Vec<_> = (100_000..500_000).collect();
    Rng::with_seed(1).shuffle(&mut shuffled);
    let small = bytes_per_record(load(shuffled.iter().map(u32::to_string), 200));
    assert!(small <= 255, "{small}");
    let five_to_a_page = bytes_per_record(load(counting(2000), 3136));
    assert!(five_to_a_page <= 16_384 / 5 + 80, "{five_to_a_page}");
    let over_a_page = bytes_per_record(load(counting(500), 17_000));
    assert!(over_a_page <= 17_300, "{over_a_page}");
}

#[test]
fn the_largest_record_round_trips_and_a_larger_is_refused() {
    let (mut pages, mut records) = load(counting(0), 0);
    let large: Vec<_> = (0..=MAX_OBJECT_SIZE).map(|at| (at % 251) as u8).collect();
    let (key, object) = (&large[..MAX_KEY_SIZE], &large[1..]);
    records.try_insert(&mut pages, RecordParts::new(key, object, object)).unwrap();
    let record = records.fetch(&pages, RecordId(0)).unwrap();
    assert!([record.key(), record.object(), record.value()] == [key, object, object]);

    for [key, object, value] in [[&large[..1025], &[], &[]], [&[], &large, &[]], [&[], &[], &large]]
    {
        let refusal = records.try_insert(&mut pages, RecordParts::new(key, object, value));
        assert!(matches!(refusal, Err(Error::TooLarge { .. })));
    }
    assert_eq!(records.len(), 1);
}

#[test]
fn chains_round_trip_and_a_loop_is_damage() {
    let mut pages = pager(4096).begin_write().unwrap();
    for len in [0, 1, 4080, 4081, 20_000] {
        let bytes: Vec<_> = (0..len).map(|at| (at % 251) as u8).collect();
        let chain = Chain::write(&mut pages, &bytes).unwrap();
        assert_eq!(chain.read(&pages).unwrap(), bytes);
        chain.free(&mut pages).unwrap();
    }
    assert_eq!(pages.page_count(), 2 + 5);

    let chain = Chain::write(&mut pages, &[1; 20_000]).unwrap();
    pages.modify(chain.first, PageKind::Overflow).unwrap()[..4]
        .copy_from_slice(&chain.first.0.to_le_bytes());
    assert!(matches!(chain.read(&pages), Err(Error::Damaged { page: Some(_), .. })));
}
