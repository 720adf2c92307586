//! Any bytes as a condition: it is refused with its place, or it splits the records soundly.

use std::sync::LazyLock;

use metricdb::metric::L2;
use metricdb::{Collection, Condition, Database, Error, FieldValue, Fields};

/// The bytes from 128 on stand for these, so that random input gets past the first token.
const WORDS: [&str; 32] = [
    "n",
    "x",
    "s",
    "b",
    "t",
    "tags",
    "=",
    "!=",
    "<",
    ">=",
    "and",
    "or",
    "not",
    "in",
    "is",
    "null",
    "between",
    "(",
    ")",
    ",",
    "?",
    "1",
    "-2.5",
    "1e999",
    "'a'",
    "'2024-01-31'",
    "true",
    "\"",
    "'",
    "é",
    "n < 2",
    "'a' in tags",
];

static THINGS: LazyLock<Collection<L2>> = LazyLock::new(|| {
    let things = Database::in_memory().unwrap().collection("things", L2).unwrap();
    for n in 0..4_u8 {
        let fields = (Fields::new().with("n", n).with("x", f64::from(n) / 2.0).with("b", n > 1))
            .with("s", ["a", "b"].get(usize::from(n)).copied())
            .with("t", metricdb::Timestamp::from_micros(i64::from(n) << 50))
            .with("tags", FieldValue::tags(["a", "b", "c"].into_iter().take(n.into())));
        things.insert_with_fields([n], &[0.0], b"", &fields).unwrap();
    }
    things.insert("bare", &[0.0], b"").unwrap();
    things
});

/// Says whether the condition was accepted.
pub fn run(input: &[u8]) -> bool {
    let piece = |&byte: &u8| match byte {
        ..128 => char::from(byte).to_string(),
        _ => format!(" {} ", WORDS[usize::from(byte) % WORDS.len()]),
    };
    let text: String = input.iter().map(piece).collect();
    let parameters = vec![FieldValue::Int(1); text.matches(" ? ").count()];
    let view = THINGS.view().unwrap();
    let halves = Condition::parse(&text, &parameters).and_then(|condition| {
        Ok((view.matching(&condition)?, view.matching(&!condition.clone())?, condition))
    });
    match halves {
        Ok((matching, others, condition)) => {
            assert_eq!(others.matching(&condition).unwrap().len(), 0, "{text}");
            assert_eq!(matching.records().count() as u64, matching.len(), "{text}");
            true
        }
        Err(error) => {
            let places = 0..=text.chars().count();
            let is_placed = matches!(error, Error::InvalidCondition { position: Some(at), .. } if places.contains(&at));
            assert!(is_placed, "{text}: {error}");
            false
        }
    }
}
