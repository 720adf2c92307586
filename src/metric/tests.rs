//! What the engine relies on: every `Space` agrees with its `Metric`, and its sketches are bounds.

use std::sync::Arc;

use fastrand::Rng;

use super::space::{Norm, Signature, SignatureRule, Sketching, Space, space_of};
use super::{Builtin, Metric, Object, ObjectKind, TextForm, find_violation};

/// Objects of one size that are often equal, close or far apart.
fn objects(metric: Builtin, size: usize) -> Vec<Object> {
    let mut rng = Rng::with_seed(size as u64);
    let base: Vec<u8> = (0..size + 1).map(|_| rng.u8(1..)).collect();
    let mut variant = |turn: usize| {
        let mut seeds = base.clone();
        for _ in 0..[0, 1, 2, size / 4, size * 2][turn % 5] {
            seeds[rng.usize(..=size)] = rng.u8(1..);
        }
        object_from(metric.object_kind(), &seeds)
    };
    (0..15).map(&mut variant).collect()
}

fn object_from(kind: ObjectKind, seeds: &[u8]) -> Object {
    let number = |seed: u8| (f32::from(seed) - 127.5) / 1.43;
    let some = || seeds.iter().enumerate().filter(|(_, seed)| *seed % 4 != 0);
    let letter = |seed: u8| char::from_u32(u32::from(seed / 2) + u32::from(seed % 3) * 500);
    match kind {
        ObjectKind::Vector => Object::Vector(seeds[1..].iter().copied().map(number).collect()),
        ObjectKind::Place => {
            Object::Place([number(seeds[0]), 2.0 * number(seeds[1])].map(f64::from))
        }
        ObjectKind::Text => Object::Text(some().filter_map(|(_, &seed)| letter(seed)).collect()),
        ObjectKind::Bits => Object::Bits(seeds[1..].to_vec()),
        ObjectKind::Tokens => {
            Object::Tokens(some().map(|(at, seed)| format!("{at}.{seed}")).collect())
        }
        ObjectKind::Terms => {
            Object::Terms(seeds.iter().map(|&seed| (seed.to_string(), number(seed))).collect())
        }
    }
}

fn encoded(metric: Builtin, object: &Object) -> Vec<u8> {
    let mut bytes = Vec::new();
    metric.encode(object, &mut bytes).unwrap();
    bytes
}

fn space(metric: Builtin) -> Arc<dyn Space> {
    space_of(&Arc::new(metric))
}

/// The space of BM25 takes analyzed records and weighted queries, not what the metric encodes.
fn pairwise_metrics() -> impl Iterator<Item = Builtin> {
    Builtin::KNOWN.iter().copied().filter(|metric| *metric != Builtin::Bm25)
}

/// Calls `check` with each metric, its space, two encoded objects and their distance.
fn for_all_pairs(mut check: impl FnMut(Builtin, &dyn Space, &[u8], &[u8], f64)) {
    for metric in pairwise_metrics() {
        for size in [1, 3, 8, 21, 32, 33, 111, 300] {
            let (space, objects) = (space(metric), objects(metric, size));
            for (a, b) in objects.iter().flat_map(|a| objects.iter().map(move |b| (a, b))) {
                let distance = metric.distance(a, b);
                check(metric, &*space, &encoded(metric, a), &encoded(metric, b), distance);
            }
        }
    }
}

#[test]
fn every_form_of_a_distance_gives_the_same_bits() {
    for_all_pairs(|metric, space, a, b, distance| {
        let unaligned = [&[0], b].concat();
        let mut probe = space.probe(a).unwrap();
        let [stored, prepared] = [space.stored_distance(a, b), probe.stored_distance(b)];
        let (stored, scale) = (stored.unwrap(), space.scale());
        assert_eq!(stored.to_bits(), prepared.unwrap().to_bits(), "{metric}");
        assert!((scale.to_index(stored) - scale.to_index(distance)).abs() < 1e-13, "{metric}");
        let forms = [
            space.distance(a, b),
            space.distance(&unaligned[1..], a),
            probe.distance_within(&unaligned[1..], f64::INFINITY),
            probe.distance_within(b, distance),
        ];
        assert_eq!(forms.map(|form| form.unwrap().to_bits()), [distance.to_bits(); 4], "{metric}");
        assert!(a != b || distance.to_bits() == 0 || !space.properties().is_metric, "{metric}");
        for cutoff in [distance.next_down(), distance / 3.0, 0.0] {
            let found = probe.distance_within(b, cutoff).unwrap();
            assert!(distance <= cutoff || found > cutoff, "{metric}");
        }
    });
}

#[test]
fn every_builtin_but_the_inner_product_passes_the_audit() {
    for &metric in Builtin::ALL_FOR_AUTO {
        for size in [2, 20] {
            let violation = find_violation(&metric, &objects(metric, size), 1000);
            assert_eq!(
                violation.is_some(),
                metric == Builtin::InnerProduct,
                "{metric}: {violation:?}"
            );
        }
    }
}

fn signature_bound(rule: SignatureRule, a: Signature, b: Signature) -> f64 {
    let only = |a: Signature, b: Signature| -> u32 {
        a.words.iter().zip(b.words).map(|(a, b)| (a & !b).count_ones()).sum()
    };
    let surplus = u32::from(a.weight.abs_diff(b.weight));
    let differing = f64::from((only(a, b) + only(b, a)).max(surplus));
    match rule {
        SignatureRule::Edits => only(a, b).max(only(b, a)).max(surplus).into(),
        SignatureRule::Hamming => differing,
        _ => 2.0 * differing / (f64::from(a.weight + b.weight) + differing).max(1.0),
    }
}

/// The distance between two objects' points, and the sum of the points' errors.
fn embedded_distance(
    space: &dyn Space,
    norm: Norm,
    dimension: usize,
    pair: [&[u8]; 2],
) -> (f64, f64) {
    let mut points = Vec::new();
    let errors = pair.iter().map(|object| space.embed(object, &mut points).unwrap()).sum();
    assert_eq!(points.len(), 2 * dimension);
    let (a, b) = points.split_at(dimension);
    let gaps = a.iter().zip(b).map(|(&a, &b)| (f64::from(a) - f64::from(b)).abs());
    let distance = match norm {
        Norm::L1 => gaps.sum(),
        Norm::L2 => gaps.map(|gap| gap * gap).sum::<f64>().sqrt(),
        Norm::Linf => gaps.fold(0.0, f64::max),
    };
    (distance, errors)
}

#[test]
fn sketches_are_true_and_useful_bounds() {
    let mut useful = std::collections::HashSet::new();
    for_all_pairs(|metric, space, a, b, distance| {
        let bound = match space.sketching(a).unwrap() {
            Sketching::None => return assert!(!space.properties().is_metric, "{metric}"),
            Sketching::Product { .. } => return,
            Sketching::Vector { norm, dimension } => {
                let (gap, allowed) = embedded_distance(space, norm, dimension, [a, b]);
                let error = (gap - space.scale().to_index(distance)).abs();
                assert!(error <= allowed + gap * 1e-13, "{metric}");
                distance
            }
            Sketching::Signature { rule, words } => {
                let [first, second] = [a, b].map(|object| space.signature(object).unwrap());
                assert!(second.words[words..].iter().all(|&word| word == 0), "{metric}");
                match rule {
                    SignatureRule::Opaque => space.probe(a).unwrap().bound(&second),
                    _ => signature_bound(rule, first, second),
                }
            }
        };
        assert!(bound <= distance, "{metric}: {bound} > {distance}");
        if bound > distance * 0.75 {
            useful.insert(metric);
        }
    });
    assert_eq!(useful.len(), Builtin::ALL.len());
}

/// Files hold signatures, so these values can never change.
#[test]
fn signatures_are_as_documented() {
    let signature = |metric, bytes: &[u8]| {
        let Signature { words, weight } = space(metric).signature(bytes).unwrap();
        (words, weight)
    };
    let classes = 1 << 0 | 1 << 32 | 1 << 17 | 1 << 31 | 1 << 28 | 1 << 23;
    assert_eq!(signature(Builtin::Damerau, "aaaB9 я".as_bytes()), ([classes, 0, 0, 0], 7));
    assert_eq!(signature(Builtin::Levenshtein, &[b'a'; 70_000]).1, u16::MAX);

    let bits = [[3; 32].as_slice(), &[1]].concat();
    let threes = u64::from_le_bytes([3; 8]);
    assert_eq!(signature(Builtin::Hamming, &bits), ([threes ^ 1, threes, threes, threes], 65));

    let token = [0, 1 << 26, 0, 0];
    assert_eq!(signature(Builtin::Jaccard, b"\x05token"), (token, 1));
    assert_eq!(signature(Builtin::SparseAngular, b"\x05token\0\0\x80\x3f"), (token, 1));
}

#[test]
fn damaged_bytes_give_an_error_or_a_distance() {
    let mut rng = Rng::with_seed(1);
    for metric in pairwise_metrics() {
        let (space, sound) = (space(metric), encoded(metric, &objects(metric, 21)[0]));
        let mut refused = 0;
        for _ in 0..2000 {
            let mut bytes = sound.clone();
            let at = rng.usize(..bytes.len());
            match rng.u8(..3) {
                0 => bytes.truncate(at),
                1 => bytes[at..].iter_mut().take(9).for_each(|byte| *byte = 0xff),
                _ => rng.fill(&mut bytes[at..]),
            }
            let distances = [
                space.distance(&bytes, &bytes),
                space.probe(&sound).unwrap().distance_within(&bytes, 5.0),
                space.probe(&bytes).and_then(|mut probe| probe.distance_within(&sound, 1e9)),
            ];
            refused += distances.iter().filter(|distance| distance.is_err()).count();
            let is_distance =
                |d: &f64| d.is_finite() && (*d >= 0.0 || !space.properties().is_metric);
            assert!(distances.iter().flatten().all(is_distance), "{metric}");

            let mut point = Vec::new();
            _ = (space.sketching(&bytes), space.signature(&bytes), space.embed(&bytes, &mut point));
            assert!(point.iter().all(|value| value.is_finite()), "{metric}");
            if let Ok(object) = metric.decode(&bytes) {
                assert_eq!(encoded(metric, &object), bytes, "{metric}");
            }
            _ = space.normalize(&mut bytes, TextForm { nfc: true, fold_case: true });
        }
        assert!(refused > 0, "{metric}");
    }
}

#[test]
fn text_is_normalised_wherever_it_occurs() {
    let rewritten = |metric, object: Object, nfc, fold_case| {
        let mut bytes = encoded(metric, &object);
        space(metric).normalize(&mut bytes, TextForm { nfc, fold_case })?;
        metric.decode(&bytes).map(|object| object.into_owned())
    };
    for (text, nfc, fold_case, expected) in [
        ("E\u{301}ß", false, false, "E\u{301}ß"),
        ("E\u{301}ß", true, false, "Éß"),
        ("E\u{301}ß", false, true, "e\u{301}ss"),
        ("E\u{301}ßς", true, true, "éssσ"),
        ("ABC", true, true, "abc"),
    ] {
        let found = rewritten(Builtin::Levenshtein, Object::Text(text.into()), nfc, fold_case);
        assert_eq!(found.unwrap(), Object::Text(expected.into()));
    }

    let tokens = |tokens: &[&str]| Object::Tokens(tokens.iter().collect());
    let found = rewritten(Builtin::Jaccard, tokens(&["Z", "a", "z"]), true, true);
    assert_eq!(found.unwrap(), tokens(&["a", "z"]));

    let terms = |terms: &[(&str, f32)]| Object::Terms(terms.iter().copied().collect());
    let fold = |object| rewritten(Builtin::SparseAngular, object, true, true);
    assert_eq!(fold(terms(&[("A", 1.0), ("a", 2.0)])).unwrap(), terms(&[("a", 3.0)]));
    assert!(fold(terms(&[("A", 1.0), ("a", -1.0)])).is_err());
}
