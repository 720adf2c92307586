//! Cosines and angles are exact where the dot product and the norms are.

use std::f64::consts::{FRAC_PI_2, PI};

use fastrand::Rng;
use metricdb::metric::{Angular, Cosine};
use metricdb::{CollectionOptions, Database, IndexKind, Metric};

use crate::assert_close;

fn dot(a: &[f32], b: &[f32]) -> i128 {
    a.iter().zip(b).map(|(&x, &y)| x as i128 * y as i128).sum()
}

/// A vector of zeros with some ones.
fn ones(count: usize, length: usize, rng: &mut Rng) -> Vec<f32> {
    let mut vector: Vec<f32> = (0..length).map(|place| f32::from(place < count)).collect();
    rng.shuffle(&mut vector);
    vector
}

#[test]
fn a_rational_cosine_distance_is_rounded_once() {
    let mut rng = Rng::with_seed(1);
    for round in 0..20_000 {
        // Every other pair is nearly parallel. A shuffle keeps the norm, so the distance is rational.
        let offset = if round % 2 == 0 { 0 } else { rng.i16(-3000..3000) };
        let a: Vec<f32> =
            (0..rng.usize(2..40)).map(|_| (offset + rng.i16(-4..=9)).into()).collect();
        let factor = rng.choice([-3.0, 1.0, 5.0]).unwrap();
        let mut b: Vec<f32> = a.iter().map(|value| value * factor).collect();
        rng.shuffle(&mut b);
        let lengths = (dot(&a, &a) * dot(&b, &b)).isqrt();
        if lengths > 0 {
            let exact = (lengths - dot(&a, &b)) as f64 / lengths as f64;
            assert_eq!(Cosine.distance(&a, &b), exact, "{a:?} {b:?}");
        }
    }
}

#[test]
fn equal_angles_give_equal_bits_whatever_the_lengths() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..5000 {
        let mut vector = || [(); 3].map(|()| f32::from(rng.i8(1..30)));
        let (a, b) = (vector(), vector());
        let (longer_a, longer_b) = (a.map(|value| value * 3.0), b.map(|value| value * 7.0));
        assert_eq!(Cosine.distance(&a, &b), Cosine.distance(&longer_b, &longer_a), "{a:?} {b:?}");
        assert_eq!(Angular.distance(&a, &b), Angular.distance(&longer_b, &longer_a), "{a:?} {b:?}");
    }
}

#[test]
fn multiples_are_exactly_parallel_or_opposite() {
    assert_eq!(Cosine.distance(&[1.0; 3], &[5.0; 3]).to_bits(), 0);
    let mut rng = Rng::with_seed(3);
    for length in 1..200 {
        // The multiples are exact, but the sums of such different magnitudes are not.
        let value = |_| f32::from(rng.i16(1..)) * 2_f32.powi(rng.i32(-30..30));
        let a: Vec<f32> = (0..length).map(value).collect();
        for (factor, cosine, angle) in [(3.0, 0.0, 0.0), (-7.0, 2.0, PI)] {
            let b: Vec<f32> = a.iter().map(|value| value * factor).collect();
            assert_eq!((Cosine.distance(&a, &b), Angular.distance(&a, &b)), (cosine, angle));
        }
    }
}

#[test]
fn whole_degrees_equal_their_conversion_to_radians() {
    let cases: [([f32; 3], [f32; 3], f64); 4] = [
        ([1.0, 1.0, 0.0], [2.0, 1.0, 1.0], 30.0),
        ([3.0, 0.0, 0.0], [7.0, 7.0, 0.0], 45.0),
        ([1.0, 1.0, 0.0], [0.0, 5.0, 5.0], 60.0),
        ([1.0, 1.0, 1.0], [1.0, 2.0, -3.0], 90.0),
    ];
    for (a, b, degrees) in cases {
        assert_eq!(Angular.distance(&a, &b), degrees.to_radians());
        assert_eq!(Angular.distance(&a, &b.map(|value| -value)), (180.0 - degrees).to_radians());
    }
    let (a, b) = ([1.0, 1.0, 1.0, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 1.0, 1.0, 1.0]);
    assert_eq!((Cosine.distance(&a, &b), Angular.distance(&a, &b)), (1.0, FRAC_PI_2));
}

#[test]
fn a_tiny_turn_keeps_its_digits_among_inexact_values() {
    let length = f64::from(0.1_f32).hypot(0.3_f32.into());
    for tiny in [0.05_f32, 0.03, 1e-3, 1e-8, 1e-16, 1e-30] {
        let angle = (f64::from(tiny) / length).atan();
        let (a, b) = ([0.1, 0.3, 0.0], [0.1, 0.3, tiny]);
        assert_close(Angular.distance(&a, &b), angle, 1e-13);
        assert_close(Cosine.distance(&a, &b), 2.0 * (angle / 2.0).sin().powi(2), 1e-13);
    }
}

#[test]
fn every_index_finds_the_records_on_the_radius() {
    let mut rng = Rng::with_seed(4);
    for (count, shared, radius) in [(6, 3, 0.5), (10, 7, 0.3)] {
        let vectors: Vec<_> = (0..600).map(|_| ones(count, 18, &mut rng)).collect();
        let expected = vectors.iter().filter(|vector| dot(vector, &vectors[0]) >= shared).count();
        for &kind in IndexKind::ALL {
            let db = Database::in_memory().unwrap();
            let mut writer = db.begin_write().unwrap();
            let options = CollectionOptions::new().index(kind);
            let collection = writer.collection_with("ones", Cosine, &options).unwrap();
            for (key, vector) in vectors.iter().enumerate() {
                writer.insert(&collection, key.to_string(), vector, b"").unwrap();
            }
            writer.commit().unwrap();
            let search = collection.search(&vectors[0]).within(radius);
            assert_eq!(search.run().unwrap().len(), expected, "{kind}");
        }
    }
}
