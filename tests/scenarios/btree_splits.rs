//! Splits and merges B+tree pages as a byte string dictates, and compares the result with a map.

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};

use metricdb::{Collection, Metric, Options, Result, Transaction};

/// Keeps one input quick, however long it is.
const MAX_STEPS: usize = 96;
const STEP_SIZE: usize = 6;

type Model = BTreeMap<Vec<u8>, Vec<u8>>;

/// A metric that leaves the index little to do.
struct Gap;

impl Metric for Gap {
    type Object = u8;

    fn name(&self) -> &str {
        "gap"
    }

    fn distance(&self, a: &u8, b: &u8) -> f64 {
        a.abs_diff(*b).into()
    }

    fn encode(&self, object: &u8, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.push(*object);
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, u8>> {
        bytes.first().map(Cow::Borrowed).ok_or_else(|| metricdb::Error::invalid_object("no byte"))
    }
}

/// Panics if the database and the model disagree. Returns which of "split" and "merge" it saw.
pub fn run(input: &[u8]) -> BTreeSet<&'static str> {
    follow(input).unwrap_or_else(|error| unreachable!("an undamaged database failed: {error}"))
}

fn follow(input: &[u8]) -> Result<BTreeSet<&'static str>> {
    let db = Options::new().page_size(4096).cache_size(256 << 10).open_in_memory()?;
    let records = db.collection("records", Gap)?;
    let (mut committed, mut model) = (Model::new(), Model::new());
    let mut reached = BTreeSet::new();
    let used_pages =
        || db.snapshot().map(|now| now.file_usage()).map(|file| file.pages() - file.free_pages());
    let mut transaction = db.begin_write()?;

    let steps = input.as_chunks::<STEP_SIZE>().0.iter().take(MAX_STEPS);
    for &[action, shape, place, count, stride, size] in steps {
        let count = usize::from(count % 64) + 1;
        let key_at = |step: usize| key(shape, usize::from(place) * 16 + step * usize::from(stride));
        match action % 16 {
            0..8 => {
                for key in (0..count).map(key_at) {
                    let value = value(size, action);
                    let replaced = transaction.insert(&records, &key, &place, &value)?;
                    assert_eq!(replaced, model.insert(key, value).is_some());
                }
            }
            8..13 => {
                let doomed = model.range(key_at(0)..).step_by(usize::from(stride % 3) + 1);
                for key in doomed.take(2 * count).map(|(key, _)| key.clone()).collect::<Vec<_>>() {
                    assert!(transaction.delete(&records, &key)?);
                    model.remove(&key);
                }
            }
            13 => compare(&mut transaction, &records, &model, key_at(0), count)?,
            14 => {
                let before = used_pages()?;
                transaction.commit()?;
                // A change in the pages that overflow chains cannot explain is one in the trees.
                let after = used_pages()?;
                if after > before + chain_pages_at_most(&model, &committed) {
                    reached.insert("split");
                }
                if before > after + chain_pages_at_most(&committed, &model) {
                    reached.insert("merge");
                }
                committed.clone_from(&model);
                transaction = db.begin_write()?;
            }
            _ => {
                transaction.rollback();
                model.clone_from(&committed);
                transaction = db.begin_write()?;
            }
        }
    }
    compare(&mut transaction, &records, &model, Vec::new(), usize::MAX)?;
    transaction.commit()?;
    assert_eq!(db.check().run()?.problems(), []);
    Ok(reached)
}

/// A bound on the overflow pages of the records that `ours` has and `theirs` lacks.
fn chain_pages_at_most(ours: &Model, theirs: &Model) -> u64 {
    let only_ours = ours.iter().filter(|(key, value)| theirs.get(*key) != Some(value));
    let sizes = only_ours.map(|(key, value)| (key.len() + value.len()) as u64);
    sizes.filter(|&size| size > 1900).map(|size| size.div_ceil(4000)).sum()
}

/// Long shared prefixes make long separators, and so deep trees from few keys.
fn key(shape: u8, number: usize) -> Vec<u8> {
    let prefix = [0, 0, 3, 60, 500, 1000, 1019, 1019][usize::from(shape % 8)];
    let mut key = vec![shape >> 7; prefix];
    if shape & 8 == 0 {
        key.extend(number.to_string().bytes());
    } else {
        key.extend((number as u16).to_be_bytes());
    }
    key
}

/// Mostly small, but also around half a page and around whole overflow pages.
fn value(size: u8, filler: u8) -> Vec<u8> {
    let size = usize::from(size);
    let len = match size {
        0..160 => size,
        160..208 => (size - 160) * 40,
        208..240 => 1990 + (size - 208),
        _ => 4060 + (size - 240) * 400,
    };
    (0..len).map(|at| filler ^ at as u8).collect()
}

/// Compares up to `count` records on each side of `middle`.
fn compare(
    transaction: &mut Transaction,
    records: &Collection<Gap>,
    model: &Model,
    middle: Vec<u8>,
    count: usize,
) -> Result<()> {
    let view = transaction.view(records)?;
    assert_eq!(view.len(), model.len() as u64);
    let below = view.range(..&middle).rev().take(count);
    let found = below.chain(view.range(&middle..).take(count)).collect::<Result<Vec<_>>>()?;
    let below = model.range(..middle.clone()).rev().take(count);
    let expected = below.chain(model.range(middle..).take(count));
    let found = found.iter().map(|record| (record.key(), record.value()));
    assert!(found.eq(expected.map(|(key, value)| (&key[..], &value[..]))));
    Ok(())
}
