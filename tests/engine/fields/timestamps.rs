//! The ISO 8601 form of instants.

use metricdb::Timestamp;

#[test]
fn known_instants_are_read() {
    // The seconds are those of GNU date.
    let cases = [
        ("1970-01-01", 0, 0),
        ("2000-02-29T23:59:59Z", 951_868_799, 0),
        ("1900-03-01 00:00", -2_203_891_200, 0),
        ("2024-12-31t23:00:00.25-0130", 1_735_691_400, 250_000),
        ("0001-01-01T05:00:00,000001999+05", -62_135_596_800, 1),
    ];
    for (text, seconds, micros) in cases {
        assert_eq!(
            text.parse::<Timestamp>().unwrap().micros(),
            seconds * 1_000_000 + micros,
            "{text}"
        );
    }
    let refused = "1900-02-29|2024-13-01|2024-00-10|2024-1-1|2024-01-01T24:00|2024-01-01T10:00:00.|2024-01-01 |+999999-01-01|";
    for text in refused.split('|') {
        assert!(text.parse::<Timestamp>().is_err(), "{text}");
    }
}

#[test]
fn every_instant_is_read_back_as_it_is_written() {
    let mut random = fastrand::Rng::with_seed(1);
    let days = (-800..800).map(|day| day * 86_400_000_000 - day % 2);
    let any = (0..5000).map(|_| random.i64(..) >> random.u8(..20));
    for instant in days.chain(any).chain([i64::MIN, i64::MAX]).map(Timestamp::from_micros) {
        assert_eq!(instant.to_string().parse::<Timestamp>().unwrap().micros(), instant.micros());
    }
}
