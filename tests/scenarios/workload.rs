//! Turns any bytes into inserts, replacements, deletes and searches on one index.

use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use metricdb::{CollectionOptions, IndexOptions, Metric, Options, Result, View};

const MAX_STEPS: usize = 300;
const INSERTED_RUN: u8 = 80;
const DELETED_RUN: usize = 32;

/// The events that a workload caused. "split" is a small commit after which the index has more
/// pages. "merge" is one after which it has fewer: a cluster was dissolved or a tree rebuilt.
pub type Reached = BTreeSet<&'static str>;

type Owned<M> = <<M as Metric>::Object as ToOwned>::Owned;
/// For each key, when it was last written and its object.
type Model<M> = BTreeMap<u16, (usize, Rc<Owned<M>>)>;

/// Runs `script`, five bytes to a step, and panics on a wrong answer or a failed check.
pub fn run<M: Metric>(
    metric: M,
    object: impl Fn([u8; 3]) -> Owned<M>,
    index: IndexOptions,
    script: &[u8],
) -> Reached {
    try_run(metric, object, index, script)
        .unwrap_or_else(|error| unreachable!("an undamaged database failed: {error}"))
}

fn try_run<M: Metric>(
    metric: M,
    object: impl Fn([u8; 3]) -> Owned<M>,
    index: IndexOptions,
    script: &[u8],
) -> Result<Reached> {
    let db = Options::new().page_size(4096).open_in_memory()?;
    let points = db.collection_with("points", metric, &CollectionOptions::new().index(index))?;
    let (mut model, mut committed, mut clock) = (Model::<M>::new(), Model::<M>::new(), 0);
    let (mut reached, mut committed_pages) = (Reached::new(), 0);
    let mut transaction = db.begin_write()?;
    for &[action, low_key, x, y, size] in script.as_chunks().0.iter().take(MAX_STEPS) {
        let key = u16::from_be_bytes([action / 32, low_key]);
        match action % 32 {
            // A run is sorted input, or equal objects if it does not move.
            action @ 0..=15 => {
                for step in 0..if action == 0 { INSERTED_RUN } else { 1 } {
                    let key = key + u16::from(step);
                    let object = object([x.wrapping_add(step * (y % 3)), y, size]);
                    transaction.insert(&points, key.to_be_bytes(), object.borrow(), b"")?;
                    clock += 1;
                    model.insert(key, (clock, Rc::new(object)));
                }
            }
            action @ 16..=21 => {
                let count = if action == 16 { DELETED_RUN } else { 1 };
                let stored = model.range(key + 1..).map(|(&key, _)| key).take(count);
                for key in stored.chain([key]).collect::<Vec<_>>() {
                    let existed = transaction.delete(&points, key.to_be_bytes())?;
                    assert_eq!(existed, model.remove(&key).is_some());
                }
            }
            22..=24 => {
                let view = transaction.view(&points)?;
                compare(points.metric(), &view, &model, object([x, y, 1]).borrow(), low_key)?;
            }
            25..=30 => {
                transaction.commit()?;
                let pages = db.snapshot()?.index_usage("points")?.pages();
                reached.extend(events::<M>((&committed, committed_pages), (&model, pages)));
                (transaction, committed) = (db.begin_write()?, model.clone());
                committed_pages = pages;
            }
            _ => {
                transaction.rollback();
                (transaction, model) = (db.begin_write()?, committed.clone());
            }
        }
    }
    transaction.commit()?;
    compare(points.metric(), &points.view()?, &model, object([128, 128, 1]).borrow(), 255)?;
    let report = db.check().run()?;
    assert!(report.is_ok() && report.skipped().is_empty(), "{report:?}");
    Ok(reached)
}

/// What a commit did, judged by the records and the index's pages before and after it.
fn events<M: Metric>(
    (old, old_pages): (&Model<M>, u64),
    (new, new_pages): (&Model<M>, u64),
) -> impl Iterator<Item = &'static str> {
    let written = |key| old.get(key).map(|(time, _)| time);
    let inserted = new.iter().filter(|(key, (time, _))| written(*key) != Some(time)).count();
    let deleted = old.keys().any(|key| !new.contains_key(key));
    // A large commit may build the index anew, which says nothing about splits and merges.
    let is_small = inserted < 16 && !old.is_empty() && !new.is_empty();
    let events = [
        ("split", is_small && new_pages > old_pages),
        ("merge", is_small && deleted && new_pages < old_pages),
        ("deletion", deleted),
        ("over 256 records", new.len() > 256),
    ];
    events.into_iter().filter_map(|(event, happened)| happened.then_some(event))
}

/// The radius is the distance of a record, so that it always lies on a tie.
fn compare<M: Metric>(
    metric: &M,
    view: &View<M>,
    model: &Model<M>,
    query: &M::Object,
    rank: u8,
) -> Result<()> {
    let mut scan: Vec<_> = (model.iter())
        .map(|(&key, (time, object))| (metric.distance(query, (**object).borrow()), *time, key))
        .collect();
    scan.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let radius = scan.get(usize::from(rank / 4)).map_or(1.0, |&(distance, ..)| distance);
    let within = scan.partition_point(|&(distance, ..)| distance <= radius);
    let limit = usize::from(rank % 16) + 1;
    for (search, count) in
        [(view.search(query).within(radius), within), (view.search(query).limit(limit), limit)]
    {
        let found: Vec<_> = search.run()?.iter().map(|hit| hit.key().to_vec()).collect();
        let expected: Vec<_> = scan.iter().take(count).map(|(.., key)| key.to_be_bytes()).collect();
        assert_eq!(found, expected);
    }
    Ok(())
}
