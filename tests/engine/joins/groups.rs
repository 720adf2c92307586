//! Groups in which most records have hundreds of partners.

use std::borrow::Cow;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;
use metricdb::metric::{Builtin, Object};
use metricdb::{IndexKind, Metric, Options, Result};

use super::nested_loop::{components, self_join};
use crate::support::{Model, small_pages};

/// Five dense clumps on a line, with copies. Only their two outermost points link the first two,
/// and only a lone point links the next two.
fn clumps(random: &mut Rng) -> Vec<f32> {
    let mut points = vec![0.5, 1.5, 11.5, 10.5, 12.5, 30.0, 40.0, 40.5];
    for start in [0.0, 1.5, 10.0, 12.5, 20.0] {
        points.extend((0..330).map(|_| start + f32::from(random.u16(1..4096)) / 8192.0));
    }
    points
}

#[test]
fn dense_groups_are_the_connected_components_in_any_order() {
    let mut random = Rng::with_seed(1);
    for (round, cache_size) in [256 << 10, 64 << 20].repeat(2).into_iter().enumerate() {
        let mut points = clumps(&mut random);
        if round < 2 {
            random.shuffle(&mut points);
        } else {
            points.sort_by(f32::total_cmp);
        }
        let record = |(key, x): (usize, f32)| (key.to_string(), Object::Vector(vec![x, 0.0]));
        let records = points.into_iter().enumerate().map(record).collect();
        let model = Model { metric: Builtin::L2, records };
        let expected = components(&model, &self_join(&model, 1.0));
        assert_eq!(expected.len(), 4);
        let db = Options::new().page_size(4096).cache_size(cache_size).open_in_memory().unwrap();
        let collection = model.store(&db, "points", IndexKind::Auto);
        for (scan, threads) in [(false, 1), (false, 3), (true, 1)] {
            let groups = collection.join(1.0).scan(scan).threads(threads).groups().unwrap();
            assert!(groups == expected, "round {round}, scan {scan}, {threads} threads");
        }
    }
}

/// Numbers on a line. It counts its distances.
struct Counting(Arc<AtomicU64>);

impl Metric for Counting {
    type Object = u32;

    fn name(&self) -> &str {
        "counting"
    }

    fn distance(&self, a: &u32, b: &u32) -> f64 {
        self.0.fetch_add(1, Relaxed);
        a.abs_diff(*b).into()
    }

    fn encode(&self, number: &u32, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.extend(number.to_le_bytes());
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, u32>> {
        Ok(Cow::Owned(u32::from_le_bytes(bytes.try_into().unwrap())))
    }
}

#[test]
fn records_that_all_connect_cost_a_few_distances_each() {
    const COUNT: u32 = 10_000;
    let (db, distances) = (small_pages(), Arc::new(AtomicU64::new(0)));
    let numbers = db.collection("numbers", Counting(distances.clone())).unwrap();
    let mut transaction = db.begin_write().unwrap();
    for number in 0..COUNT {
        transaction.insert(&numbers, number.to_string(), &number, b"").unwrap();
    }
    transaction.commit().unwrap();
    for radius in [COUNT, COUNT / 4] {
        distances.store(0, Relaxed);
        let groups = numbers.join(radius.into()).threads(1).groups().unwrap();
        assert_eq!((groups.len(), groups[0].len()), (1, COUNT as usize));
        let each = distances.load(Relaxed) / u64::from(COUNT);
        assert!(each < 200, "{each} distances for each record at radius {radius}");
    }
}
