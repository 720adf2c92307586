use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_PI_2;

use fastrand::Rng;
use metricdb::Metric;
use metricdb::metric::{Hamming, Jaccard, SparseAngular, Tanimoto, TermWeights, TokenSet};

use crate::{assert_close, refusal};

fn jaccard<T: Ord>(a: &BTreeSet<T>, b: &BTreeSet<T>) -> f64 {
    match a.union(b).count() {
        0 => 0.0,
        all => 1.0 - a.intersection(b).count() as f64 / all as f64,
    }
}

/// Among the tokens are the empty one, prefixes of others, and lengths around the one-byte limit.
fn random_token(rng: &mut Rng) -> String {
    ["a", "b", "é"][rng.usize(..3)].repeat([0, 1, 2, 3, 254, 255, 256][rng.usize(..7)])
}

#[test]
fn bit_metrics_agree_with_sets_of_positions() {
    let positions = |bits: &[u8]| -> BTreeSet<usize> {
        (0..bits.len() * 8).filter(|bit| bits[bit / 8] >> (bit % 8) & 1 == 1).collect()
    };
    let mut rng = Rng::with_seed(1);
    for length in 1..=260 {
        let mut bits = || (0..length).map(|_| rng.u8(..) & rng.u8(..)).collect::<Vec<_>>();
        let (a, b) = (bits(), bits());
        let (first, second) = (positions(&a), positions(&b));
        assert_eq!(Hamming.distance(&a, &b), first.symmetric_difference(&second).count() as f64);
        assert_close(Tanimoto.distance(&a, &b), jaccard(&first, &second), 1e-14);
    }
}

#[test]
fn a_round_similarity_lies_exactly_on_its_radius() {
    assert_eq!(Tanimoto.distance(&[0xff, 0b11], &[0x7f, 0]), 0.3);
    assert_eq!(Tanimoto.distance(&[0], &[0]), 0.0);
}

#[test]
fn bit_strings_have_a_length() {
    assert_eq!(Hamming.dimension(&[0; 21]), Some(168));
    assert!(Hamming.distance(&[0], &[0, 0]).is_nan());
    assert!(refusal(&Tanimoto, &[]).contains("empty"));
}

#[test]
fn jaccard_agrees_with_ordered_sets() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..1000 {
        let mut tokens = || (0..rng.u8(..12)).map(|_| random_token(&mut rng)).collect::<Vec<_>>();
        let (a, b) = (tokens(), tokens());
        let (set, expected) = (TokenSet::from_iter(&a), BTreeSet::from_iter(&a));
        assert!(set.iter().eq(expected.iter().copied()));
        assert_eq!((set.len(), set.is_empty()), (expected.len(), expected.is_empty()));
        let distance = Jaccard.distance(&set, &b.iter().collect());
        assert_close(distance, jaccard(&expected, &b.iter().collect()), 1e-14);
    }
}

#[test]
fn sparse_angular_agrees_with_the_dot_product() {
    type Document = BTreeMap<String, f32>;
    let dot = |a: &Document, b: &Document| -> f64 {
        a.iter().filter_map(|(term, &x)| Some(f64::from(x) * f64::from(*b.get(term)?))).sum()
    };
    let mut rng = Rng::with_seed(3);
    for _ in 0..1000 {
        let mut document = || -> Document {
            (0..rng.u8(1..12)).map(|_| (random_token(&mut rng), rng.f32() - 0.3)).collect()
        };
        let (a, b) = (document(), document());
        let cosine = dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt();
        let found = SparseAngular.distance(&a.into_iter().collect(), &b.into_iter().collect());
        assert!((found.cos() - cosine).abs() < 1e-14);
    }
}

#[test]
fn unrelated_documents_tie_exactly() {
    let query = TermWeights::from_iter([("a", 0.1), ("b", 0.7)]);
    for weight in 1..50_u8 {
        let other = TermWeights::from_iter([("c", f32::from(weight)), ("d", 0.3)]);
        assert_eq!(SparseAngular.distance(&query, &other), FRAC_PI_2);
    }
}

#[test]
fn multiples_are_zero_apart_and_equal_angles_tie() {
    let vector = |weights: [u8; 3], factor: u8| {
        TermWeights::from_iter(
            ["a", "b", "c"].into_iter().zip(weights.map(|w| f32::from(w * factor))),
        )
    };
    for factor in 1..30 {
        assert_eq!(SparseAngular.distance(&vector([1, 2, 7], 1), &vector([1, 2, 7], factor)), 0.0);
        let angle = SparseAngular.distance(&vector([1, 1, 0], 1), &vector([0, 1, 1], factor));
        assert_eq!(angle, 60_f64.to_radians());
    }
}

#[test]
fn repeated_terms_add_up_and_bad_weights_are_named() {
    let terms = TermWeights::from_iter([("b", 1.0), ("a", 2.0), ("b", -1.0), ("a", 0.5)]);
    assert_eq!(terms.iter().collect::<Vec<_>>(), [("a", 2.5)]);

    let refused = |terms: &[(&str, f32)]| refusal(&SparseAngular, &terms.iter().copied().collect());
    assert!(refused(&[("a", 1.0), ("b", f32::NAN)]).contains("\"b\" is NaN"));
    assert!(refused(&[("a", f32::MAX), ("a", f32::MAX)]).contains("\"a\" is infinite"));
    assert!(refused(&[("a", 0.0)]).contains("zero vector"));
}
