use std::collections::BTreeMap;
use std::ops::RangeBounds;

use fastrand::Rng;

use super::*;
use crate::store::tests::{page_loads, pager};

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// Few letters, zero among them, make prefixes, equal abbreviations and padding collide.
fn short_key(rng: &mut Rng) -> Vec<u8> {
    (0..rng.usize(..9)).map(|_| [0, 1, b'a', 255][rng.usize(..4)]).collect()
}

/// Long separators leave a branch three or four children, so the tree is deep.
fn long_key(rng: &mut Rng) -> Vec<u8> {
    let shared = [1016, 1016, 500, 3][rng.usize(..4)];
    [vec![b'p'; shared], short_key(rng)].concat()
}

fn value(rng: &mut Rng) -> Vec<u8> {
    let len = match rng.u8(..20) {
        0 => rng.usize(..14_000),
        1 => rng.usize(1990..2050),
        2 => 4080 * rng.usize(1..3) + rng.usize(..3) - 1,
        _ => rng.usize(..60),
    };
    let first = rng.u8(..);
    (0..len).map(|at| first.wrapping_add((at % 251) as u8)).collect()
}

fn bound<'a>(rng: &mut Rng, key: &'a [u8]) -> Bound<&'a [u8]> {
    [Bound::Included(key), Bound::Excluded(key), Bound::Unbounded][rng.usize(..3)]
}

fn compare_range(pages: &dyn Pages, tree: BTree, model: &Model, rng: &mut Rng, ends: [&[u8]; 2]) {
    let range = (bound(rng, ends[0]), bound(rng, ends[1]));
    let mut expected = model.iter().filter(|(key, _)| RangeBounds::<[u8]>::contains(&range, key));
    let mut cursor = tree.range(range.0, range.1);
    let forwards = [0.0, 0.5, 1.0][rng.usize(..3)];
    loop {
        let (found, expected) = if rng.f64() < forwards {
            (cursor.next(pages).unwrap(), expected.next())
        } else {
            (cursor.next_back(pages).unwrap(), expected.next_back())
        };
        let found = found.as_ref().map(|(key, value)| (&key[..], &value[..]));
        assert_eq!(found, expected.map(|(key, value)| (&key[..], &value[..])));
        if found.is_none() {
            return;
        }
    }
}

fn compare_lookups(pages: &dyn Pages, tree: BTree, model: &Model, keys: &[Vec<u8>]) {
    let mut found = Vec::new();
    tree.get_each(pages, (keys, Vec::clone), 0, |_, value| {
        found.push(value.map(|value| value.to_vec()));
        Ok(())
    })
    .unwrap();
    assert!(found.iter().map(Option::as_ref).eq(keys.iter().map(|key| model.get(key))));
}

/// Grows and shrinks a tree twice, and returns the greatest height that it had.
fn follow_model(seed: u64, key: fn(&mut Rng) -> Vec<u8>, steps: usize) -> u8 {
    let (pager, mut rng, mut model) = (pager(4096), Rng::with_seed(seed), Model::new());
    let mut pages = pager.begin_write().unwrap();
    let tree = BTree::create(&mut pages).unwrap();
    let mut height = 0;
    for share_of_inserts in [0.9, 0.9, 0.5, 0.1, 0.9, 0.2, 0.0, 0.0] {
        for _ in 0..steps {
            let mut key = key(&mut rng);
            if rng.f64() < share_of_inserts {
                let value = value(&mut rng);
                tree.insert(&mut pages, &key, &value).unwrap();
                model.insert(key, value);
                continue;
            }
            let found = tree.get(&pages, &key).unwrap();
            assert_eq!(found.as_deref(), model.get(&key).map(Vec::as_slice));
            if let Some((next, _)) = model.range(key.clone()..).next() {
                key.clone_from(next);
            }
            assert_eq!(tree.remove(&mut pages, &key).unwrap(), model.remove(&key).is_some());
        }
        for _ in 0..10 {
            let ends = [key(&mut rng), key(&mut rng)];
            compare_range(&pages, tree, &model, &mut rng, [&ends[0], &ends[1]]);
        }
        let mut keys: Vec<_> =
            (0..100).map(|_| key(&mut rng)).chain(model.keys().cloned()).collect();
        compare_lookups(&pages, tree, &model, &keys);
        keys.sort();
        compare_lookups(&pages, tree, &model, &keys);
        height = height.max(Node::read(&pages, tree, tree.root, None).unwrap().level() + 1);
        pages.commit(drop).unwrap();
        let snapshot = pager.snapshot();
        let owned = page_loads(&snapshot, tree).len() as u32;
        assert_eq!(2 + owned + snapshot.free_page_count(), snapshot.page_count());
        pages = pager.begin_write().unwrap();
    }
    model.keys().for_each(|key| assert!(tree.remove(&mut pages, key).unwrap()));
    assert_eq!(page_loads(&pages, tree).len(), 1);
    height
}

#[test]
fn short_keys_follow_the_model() {
    (0..4).for_each(|seed| assert!(follow_model(seed, short_key, 2000) >= 2));
}

#[test]
fn long_keys_follow_the_model() {
    (0..12).for_each(|seed| assert!(follow_model(seed, long_key, 600) >= 4));
}

#[test]
fn a_key_over_the_limit_is_refused() {
    let mut pages = pager(4096).begin_write().unwrap();
    let tree = BTree::create(&mut pages).unwrap();
    let error = tree.insert(&mut pages, &[0; 1025], b"").unwrap_err();
    assert_eq!(error.to_string(), "the key has 1025 bytes; the limit is 1024");
    assert!(tree.get(&pages, &[0; 5000]).unwrap().is_none());
}

#[test]
fn the_largest_pages_and_cells_fit_their_offsets() {
    let mut pages = pager(65_536).begin_write().unwrap();
    let tree = BTree::create(&mut pages).unwrap();
    let lens = 32_720..32_760_usize;
    for len in lens.clone() {
        tree.insert(&mut pages, &len.to_le_bytes(), &vec![len as u8; len]).unwrap();
    }
    for len in lens {
        assert_eq!(*tree.get(&pages, &len.to_le_bytes()).unwrap().unwrap(), vec![len as u8; len]);
    }
    assert!(page_loads(&pages, tree).len() > 20);
}

#[test]
fn a_replacement_of_the_same_size_changes_little_else() {
    let mut pages = pager(4096).begin_write().unwrap();
    let tree = BTree::create(&mut pages).unwrap();
    (0..250).for_each(|key| tree.insert(&mut pages, &[key], b"before").unwrap());
    let before = pages.read_any(tree.root).unwrap();
    tree.remove(&mut pages, &[100]).unwrap();
    tree.insert(&mut pages, &[100], b"after!").unwrap();
    let after = pages.read_any(tree.root).unwrap();
    let changed = before.body().iter().zip(after.body()).filter(|(old, new)| old != new).count();
    assert!((6..=12).contains(&changed), "{changed}");
}
