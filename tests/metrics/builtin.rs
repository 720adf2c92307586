use metricdb::Metric;
use metricdb::metric::{
    Builtin, Cosine, Damerau, Hamming, Haversine, Jaccard, Object, SparseAngular, TermWeights,
    TokenSet,
};

use crate::refusal;

#[test]
fn names_are_fixed_and_parse_back() {
    let names: Vec<String> = Builtin::ALL_FOR_AUTO.iter().map(Builtin::to_string).collect();
    let expected = "l2 l1 linf angular cosine haversine levenshtein damerau hamming tanimoto \
                    jaccard sparse-angular inner-product";
    assert_eq!(names.join(" "), expected);
    assert_eq!([Builtin::ALL, &[Builtin::InnerProduct]].concat(), Builtin::ALL_FOR_AUTO);
    for (name, metric) in names.iter().zip(Builtin::ALL_FOR_AUTO) {
        assert_eq!(name.parse::<Builtin>().unwrap(), *metric);
    }
    assert!(Builtin::KNOWN.starts_with(Builtin::ALL_FOR_AUTO));
    for name in ["ratio", "levenshtein-ratio", "jaro-winkler"] {
        assert_eq!(name.parse::<Builtin>().unwrap().name(), name);
    }
    let error = "euclid".parse::<Builtin>().unwrap_err().to_string();
    assert!(error.contains("\"euclid\"") && error.contains("l2, l1"), "{error}");
}

fn check_bytes<M: Metric>(metric: M, object: &M::Object, wrapped: Object, expected: &[u8]) {
    let builtin: Builtin = metric.name().parse().unwrap();
    // Encoding appends.
    let (mut direct, mut chosen) = (vec![7], vec![7]);
    metric.encode(object, &mut direct).unwrap();
    builtin.encode(&wrapped, &mut chosen).unwrap();
    assert_eq!(direct, [&[7], expected].concat());
    assert_eq!(chosen, direct);
    assert_eq!(*builtin.decode(expected).unwrap(), wrapped);
    assert_eq!(builtin.dimension(&wrapped), metric.dimension(object));
    assert_eq!(builtin.object_kind(), wrapped.kind());
}

#[test]
fn both_forms_of_a_metric_write_the_documented_bytes() {
    let vector = [1.0, -2.0];
    check_bytes(Cosine, &vector, Object::Vector(vector.into()), b"\0\0\x80\x3f\0\0\0\xc0");
    let place = [1.0, -2.0];
    check_bytes(Haversine, &place, Object::Place(place), b"\0\0\0\0\0\0\xf0\x3f\0\0\0\0\0\0\0\xc0");
    check_bytes(Damerau, "né", Object::Text("né".into()), b"n\xc3\xa9");
    check_bytes(Hamming, &[1, 2], Object::Bits(vec![1, 2]), b"\x01\x02");

    let long = "z".repeat(255);
    let tokens = TokenSet::from_iter([&long, "bc", "a"]);
    let expected = [b"\x01a\x02bc\xff\xff\0\0\0\0\0\0\0", long.as_bytes()].concat();
    check_bytes(Jaccard, &tokens, Object::Tokens(tokens.clone()), &expected);
    let terms = TermWeights::from_iter([("y", -2.0), ("x", 1.0)]);
    let expected = b"\x01x\0\0\x80\x3f\x01y\0\0\0\xc0";
    check_bytes(SparseAngular, &terms, Object::Terms(terms.clone()), expected);
}

#[test]
fn the_wrong_kind_of_object_is_refused() {
    let text = Object::Text("1 2".into());
    assert!(refusal(&Builtin::L2, &text).contains("l2 measures a vector, not text"));
    assert!(Builtin::L2.distance(&text, &text).is_nan());
}

#[test]
fn only_the_canonical_form_of_a_set_decodes() {
    for bytes in [&b"\x01b\x01a"[..], b"\x01a\x01a", b"\x02a", b"\x01\xff", b"\xff\0\0\0\0\0\0\0\0"]
    {
        assert!(Jaccard.decode(bytes).is_err(), "{bytes:?}");
    }
}
