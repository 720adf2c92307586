use std::f64::consts::PI;

use fastrand::Rng;
use metricdb::Metric;
use metricdb::metric::{Angular, Cosine, L1, L2, Linf};

use crate::{assert_close, refusal};

fn dot(a: &[f32], b: &[f32]) -> f64 {
    a.iter().zip(b).map(|(&x, &y)| f64::from(x) * f64::from(y)).sum()
}

#[test]
fn every_length_agrees_with_the_textbook_formulas() {
    let mut rng = Rng::with_seed(1);
    for length in (1..300).chain([784, 1536]) {
        let mut vector = || (0..length).map(|_| rng.f32() * 20.0 - 10.0).collect::<Vec<_>>();
        let (a, b) = (vector(), vector());
        let gaps = || a.iter().zip(&b).map(|(&x, &y)| (f64::from(x) - f64::from(y)).abs());
        assert_close(L2.distance(&a, &b), gaps().map(|gap| gap * gap).sum::<f64>().sqrt(), 1e-13);
        assert_close(L1.distance(&a, &b), gaps().sum(), 1e-13);
        assert_eq!(Linf.distance(&a, &b), gaps().fold(0.0, f64::max));

        let cosine = (dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()).clamp(-1.0, 1.0);
        assert!((Cosine.distance(&a, &b) - (1.0 - cosine)).abs() < 1e-13);
        assert!((Angular.distance(&a, &b) - cosine.acos()).abs() < 1e-7);
    }
}

/// Follows docs/internals/format/objects.md, not the code: a change of order changes stored distances.
#[test]
fn sums_follow_the_documented_order() {
    let fold = |x: [f64; 4]| (x[0] + x[2]) + (x[1] + x[3]);
    let mut rng = Rng::with_seed(2);
    for length in 1..300 {
        let vector: Vec<f32> = (0..length).map(|_| rng.f32() * 1e3_f32.powf(rng.f32())).collect();
        let term = |index: usize| f64::from(vector[index]) * f64::from(vector[index]);
        let (sixteens, fours) = (length / 16 * 16, length / 4 * 4);
        let mut wide = [0.0; 16];
        (0..sixteens).for_each(|index| wide[index % 16] += term(index));
        let mut narrow = [0, 1, 2, 3].map(|lane| fold([0, 4, 8, 12].map(|at| wide[lane + at])));
        (sixteens..fours).for_each(|index| narrow[index % 4] += term(index));
        let sum = (fours..length).fold(fold(narrow), |sum, index| sum + term(index));
        assert_eq!(L2.distance(&vector, &vec![0.0; length]), sum.sqrt());
    }
}

#[test]
fn angles_keep_their_digits_near_zero_and_near_pi() {
    for tiny in [1e-4_f32, 1e-9, 1e-12, 1e-30] {
        let angle = f64::from(tiny).atan();
        assert_close(Angular.distance(&[1.0, 0.0], &[1.0, tiny]), angle, 1e-12);
        assert_close(Angular.distance(&[1.0, 0.0], &[-1.0, tiny]), PI - angle, 1e-15);
        let versine = 2.0 * (angle / 2.0).sin().powi(2);
        assert_close(Cosine.distance(&[1.0, 0.0], &[1.0, tiny]), versine, 1e-12);
    }
}

#[test]
fn extreme_magnitudes_neither_overflow_nor_vanish() {
    let (huge, tiny) = (f32::MAX, f32::from_bits(1));
    assert_eq!(L2.distance(&[huge], &[-huge]), 2.0 * f64::from(huge));
    assert_eq!(L2.distance(&[tiny], &[0.0]), f64::from(tiny));
    assert_close(Angular.distance(&[tiny, 0.0], &[huge, huge]), PI / 4.0, 1e-15);
}

#[test]
fn a_refusal_names_the_cause_and_the_position() {
    assert!(refusal(&L2, &[0.0, 1.0, f32::NAN]).contains("index 2 is NaN"));
    assert!(refusal(&Linf, &[f32::NEG_INFINITY, f32::NAN]).contains("index 0 is infinite"));
    assert!(refusal(&L1, &[]).contains("empty"));
    assert!(refusal(&Cosine, &[0.0, -0.0]).contains("zero vector"));
    assert!(refusal(&Angular, &[0.0]).contains("zero vector"));
    L2.encode(&[0.0], &mut Vec::new()).unwrap();
}

#[test]
fn what_cannot_be_measured_is_nan() {
    assert!(L2.distance(&[1.0], &[1.0, 2.0]).is_nan());
    assert!(Cosine.distance(&[0.0], &[1.0]).is_nan());
    for position in 0..23 {
        let mut vector = [1.0; 23];
        vector[position] = f32::NAN;
        assert!(Linf.distance(&vector, &[0.0; 23]).is_nan());
    }
}
