//! Refusals name their place and change nothing.

use metricdb::metric::L2;
use metricdb::{Condition, Error, FieldType, FieldValue, Fields, field};

use super::{contents, store};
use crate::support::{assert_sound, small_pages};

#[test]
fn a_refused_value_changes_nothing_and_the_transaction_goes_on() {
    let db = small_pages();
    let things = store(&db, &[Fields::new().with("int", 1)]);
    let before = (contents(&things.view().unwrap()), things.view().unwrap().info());
    let cases: [(&str, FieldValue, &str); 10] = [
        ("int", "7".into(), "its type is int, which cannot hold the text \"7\""),
        ("int", 2.5.into(), "cannot hold the float 2.5"),
        ("int", 1e19.into(), "cannot hold the float 1e19"),
        ("float", f64::NAN.into(), "NaN is not a finite number"),
        ("float", (i64::MAX - 1).into(), "cannot hold the int 9223372036854775806"),
        ("new", f64::INFINITY.into(), "inf is not a finite number"),
        ("timestamp", "2023-02-29".into(), "is not a timestamp"),
        ("tags", "news".into(), "its type is tags"),
        ("text", "x".repeat((1 << 20) + 1).into(), "limit of 1 MiB"),
        ("", 1.into(), "a name has 1 to 255 bytes"),
    ];
    let mut transaction = db.begin_write().unwrap();
    for (name, value, expected) in cases {
        let fields = Fields::new().with("fine", 1).with(name, value);
        let inserted = transaction.insert_with_fields(&things, "0", &[1.0], b"", &fields);
        for error in
            [inserted, transaction.set_fields(&things, "0", &fields)].map(Result::unwrap_err)
        {
            assert!(matches!(&error, Error::InvalidField { name: named, .. } if named == name));
            assert!(error.to_string().contains(expected), "{error}");
        }
    }
    let many: Fields = (0..1019).map(|number| (number.to_string(), 1)).collect();
    let error = transaction.set_fields(&things, "0", &many).unwrap_err();
    assert_eq!(error.to_string(), "invalid field \"1018\": a collection has at most 1024 fields");
    assert!(transaction.declare_field(&things, "int", FieldType::Text).is_err());
    assert!(transaction.delete_matching(&things, &field("missing").is_null()).is_err());
    transaction.commit().unwrap();
    assert_eq!((contents(&things.view().unwrap()), things.view().unwrap().info()), before);
    assert_sound(&db);
}

#[test]
fn a_bad_condition_is_refused_at_its_place() {
    let view = store(&small_pages(), &[Fields::new()]).view().unwrap();
    let cases = [
        ("", 0, "at its end: expected a field or a value"),
        ("text = 'é' and yaer > 1", 15, "there is no field \"yaer\"; the collection has \"int\", "),
        ("int = 'x'", 6, "at character 7, \"'x'\": the field \"int\" cannot be tested so"),
        ("text in ('a', 2)", 14, "cannot hold the int 2"),
        ("text = en", 7, "a text goes in single quotes"),
        ("text = 'en", 7, "this quote is never closed"),
        ("text glob 'a*'", 5, "expected a comparison"),
        ("(int = 1", 8, "expected AND, OR or ')'"),
        ("int = 1; drop", 7, "';' has no meaning here"),
        ("int = 1x", 6, "expected a number"),
        ("int = ?", 6, "parameter 1 was not given"),
        ("tags = 'a'", 0, "tested as in 'x' IN tags"),
        ("'a' in text", 7, "is of type text, not tags"),
        ("timestamp > 'May'", 12, "is not a timestamp"),
        ("false and text = \u{1b}", 17, "'\\u{1b}' has no meaning"),
    ];
    for (text, place, expected) in cases {
        let error =
            Condition::parse(text, &[]).and_then(|parsed| view.matching(&parsed)).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
        let is_placed =
            matches!(error, Error::InvalidCondition { position, .. } if position == Some(place));
        assert!(is_placed, "{error:?}");
    }
    assert!(Condition::parse("int = 1", &[1.into()]).is_err());
    let error = view.search(&[0.0]).matching(&field("float").lt(f64::NAN)).run().unwrap_err();
    assert!(error.to_string().ends_with("NaN cannot be compared"), "{error}");
    let bare = small_pages().collection("bare", L2).unwrap();
    bare.insert("1", &[0.0], b"").unwrap();
    let bare = bare.view().unwrap();
    assert!(bare.matching(&field("a").eq(1)).unwrap_err().to_string().ends_with("has none"));
}

#[test]
fn nesting_has_a_limit() {
    let view = store(&small_pages(), &[Fields::new().with("int", 1)]).view().unwrap();
    let nested = |depth| {
        let opening = "int = 0 or int = 1 and (".repeat(depth);
        Condition::parse(
            &format!("{opening}false or true and int not between 2 and 3{}", ")".repeat(depth)),
            &[],
        )
    };
    assert_eq!(view.matching(&nested(Condition::MAX_NESTING).unwrap()).unwrap().len(), 1);
    let built = (0..100_000).fold(field("int").eq(1), |inner, _| !inner);
    let refusals = [
        nested(Condition::MAX_NESTING + 1).unwrap_err(),
        Condition::parse(&"not ".repeat(100_000), &[]).unwrap_err(),
        view.matching(&built).unwrap_err(),
    ];
    for error in refusals {
        assert!(error.to_string().ends_with("it nests deeper than 100 levels"), "{error}");
    }
}
