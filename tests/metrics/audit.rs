//! Users' own metrics, sound and broken.

use std::borrow::Cow;

use metricdb::metric::{PreparedQuery, Rule, Violation, find_violation};
use metricdb::{Database, Error, Metric, Result};

/// A metric on bytes with replaceable parts. By default it is the distance along a line.
#[derive(Clone, Copy)]
struct Line {
    distance: fn(f64, f64) -> f64,
    prepared: fn(f64, f64) -> f64,
    bound: fn(f64) -> f64,
    stored: fn(u8) -> u8,
}

const SOUND: Line = Line {
    distance: |a, b| (a - b).abs(),
    prepared: |distance, cutoff| if distance > cutoff { f64::INFINITY } else { distance },
    bound: |sixteens| sixteens * 16.0 - 15.0,
    stored: |byte| byte,
};

impl Metric for Line {
    type Object = u8;

    fn name(&self) -> &str {
        "line"
    }

    fn distance(&self, a: &u8, b: &u8) -> f64 {
        (self.distance)((*a).into(), (*b).into())
    }

    fn encode(&self, byte: &u8, bytes: &mut Vec<u8>) -> Result<()> {
        bytes.push((self.stored)(*byte));
        Ok(())
    }

    fn decode<'a>(&self, bytes: &'a [u8]) -> Result<Cow<'a, u8>> {
        bytes.first().map(Cow::Borrowed).ok_or_else(|| Error::invalid_object("no byte"))
    }

    fn prepare(&self, &query: &u8) -> Option<PreparedQuery<'_, u8>> {
        Some(Box::new(move |byte, cutoff| (self.prepared)(self.distance(&query, byte), cutoff)))
    }

    fn sketch(&self, byte: &u8) -> Option<u64> {
        Some((byte / 16).into())
    }

    fn sketch_bound(&self, a: u64, b: u64) -> f64 {
        (self.bound)(a.abs_diff(b) as f64)
    }
}

fn audit(metric: Line) -> Option<Violation> {
    find_violation(&metric, &Vec::from_iter(0..=255), 5000)
}

#[test]
fn sound_metrics_pass() {
    assert_eq!(audit(SOUND), None);
    let rounded = |a: f64, b: f64| ((a - b).abs() as f32 * 1.1).into();
    assert_eq!(audit(Line { distance: rounded, ..SOUND }), None);
    assert_eq!(find_violation(&SOUND, &[0; 0], 10), None);
}

#[test]
fn each_fault_is_found() {
    let faults = [
        (Rule::Encoding, Line { stored: |byte| byte & 0x7f, ..SOUND }),
        (Rule::Range, Line { distance: |a, b| if a == b { 0.0 } else { f64::NAN }, ..SOUND }),
        (Rule::Identity, Line { distance: |a, b| (a - b).abs() + 1.0, ..SOUND }),
        (Rule::Symmetry, Line { distance: |a, b| (a - b).max(2.0 * (b - a)), ..SOUND }),
        (Rule::Triangle, Line { distance: |a, b| (a - b).powi(2), ..SOUND }),
        (Rule::Cutoff, Line { prepared: f64::min, ..SOUND }),
        (Rule::Sketch, Line { bound: |sixteens| sixteens * 16.0, ..SOUND }),
    ];
    for (rule, metric) in faults {
        assert_eq!(audit(metric).map(|violation| violation.rule()), Some(rule));
    }
}

#[test]
fn a_fault_that_needs_two_near_objects_is_found_in_few_samples() {
    // The two bytes of a pair are 1 apart, but the even one is 2 farther from other even bytes.
    let distance = |a: f64, b: f64| match [a as u8, b as u8] {
        [a, b] if a / 2 == b / 2 => a.abs_diff(b).into(),
        [a, b] if (a | b) % 2 == 0 => 12.0,
        _ => 10.0,
    };
    let paired = Line { distance, bound: |_| 0.0, ..SOUND };
    let violation = find_violation(&paired, &Vec::from_iter(0..=255), 10).unwrap();
    assert_eq!(violation.rule(), Rule::Triangle);
}

#[test]
fn a_counter_example_can_be_checked_by_hand() {
    let squared = Line { distance: |a, b| (a - b).powi(2), ..SOUND };
    let violation = find_violation(&squared, &[0, 3, 1], 27).unwrap();
    assert_eq!(violation.objects(), [0, 2, 1]);
    assert_eq!(
        violation.to_string(),
        "the triangle inequality fails: d(#0, #1) = 9, but d(#0, #2) = 1 and d(#2, #1) = 4"
    );
}

#[test]
fn a_search_with_every_hook_equals_a_scan_and_measures_less() -> Result<()> {
    let db = Database::in_memory()?;
    let line = db.collection("line", SOUND)?;
    let mut transaction = db.begin_write()?;
    for byte in 0..=255 {
        transaction.insert(&line, [byte], &byte, b"")?;
    }
    transaction.commit()?;
    for query in (0..=255).step_by(5) {
        let hits = line.search(&query).within(3.0).run()?;
        let mut expected = Vec::from_iter((0..=255_u8).filter(|byte| byte.abs_diff(query) <= 3));
        expected.sort_by_key(|byte| byte.abs_diff(query));
        assert_eq!(hits.iter().map(|hit| hit.key()[0]).collect::<Vec<_>>(), expected);
        assert!(hits.stats().distances() < 64);
    }
    Ok(())
}

#[test]
fn what_is_no_distance_is_an_error() -> Result<()> {
    let faults: [fn(f64, f64) -> f64; 3] = [|_, _| f64::NAN, |_, _| -1.0, |_, _| f64::INFINITY];
    for distance in faults {
        let line = Database::in_memory()?.collection("line", Line { distance, ..SOUND })?;
        let outcome = line.insert("a", &1, b"").and_then(|_| line.search(&2).run());
        assert!(matches!(outcome, Err(Error::InvalidDistance { .. })), "{outcome:?}");
    }
    Ok(())
}
