//! The stored types of vectors, and the inner product.

use fastrand::Rng;
use metricdb::front_end::RoundingCheck;
use metricdb::metric::{
    Builtin, Cosine, Dtype, InnerProduct, L2, Object, ObjectKind, TypedBuiltin, f16,
};
use metricdb::{CollectionOptions, Database, Error, IndexKind, Metric, Options};

use crate::{assert_close, refusal};

fn typed(metric: Builtin, dtype: Dtype) -> TypedBuiltin {
    metric.with_dtype(dtype).unwrap()
}

fn encoded<M: Metric>(metric: &M, object: &M::Object) -> Vec<u8> {
    let mut bytes = Vec::new();
    metric.encode(object, &mut bytes).unwrap();
    bytes
}

fn vector_metrics() -> impl Iterator<Item = Builtin> {
    Builtin::ALL_FOR_AUTO
        .iter()
        .copied()
        .filter(|metric| metric.object_kind() == ObjectKind::Vector)
}

fn textbook(metric: Builtin, a: &[f64], b: &[f64]) -> f64 {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(x, y)| x * y).sum::<f64>();
    let gaps: Vec<f64> = a.iter().zip(b).map(|(x, y)| (x - y).abs()).collect();
    let cosine = (dot(a, b) / (dot(a, a) * dot(b, b)).sqrt()).clamp(-1.0, 1.0);
    match metric {
        Builtin::L2 => dot(&gaps, &gaps).sqrt(),
        Builtin::L1 => gaps.iter().sum(),
        Builtin::Linf => gaps.into_iter().fold(0.0, f64::max),
        Builtin::Angular => cosine.acos(),
        Builtin::Cosine => 1.0 - cosine,
        _ => -dot(a, b),
    }
}

#[test]
fn each_type_writes_the_documented_bytes_in_both_forms() {
    let halves = [f16::from_f32(1.0), f16::from_f32(100.0)];
    let forms: [(_, _, &[u8]); 5] = [
        ("float32", encoded(&L2.typed(), &[1_f32, 100.0]), b"\0\0\x80\x3f\0\0\xc8\x42"),
        ("float64", encoded(&L2.typed(), &[1_f64, 100.0]), b"\0\0\0\0\0\0\xf0?\0\0\0\0\0\0Y@"),
        ("float16", encoded(&L2.typed(), &halves), b"\0\x3c\x40\x56"),
        ("int8", encoded(&L2.typed(), &[1_i8, 100]), b"\x01\x64"),
        ("uint8", encoded(&L2.typed(), &[1_u8, 100]), b"\x01\x64"),
    ];
    let objects = [Object::Vector(vec![1.0, 100.0]), Object::Vector64(vec![1.0, 100.0])];
    for ((name, direct, expected), &dtype) in forms.into_iter().zip(Dtype::ALL) {
        assert_eq!((name.parse::<Dtype>().unwrap(), dtype.size() * 2), (dtype, expected.len()));
        let metric = typed(Builtin::L2, dtype);
        assert_eq!(direct, expected, "{dtype}");
        objects.iter().for_each(|object| assert_eq!(encoded(&metric, object), expected));
        let decoded = metric.decode(expected).unwrap();
        assert_eq!(*decoded, objects[usize::from(dtype == Dtype::Float64)]);
    }
}

#[test]
fn every_metric_and_type_agrees_with_the_textbook() {
    let mut rng = Rng::with_seed(1);
    for (metric, &dtype) in vector_metrics().flat_map(|m| Dtype::ALL.iter().map(move |t| (m, t))) {
        let (low, unit) = match dtype {
            Dtype::Uint8 => (1, 1.0),
            Dtype::Int8 => (-128, 1.0),
            Dtype::Float64 => (-128, 0.1),
            _ => (-128, 0.125),
        };
        for length in [2, 5, 16, 37, 300] {
            let mut vector = || {
                Vec::from_iter(
                    (0..length).map(|_| f64::from(low + rng.i16(..).rem_euclid(255)) * unit),
                )
            };
            let (a, b) = (vector(), vector());
            let expected = textbook(metric, &a, &b);
            let found = typed(metric, dtype).distance(&Object::Vector64(a), &Object::Vector64(b));
            assert!(
                (found - expected).abs() <= 1e-11 * expected.abs().max(1.0),
                "{metric} {dtype}"
            );
        }
    }
}

#[test]
fn every_float16_converts_exactly_and_ties_round_to_even() {
    let (metric, half) = (typed(Builtin::L2, Dtype::Float16), f16::from_bits);
    let stored = |value: f64| encoded(&metric, &Object::Vector64(vec![value]));
    for bits in 0..0x7bff_u16 {
        let (value, next) = (half(bits).to_f64(), half(bits + 1).to_f64());
        assert_eq!(InnerProduct.typed().distance(&[-half(bits)], &[f16::ONE]), value);
        let middle = value.midpoint(next);
        assert_eq!(stored(middle.next_down()), bits.to_le_bytes());
        assert_eq!(stored(middle), bits.next_multiple_of(2).to_le_bytes());
        assert_eq!(stored(middle.next_up()), (bits + 1).to_le_bytes());
    }
}

#[test]
fn a_value_that_the_type_cannot_hold_is_refused_by_name() {
    for (metric, dtype, value, expected) in [
        (Builtin::L2, Dtype::Uint8, 256.0, "index 1 is 256, but uint8 holds whole numbers from 0"),
        (Builtin::L2, Dtype::Uint8, -1.0, "is -1, but uint8"),
        (Builtin::L1, Dtype::Int8, 0.5, "is 0.5, but int8"),
        (Builtin::L1, Dtype::Int8, f64::NAN, "index 1 is NaN"),
        (Builtin::L2, Dtype::Float16, 65520.0, "is 65520, but float16"),
        (Builtin::L2, Dtype::Float16, f64::INFINITY, "index 1 is infinite"),
        (Builtin::L2, Dtype::Float32, 1e39, "is 1e39, but float32"),
        (Builtin::L2, Dtype::Float64, 1e301, "is 1e301, but float64"),
        (Builtin::InnerProduct, Dtype::Float64, 1e151, "inner-product takes numbers up to ±1e150"),
        (Builtin::Cosine, Dtype::Float16, 1e-9, "as float16 the vector is zero"),
    ] {
        let reason = refusal(&typed(metric, dtype), &Object::Vector64(vec![0.0, value]));
        assert!(reason.contains(expected), "{reason}");
    }
    let error = Builtin::Hamming.with_dtype(Dtype::Uint8).unwrap_err().to_string();
    assert!(error.contains("hamming measures a bit string"), "{error}");
}

#[test]
fn float64_neither_overflows_nor_underflows() {
    for unit in [1e-310, 1e-200, 1e-155, 1e-60, 1e155, 1e299] {
        let (a, b) = ([3.0 * unit, 0.0], [0.0, 4.0 * unit]);
        assert_close(L2.typed().distance(&a, &b), 5.0 * unit, 1e-12);
        assert_close(Cosine.typed().distance(&[3.0 * unit, 4.0 * unit], &[1.0, 0.0]), 0.4, 1e-12);
    }
}

#[test]
fn a_zero_product_is_a_positive_zero() {
    assert_eq!(InnerProduct.distance(&[1.0, 0.0], &[0.0, 1.0]).to_bits(), 0);
}

/// Loads in bulk, inserts and deletes, and compares searches with a scan.
fn assert_exact(metric: TypedBuiltin, kind: IndexKind, mut value: impl FnMut(usize) -> f64) {
    let mut draw = || Object::Vector64((0..3).map(&mut value).collect());
    let db = Options::new().page_size(4096).open_in_memory().unwrap();
    let options = CollectionOptions::new().index(kind);
    let collection = db.collection_with("vectors", metric, &options).unwrap();
    let mut records = Vec::new();
    for keys in [0..420, 420..480] {
        let mut writer = db.begin_write().unwrap();
        for key in keys.map(|key| key.to_string()) {
            let object = draw();
            writer.insert(&collection, &key, &object, b"").unwrap();
            records.push((key, object));
        }
        records.drain(..20).for_each(|(key, _)| assert!(writer.delete(&collection, key).unwrap()));
        writer.commit().unwrap();
    }
    assert!(db.check().run().unwrap().is_ok(), "{metric:?} {kind}");
    for query in [draw(), draw(), draw(), records[7].1.clone()] {
        let measure = |(key, object): &(String, _)| (key.clone(), metric.distance(&query, object));
        let mut scan: Vec<_> = records.iter().map(measure).collect();
        scan.sort_by(|a, b| a.1.total_cmp(&b.1));
        let radius = scan[40].1;
        let inside = scan.partition_point(|(_, distance)| *distance <= radius);
        let search = || collection.search(&query);
        for (search, count) in [(search().limit(5), 5), (search().within(radius), inside)] {
            let hits = search.run().unwrap();
            let found = hits.iter().map(|hit| (hit.key_text().into_owned(), hit.distance()));
            assert_eq!(Vec::from_iter(found), scan[..count], "{metric:?} {kind}");
        }
        assert_eq!(search().within(radius).count().unwrap(), inside as u64, "{metric:?} {kind}");
    }
}

#[test]
fn every_index_is_exact_on_float64_that_float32_cannot_tell_apart() {
    let shapes: [fn(&mut Rng, usize) -> f64; 6] = [
        |rng, axis| [500_000.0, 5_400_000.0, 300.0][axis] + rng.f64() * 10.0,
        // No one origin suits two distant groups.
        |rng, _| if rng.bool() { 1e12 } else { -3e9 } + rng.f64() * 1e3,
        |rng, _| (rng.f64() - 0.5) * 1e250,
        |rng, _| (rng.f64() - 0.5) * 1e-250,
        |rng, _| (rng.f64() - 0.5) * 2e39,
        |rng, _| (rng.f64() - 0.5) * 10_f64.powi(rng.i32(-60..60)),
    ];
    let mut rng = Rng::with_seed(2);
    for (shape, &kind) in shapes.iter().flat_map(|s| IndexKind::ALL.iter().map(move |k| (s, k))) {
        let others = [Builtin::L1, Builtin::Linf, Builtin::Angular];
        let others = if kind == IndexKind::Auto { &others[..] } else { &[] };
        for &metric in [Builtin::L2, Builtin::Cosine].iter().chain(others) {
            assert_exact(typed(metric, Dtype::Float64), kind, |axis| shape(&mut rng, axis));
        }
    }
}

#[test]
fn the_narrow_types_are_exact_for_their_stored_values() {
    let mut rng = Rng::with_seed(3);
    for (metric, kind) in [(Builtin::L2, IndexKind::Auto), (Builtin::Cosine, IndexKind::Dsc)] {
        assert_exact(typed(metric, Dtype::Float16), kind, |_| rng.f64() - 0.5);
        assert_exact(typed(metric, Dtype::Int8), kind, |_| rng.i8(..).into());
        assert_exact(typed(metric, Dtype::Uint8), kind, |_| rng.u8(1..).into());
    }
}

#[test]
fn a_large_offset_costs_no_pruning() {
    let (db, mut rng) = (Database::in_memory().unwrap(), Rng::with_seed(4));
    let mut draw = || [1.7e12 + rng.f64(), 5.4e6 + rng.f64()];
    let mut writer = db.begin_write().unwrap();
    let collection = writer.collection("events", L2.typed::<f64>()).unwrap();
    for key in 0..5000_u32 {
        writer.insert(&collection, key.to_be_bytes(), &draw(), b"").unwrap();
    }
    writer.commit().unwrap();
    let hits = collection.search(&draw()).limit(1).run().unwrap();
    assert!(hits.stats().distances() < 50, "{:?}", hits.stats());
}

#[test]
fn a_collection_keeps_its_type() {
    let db = Database::in_memory().unwrap();
    db.collection("pixels", L2.typed::<u8>()).unwrap().insert("a", &[3, 4], b"").unwrap();
    let same = db.collection("pixels", typed(Builtin::L2, Dtype::Uint8)).unwrap();
    assert_eq!(same.get("a").unwrap().unwrap().object(), &Object::Vector(vec![3.0, 4.0]));
    let error = db.collection("pixels", L2).unwrap_err();
    assert!(matches!(error, Error::MetricMismatch { .. }));
    assert!(error.to_string().contains("l2 (uint8), not l2"), "{error}");

    db.collection("plain", L2).unwrap();
    db.collection("plain", L2.typed::<f32>()).unwrap();
}

#[test]
fn only_auto_takes_the_inner_product() {
    let db = Database::in_memory().unwrap();
    for &kind in IndexKind::ALL.iter().filter(|kind| **kind != IndexKind::Auto) {
        let options = CollectionOptions::new().index(kind);
        let error = db.collection_with("items", InnerProduct, &options).unwrap_err().to_string();
        assert!(error.contains(&format!("the index {kind} needs the triangle")), "{error}");
    }
    assert_eq!(db.collections().unwrap(), []);
}

#[test]
fn rounding_draws_a_warning_only_when_it_is_large_beside_the_spread() {
    let mut rng = Rng::with_seed(5);
    for (metric, dtype, offset, width, warns) in [
        (Builtin::L2, Dtype::Float32, 5.4e6, 100.0, true),
        (Builtin::L2, Dtype::Float32, 5.4e6, 1e-3, true),
        (Builtin::L2, Dtype::Float32, 5.4e6, 1e6, false),
        (Builtin::L2, Dtype::Float32, 100.0, 3.0, false),
        (Builtin::L2, Dtype::Float64, 5.4e6, 100.0, false),
        (Builtin::L2, Dtype::Float16, 0.0, 1.0, false),
        (Builtin::L2, Dtype::Float16, 100.0, 1.0, true),
        (Builtin::L1, Dtype::Float16, 0.0, 1e-7, true),
        (Builtin::Cosine, Dtype::Float32, 0.0, 1e9, false),
        (Builtin::Cosine, Dtype::Float32, 5.4e6, 100.0, true),
        (Builtin::Haversine, Dtype::Float32, 50.0, 1e-6, false),
    ] {
        let mut check = RoundingCheck::new(typed(metric, dtype));
        // An outlier, which would dominate a mean or a range.
        check.observe(&[-9999.0, 0.0]);
        (0..3000).for_each(|_| check.observe(&[(); 2].map(|()| offset + rng.f64() * width)));
        let warning = check.warning();
        assert_eq!(warning.is_some(), warns, "{metric} {dtype} {offset} {width}: {warning:?}");
        assert!(warning.is_none_or(|text| text.contains("float64")));
    }
    let mut copies = RoundingCheck::new(Builtin::L2);
    (0..10).for_each(|_| copies.observe(&[0.1, 0.2]));
    assert_eq!(copies.warning(), None);
}
