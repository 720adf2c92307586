//! The default index against our own scan, for every metric and kind of query, at two sizes.
//!
//! The data is synthetic, so that each metric can be tried on several shapes of it.

use std::ops::ControlFlow;
use std::time::Instant;

use anyhow::Result;
use fastrand::Rng;
use metricdb::metric::{Builtin, Object, ObjectKind};
use metricdb::{Collection, Error, Metric, Options, Progress, Search};

use crate::data::{Folders, Stored};
use crate::report::{Target, equal, race, row, timed};

const QUERIES: usize = 12;
/// How many left records the scan joins. Its time for each does not depend on their number.
const SCANNED_LEFTS: usize = 16;
/// A self-join is cancelled after this many seconds, and judged by the left records done.
const JOIN_SECONDS: f64 = 0.25;
const MAX_SLOWDOWN: f64 = 1.2;

/// Makes an object from two sources of chance. Objects that share the first are near each other.
type Draw = fn(&mut Rng, &mut Rng) -> Object;

/// The shapes of data for a metric: a name, the smaller number of records, and the objects.
fn shapes(metric: Builtin) -> Vec<(&'static str, usize, Draw)> {
    match (metric, metric.object_kind()) {
        (_, ObjectKind::Vector) => vec![
            ("3-d", 3000, |group, own| vector(3, group, own)),
            ("128-d", 2000, |group, own| vector(128, group, own)),
        ],
        (_, ObjectKind::Place) => vec![("places", 3000, place)],
        (_, ObjectKind::Text) => vec![
            ("words", 3000, |group, own| {
                text(group.usize(4..13), b"eeaaiiootnsrlcdumpghbyf", group, own)
            }),
            ("16-mers", 3000, |group, own| text(16, b"ACGT", group, own)),
            ("proteins", 100, |group, own| {
                text(group.usize(100..300), b"ACDEFGHIKLMNPQRSTVWY", group, own)
            }),
        ],
        (Builtin::Hamming, _) => vec![
            ("64 bits", 3000, |group, own| bits(64, 2, group, own)),
            ("1,024 bits", 3000, |group, own| bits(1024, 2, group, own)),
        ],
        (_, ObjectKind::Bits) => {
            vec![("2,048 bits", 3000, |group, own| bits(2048, 40, group, own))]
        }
        (_, ObjectKind::Tokens) => vec![("token sets", 2000, |group, own| {
            Object::Tokens(terms(group, own).map(|(term, _)| term).collect())
        })],
        _ => vec![("term weights", 2000, |group, own| Object::Terms(terms(group, own).collect()))],
    }
}

pub fn for_every_metric(folders: &Folders) -> Result<()> {
    let is_wanted =
        |metric: &&Builtin| folders.only.is_empty() || folders.only.contains(&metric.to_string());
    for &metric in Builtin::ALL_FOR_AUTO.iter().filter(is_wanted) {
        for (shape, fewer, draw) in shapes(metric) {
            for count in [fewer, 10 * fewer] {
                let mut own = Rng::with_seed(1);
                let mut object =
                    |_| draw(&mut Rng::with_seed(own.u64(..count as u64 / 4)), &mut own);
                let objects: Vec<_> = (0..count + QUERIES).map(&mut object).collect();
                let (queries, objects) = objects.split_at(QUERIES);
                let stored =
                    Stored::create(folders.vacant("scan.msi"), &Options::new(), metric, objects)?;
                let name = format!("{metric}, {count} × {shape}");
                compare(&name, &stored.collection, objects, queries)?;
            }
        }
    }
    Ok(())
}

fn compare(
    name: &str,
    collection: &Collection<Builtin>,
    objects: &[Object],
    queries: &[Object],
) -> Result<()> {
    let report = |work: &str, times| {
        row(&format!("{name}: {work}"), "our scan", "ms", times, Target::AtMost(MAX_SLOWDOWN));
    };
    let [small, large] = radii(collection.metric(), objects, queries, [0, objects.len() / 20]);
    let kinds: [(&str, &dyn Fn(Search<'static>) -> Search<'static>); 3] = [
        ("small radius", &|search| search.within(small)),
        ("large radius", &|search| search.within(large)),
        ("k = 10", &|search| search.limit(10)),
    ];
    for (work, kind) in kinds {
        let run = |scan| -> Result<Vec<_>> {
            queries
                .iter()
                .map(|query| Ok(kind(collection.search(query)).scan(scan).run()?))
                .collect()
        };
        report(work, race(queries.len(), || run(false), || run(true), equal)?);
    }
    report("self-join", join_times(collection, small)?);
    Ok(())
}

/// For each rank, the median distance from a query to its neighbour of that rank.
fn radii(metric: &Builtin, objects: &[Object], queries: &[Object], ranks: [usize; 2]) -> [f64; 2] {
    let at_ranks = |query| {
        let mut distances: Vec<_> =
            objects.iter().map(|object| metric.distance(query, object)).collect();
        ranks.map(|rank| *distances.select_nth_unstable_by(rank, f64::total_cmp).1)
    };
    let each: Vec<_> = queries.iter().map(at_ranks).collect();
    [0, 1].map(|which| crate::report::median(each.iter().map(|radii| radii[which]).collect()))
}

/// The milliseconds for each left record of a self-join on one thread, and of a scanning join.
fn join_times(collection: &Collection<Builtin>, radius: f64) -> Result<[f64; 2]> {
    let view = collection.view()?;
    let oldest = view.among((0..SCANNED_LEFTS).map(|key| key.to_string()))?;
    let (mut scanned, mut joined) = (Vec::new(), Vec::new());
    let position = |key: &[u8]| String::from_utf8_lossy(key).parse::<usize>();
    let (_, scan_seconds) = timed(|| {
        oldest.join_with(&view, radius).scan(true).threads(1).try_for_each(|pair| -> Result<()> {
            let [left, right] = [position(pair.left())?, position(pair.right())?];
            scanned.extend((left < right).then_some((left, right)));
            Ok(())
        })
    })?;

    let (start, mut done, mut seconds) = (Instant::now(), 0, 0.0);
    let watch = |progress: Progress| {
        if progress.done() > done {
            (done, seconds) = (progress.done(), start.elapsed().as_secs_f64());
        }
        if seconds < JOIN_SECONDS { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    };
    let outcome = view.join(radius).threads(1).progress(watch).for_each(|pair| {
        if let [Ok(left @ ..SCANNED_LEFTS), Ok(right)] =
            [position(pair.left()), position(pair.right())]
        {
            joined.push((left, right));
        }
    });
    anyhow::ensure!(
        matches!(outcome, Ok(_) | Err(Error::Cancelled)),
        "the join failed: {outcome:?}"
    );
    anyhow::ensure!(joined == scanned, "the answers differ");
    Ok([seconds * 1e3 / done as f64, scan_seconds * 1e3 / SCANNED_LEFTS as f64])
}

/// The variance falls from axis to axis, as in embeddings.
fn vector(dimension: usize, group: &mut Rng, own: &mut Rng) -> Object {
    let noise = if dimension > 3 { 0.3 } else { 0.01 };
    let value = |axis| (group.f32() - 0.5 + noise * (own.f32() - 0.5)) / (1.0 + axis as f32 / 8.0);
    Object::Vector((0..dimension).map(value).collect())
}

fn place(group: &mut Rng, own: &mut Rng) -> Object {
    Object::Place([60.0, 170.0].map(|most| most * (2.0 * group.f64() - 1.0) + 0.1 * own.f64()))
}

/// About one character in sixteen is replaced or left out.
fn text(length: usize, alphabet: &[u8], group: &mut Rng, own: &mut Rng) -> Object {
    let letter = |random: &mut Rng| char::from(alphabet[random.usize(..alphabet.len())]);
    let edited = (0..length).map(|_| letter(group)).filter_map(|original| match own.u8(..32) {
        0 => None,
        1 => Some(letter(own)),
        _ => Some(original),
    });
    Object::Text(edited.collect())
}

/// One bit in `sparsity` is set, and one in sixteen is drawn again.
fn bits(count: usize, sparsity: u8, group: &mut Rng, own: &mut Rng) -> Object {
    let mut bit = || {
        let shared = group.u8(..sparsity) == 0;
        u8::from(if own.u8(..16) == 0 { own.u8(..sparsity) == 0 } else { shared })
    };
    Object::Bits((0..count / 8).map(|_| (0..8).fold(0, |byte, _| byte << 1 | bit())).collect())
}

/// Terms with Zipf's frequencies, the rare ones weighing more. One in five is the object's own.
fn terms(group: &mut Rng, own: &mut Rng) -> impl Iterator<Item = (String, f32)> {
    (0..group.usize(8..40)).map(|_| {
        let shared = group.f32();
        let rarity = if own.u8(..5) == 0 { own.f32() } else { shared };
        (format!("t{}", 50_000_f32.powf(rarity) as u32), 0.1 + rarity)
    })
}
