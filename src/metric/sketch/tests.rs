//! Every kernel that this CPU can run, against naive arithmetic.

use std::convert::Infallible;

use fastrand::Rng;

use super::*;
use crate::metric::space::{Norm, Signature, SignatureRule};

fn naive_distance(norm: Norm, a: &[u8], b: &[u8]) -> f64 {
    let differences =
        point::values(a).zip(point::values(b)).map(|(a, b)| (f64::from(a) - f64::from(b)).abs());
    match norm {
        Norm::L1 => differences.sum(),
        Norm::L2 => differences.map(|difference| difference * difference).sum::<f64>().sqrt(),
        Norm::Linf => differences.fold(0.0, f64::max),
    }
}

fn random_point(random: &mut Rng, dimension: usize, (shift, spread): (f32, f32)) -> Vec<u8> {
    let mut point = Vec::new();
    point::encode((0..dimension).map(|_| shift + spread * (2.0 * random.f32() - 1.0)), &mut point);
    point
}

/// The bounds that a scan gives for each member that it lets through.
fn scan(
    sketches: VectorSketches,
    (rounded_for, isa): (Isa, Isa),
    (centre, members): (&[u8], &[Vec<u8>]),
    (query, radius): (&[u8], f64),
) -> Vec<Option<(f64, f64)>> {
    let capacity = members.len().next_multiple_of(if sketches.interleaved { LANES } else { 1 });
    let mut bytes = vec![0; capacity * sketches.size()];
    for (index, member) in members.iter().enumerate() {
        let mut sketch = Vec::new();
        sketches.encode(member, centre, &mut sketch);
        sketches.for_each_piece(capacity, index, |piece| {
            bytes[piece.clone()].copy_from_slice(sketch.drain(..piece.len()).as_slice());
        });
    }
    let columns = sketches.columns(&bytes, (members.len(), capacity), PrefetchOffset::default());
    let offsets = [query, centre, &members[1], &members[2]].map(|query| {
        let mut offset = QueryOffset::default();
        sketches.prepare(rounded_for, query, (centre, 0.0), 0.0, &mut offset);
        offset
    });
    let (scratch, shared) = (&mut Vec::new(), &mut Vec::new());
    let together = match sketches.norm {
        Norm::L2 => {
            isa.assert_used_by(|| sketches.compare(isa, offsets.each_ref(), columns, shared))
        }
        _ => sketches.compare(isa, offsets.each_ref(), columns, shared),
    };
    let found = [0, 1, 2, 3].map(|nth| {
        let [mut alone, mut in_company] = [(); 2].map(|()| vec![None; members.len()]);
        let note = |found: &mut [_], index: usize, bounds| {
            found[index] = Some(bounds);
            Ok::<_, Infallible>(radius)
        };
        (sketches.compare(isa, [&offsets[nth]], columns, scratch))
            .for_each_candidate(0, radius, |index, low, high| note(&mut alone, index, (low, high)))
            .unwrap();
        together
            .for_each_candidate(nth, radius, |index, low, high| {
                note(&mut in_company, index, (low, high))
            })
            .unwrap();
        assert_eq!(alone, in_company, "{sketches:?} {isa:?}");
        alone
    });
    found.into_iter().next().unwrap()
}

fn all_sketches() -> impl Iterator<Item = (VectorSketches, Isa)> {
    let shapes = [1, 3, 10, 33, 600]
        .into_iter()
        .flat_map(|dimension| [(dimension, true), (dimension, false)]);
    shapes
        .flat_map(|(dimension, interleaved)| {
            [Norm::L1, Norm::L2, Norm::Linf].map(|norm| VectorSketches {
                norm,
                dimension,
                interleaved,
            })
        })
        .flat_map(|sketches| Isa::available().into_iter().map(move |isa| (sketches, isa)))
}

/// The other tests pass with whatever instruction sets were detected. Under QEMU they are known.
#[test]
fn the_best_instruction_set_is_the_expected_one() {
    let names = Vec::from_iter(Isa::available().into_iter().map(Isa::name));
    if cfg!(all(target_arch = "aarch64", target_endian = "little")) {
        assert!(names.contains(&"neon"), "{names:?}");
    }
    let expected = match std::env::var("QEMU_CPU").as_deref() {
        Ok("cortex-a72") => &["portable", "neon"][..],
        Ok("neoverse-n1") => &["portable", "neon", "dotprod"],
        _ => &names,
    };
    assert_eq!(names, expected);
    let best = std::env::var("METRICDB_KERNELS").ok().filter(|name| names.contains(&name.as_str()));
    assert_eq!(Some(Isa::chosen().name()), best.as_deref().or(names.last().copied()));
}

#[test]
fn vector_bounds_hold_at_every_mix_of_magnitudes() {
    let magnitudes =
        [(0.0, 1.0), (1e6, 1.0), (0.0, 1e-44), (0.0, 1e-25), (0.0, 1e22), (0.0, 3e38), (5.0, 0.0)];
    let mut random = Rng::with_seed(1);
    for (sketches, isa) in all_sketches() {
        for round in 0..21 {
            let usual = magnitudes[round % magnitudes.len()];
            let mut point = || {
                let magnitude =
                    if random.u8(..4) == 0 { random.choice(magnitudes).unwrap() } else { usual };
                random_point(&mut random, sketches.dimension, magnitude)
            };
            let (centre, stranger) = (point(), point());
            let members: Vec<_> = (0..[238, 47, 31].get(round).copied().unwrap_or(22))
                .map(|_| point())
                .chain([centre.clone()])
                .collect();
            let query = [&stranger, &centre, &members[0]][round % 3];
            let distances: Vec<_> =
                members.iter().map(|member| naive_distance(sketches.norm, query, member)).collect();
            let radius = distances[round % members.len()];
            for (bounds, distance) in
                scan(sketches, (isa, isa), (&centre, &members), (query, radius))
                    .iter()
                    .zip(distances)
            {
                match *bounds {
                    Some((low, high)) => {
                        assert!(low <= distance && distance <= high, "{sketches:?} {isa:?}")
                    }
                    None => assert!(
                        distance > radius,
                        "{sketches:?} {isa:?} lost {distance} <= {radius}"
                    ),
                }
            }
        }
    }
}

#[test]
fn vector_bounds_are_tight_beside_an_outlier_and_the_same_on_every_instruction_set() {
    let mut random = Rng::with_seed(2);
    for (sketches, isa) in all_sketches() {
        let mut point = |spread| random_point(&mut random, sketches.dimension, (0.0, spread));
        let (centre, query) = (point(0.0), point(1.0));
        let members: Vec<_> = [1.0; 20].into_iter().chain([1e9]).map(point).collect();
        let portable = Isa::available()[0];
        let [found, expected] = [isa, portable].map(|isa| {
            scan(sketches, (portable, isa), (&centre, &members), (&query, f64::INFINITY))
        });
        assert_eq!(found, expected);
        for (bounds, member) in found.iter().zip(&members).take(20) {
            let (low, high) = bounds.unwrap();
            let scale = [&query, member].map(|point| naive_distance(sketches.norm, point, &centre));
            assert!(high - low < 0.05 * (scale[0] + scale[1]), "{sketches:?}: {low} to {high}");
        }
    }
}

#[test]
fn point_distances_match_the_naive_ones() {
    let mut random = Rng::with_seed(3);
    for (VectorSketches { norm, dimension, .. }, isa) in all_sketches() {
        let [a, b] = [1e30, 1e30].map(|spread| random_point(&mut random, dimension, (0.0, spread)));
        let block: Vec<_> = point::values(&b).map(|value| [value; LANES]).collect();
        let expected = naive_distance(norm, &a, &b);
        for found in [norm.between(&a, &b), isa.run(|| norm.to_points(&a, &block))[LANES - 1]] {
            assert!((found - expected).abs() <= expected * 1e-12);
        }
    }
}

#[test]
fn signature_scans_give_the_naive_bounds_and_boxes_stay_below_them() {
    let mut random = Rng::with_seed(4);
    for (used, isa) in (1..=Signature::MAX_WORDS)
        .flat_map(|used| Isa::available().into_iter().map(move |isa| (used, isa)))
    {
        let mut signature = || Signature {
            words: std::array::from_fn(|word| {
                if word < used { random.u64(..) & random.u64(..) } else { 0 }
            }),
            weight: random.u16(..200),
        };
        let query = signature();
        let members: Vec<_> = (0..48).map(|_| signature()).collect();
        let words: Vec<Vec<_>> = (0..used)
            .map(|word| members.iter().map(|member| member.words[word].to_le_bytes()).collect())
            .collect();
        let weights: Vec<_> = members.iter().map(|member| member.weight.to_le_bytes()).collect();
        let columns = SignatureColumns {
            count: 37,
            ahead: PrefetchOffset::default(),
            words: std::array::from_fn(|word| words.get(word).map_or(&[][..], Vec::as_slice)),
            weights: &weights,
        };
        let pair = SignatureBox::around(&members[0]).including(&members[1]);
        for rule in [SignatureRule::Edits, SignatureRule::Hamming, SignatureRule::Jaccard] {
            let mut survivors = Vec::new();
            isa.assert_used_by(|| columns.scan(isa, rule, (&query, f64::INFINITY), &mut survivors));
            let bounds: Vec<f64> = survivors.iter().map(|&(_, bound)| bound.into()).collect();
            assert_eq!(bounds.len(), columns.count);
            for (bound, member) in bounds.iter().zip(&members) {
                let expected = naive_signature_bound(rule, &query, member);
                assert_eq!(*bound, rule.between(&query, member).into());
                assert!(
                    *bound <= expected && *bound >= expected * 0.99999,
                    "{rule:?}: {bound} for {expected}"
                );
            }
            for radius in bounds.iter().map(|bound| bound * 1.0001) {
                columns.scan(isa, rule, (&query, radius), &mut survivors);
                for (index, bound) in bounds.iter().enumerate() {
                    let passed = survivors.contains(&(index, *bound as f32));
                    assert!(passed || *bound > radius, "{rule:?} lost {bound} <= {radius}");
                }
            }
            columns.scan(isa, rule, (&query, 0.01), &mut survivors);
            assert_eq!(survivors, []);
            assert!(
                f64::from(pair.bound(rule, &SignatureBox::around(&query)))
                    <= bounds[0].min(bounds[1])
            );
        }
    }
}

#[test]
fn a_set_too_large_to_weigh_is_never_ruled_out_by_its_bits() {
    let words = [[0xff; 8]; LANES];
    for (ours, theirs) in [(u16::MAX, 65_000_u16), (65_000, u16::MAX)] {
        let weights = [theirs.to_le_bytes(); LANES];
        let columns = SignatureColumns {
            count: 1,
            ahead: PrefetchOffset::default(),
            words: [&words; Signature::MAX_WORDS],
            weights: &weights,
        };
        let (query, mut survivors) =
            (Signature { weight: ours, ..Signature::default() }, Vec::new());
        columns.scan(Isa::chosen(), SignatureRule::Jaccard, (&query, 1e-6), &mut survivors);
        assert_eq!(survivors, [(0, 0.0)]);
    }
}

/// Whole words of differing bits fill the narrow lanes in which some kernels count.
#[test]
fn signature_scans_count_every_bit_and_take_any_weight_and_radius() {
    for isa in Isa::available() {
        for (rule, weight, radius, expected) in [
            (SignatureRule::Hamming, 0, 256.0, LANES),
            (SignatureRule::Hamming, 0, 255.0, 0),
            (SignatureRule::Hamming, 0, 3e9, LANES),
            (SignatureRule::Jaccard, 128, 1.0, LANES),
            (SignatureRule::Jaccard, 30_000, f64::INFINITY, LANES),
        ] {
            let columns = SignatureColumns {
                count: LANES,
                ahead: PrefetchOffset::default(),
                words: [&[[0xff; 8]; LANES]; Signature::MAX_WORDS],
                weights: &[u16::to_le_bytes(weight); LANES],
            };
            let (query, mut survivors) = (Signature { weight, ..Signature::default() }, Vec::new());
            columns.scan(isa, rule, (&query, radius), &mut survivors);
            assert_eq!(survivors.len(), expected, "{isa:?} {rule:?} within {radius}");
        }
    }
}

#[test]
fn the_bit_strings_of_a_page_get_their_naive_distances() {
    let mut random = Rng::with_seed(5);
    for len in [1, 33, 64, 128, 203, 256, 4000] {
        let query: Vec<u8> = (0..len).map(|_| random.u8(..)).collect();
        let members = [
            (0..len).map(|_| random.u8(..)).collect(),
            query.iter().map(|byte| !byte).collect(),
            query.clone(),
        ];
        let count = |member: &[u8], merge: fn(u8, u8) -> u8| -> u32 {
            query.iter().zip(member).map(|(a, b)| merge(*a, *b).count_ones()).sum()
        };
        let weights = members.each_ref().map(|bits| (count(bits, |_, b| b) as u16).to_le_bytes());
        let (ahead, words) = (PrefetchOffset::default(), Default::default());
        let columns = SignatureColumns { count: 3, ahead, words, weights: &weights };
        for rule in [SignatureRule::Hamming, SignatureRule::Jaccard] {
            let expected = members.iter().map(|member| {
                let differing = f64::from(count(member, |a, b| a ^ b));
                let either = f64::from(count(member, |a, b| a | b).max(1));
                if rule == SignatureRule::Hamming { differing } else { differing / either }
            });
            let expected = Vec::from_iter(expected.enumerate());
            for isa in Isa::available() {
                let (object, mut found) = (|index: usize| Some(&members[index][..]), Vec::new());
                isa.assert_used_by(|| {
                    columns
                        .measure_bits((isa, rule), (&query, 1e9), 0..3, object, &mut found)
                        .unwrap()
                });
                assert_eq!(found, expected, "{isa:?} {rule:?} on {len} bytes");
            }
        }
    }
}

fn naive_signature_bound(rule: SignatureRule, query: &Signature, member: &Signature) -> f64 {
    let bit =
        |signature: &Signature, index: usize| signature.words[index / 64] >> (index % 64) & 1 == 1;
    let only = |a, b| (0..256).filter(|index| bit(a, *index) && !bit(b, *index)).count() as f64;
    let (missing, extra) = (only(query, member), only(member, query));
    let (ours, theirs) = (f64::from(query.weight), f64::from(member.weight));
    let differing = (missing + extra).max((ours - theirs).abs());
    match rule {
        SignatureRule::Edits => {
            (missing + (theirs - ours).max(0.0)).max(extra + (ours - theirs).max(0.0))
        }
        SignatureRule::Hamming => differing,
        _ => 2.0 * differing / (ours + theirs + differing),
    }
}
