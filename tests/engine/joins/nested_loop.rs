//! What a join must return, by measuring every pair.

use std::collections::{BTreeMap, HashMap};

use metricdb::{AccessPath, Join, Metric};

use crate::support::Model;

pub type Pairs = Vec<(String, String, f64)>;

pub fn pairs(join: Join) -> Pairs {
    pairs_and_paths(join).0
}

pub fn pairs_and_paths(join: Join) -> (Pairs, Vec<AccessPath>) {
    let (mut pairs, text) = (Vec::new(), |key: &[u8]| String::from_utf8(key.to_vec()).unwrap());
    let collect = |pair: metricdb::Pair| {
        pairs.push((text(pair.left()), text(pair.right()), pair.distance()));
    };
    let stats = join.for_each(collect).unwrap();
    (pairs, stats.paths().collect())
}

pub fn self_join(model: &Model, radius: f64) -> Pairs {
    nested_loop([model, model], radius, usize::MAX, |left, right| left < right)
}

pub fn nearest_others(model: &Model, radius: f64, k: usize) -> Pairs {
    nested_loop([model, model], radius, k, |left, right| left != right)
}

pub fn cross_join(left: &Model, right: &Model, radius: f64, k: usize) -> Pairs {
    nested_loop([left, right], radius, k, |_, _| true)
}

/// `may_pair` takes the positions of two records.
fn nested_loop(
    [left, right]: [&Model; 2],
    radius: f64,
    k: usize,
    may_pair: fn(usize, usize) -> bool,
) -> Pairs {
    let mut pairs = Pairs::new();
    for (position, (key, object)) in left.records.iter().enumerate() {
        let others = right.records.iter().enumerate().filter(|(at, _)| may_pair(position, *at));
        let measured = others.map(|(_, (key, other))| (key, left.metric.distance(object, other)));
        let mut near: Vec<_> = measured.filter(|(_, distance)| *distance <= radius).collect();
        near.sort_by(|a, b| a.1.total_cmp(&b.1));
        near.truncate(k);
        pairs.extend(
            near.into_iter().map(|(other, distance)| (key.clone(), other.clone(), distance)),
        );
    }
    pairs
}

/// The keys of each set of records that `pairs` connect, in the order of insertion.
pub fn components(model: &Model, pairs: &Pairs) -> Vec<Vec<Vec<u8>>> {
    let keys = || model.records.iter().map(|(key, _)| key);
    let mut labels: HashMap<&String, usize> = keys().zip(0..).collect();
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for (left, right, _) in pairs {
            if labels[left] != labels[right] {
                let least = labels[left].min(labels[right]);
                labels.extend([(left, least), (right, least)]);
                changed = true;
            }
        }
    }
    let mut groups = BTreeMap::<usize, Vec<_>>::new();
    keys().for_each(|key| groups.entry(labels[key]).or_default().push(key.clone().into_bytes()));
    groups.into_values().filter(|group| group.len() > 1).collect()
}
