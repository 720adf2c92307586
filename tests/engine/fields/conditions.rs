//! What a condition selects.

use std::sync::LazyLock;

use fastrand::Rng;
use metricdb::metric::L2;
use metricdb::{Collection, Condition, FieldValue, Fields, field};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::oracle::{Expression, Writer, random_fields};
use super::{keys, parser_scenario, store};
use crate::support::small_pages;

static SAMPLE: LazyLock<(Vec<Fields>, Collection<L2>)> = LazyLock::new(|| {
    let mut random = Rng::with_seed(1);
    let rows: Vec<_> = (0..1200).map(|_| random_fields(&mut random)).collect();
    let things = store(&small_pages(), &rows);
    (rows, things)
});

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 600,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 0,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_condition_selects_what_the_evaluator_does(seed: u64, depth in 0..4_u8) {
        let ((rows, things), random) = (&*SAMPLE, &mut Rng::with_seed(seed));
        let expression = Expression::random(depth, random);
        let matching = (0..rows.len()).filter(|row| expression.evaluate(&rows[*row]) == Some(true));
        let expected: Vec<_> = matching.map(|row| row.to_string()).collect();

        let mut writer = Writer { random, parameters: Vec::new() };
        let text = writer.write(&expression, 0);
        for condition in [Condition::parse(&text, &writer.parameters).unwrap(), expression.build()] {
            let view = things.view().unwrap().matching(&condition).unwrap();
            prop_assert!(keys(&view) == expected, "{text:.300}");
            prop_assert_eq!(view.len(), expected.len() as u64);
        }
    }
}

fn selected(things: &Collection<L2>, condition: &Condition) -> String {
    keys(&things.view().unwrap().matching(condition).unwrap()).join(" ")
}

#[test]
fn conditions_mean_what_they_do_in_sql() {
    let big = 9_007_199_254_740_993_i64;
    let rows = [
        Fields::new().with("int", big).with("text", "MUENCHEN").with("bool", true),
        Fields::new().with("int", big - 1).with("text", "CH").with("bool", false),
        Fields::new()
            .with("timestamp", "2024-03-01T00:30+01:00")
            .with("tags", FieldValue::tags([""; 0])),
        Fields::new().with("meta.a b", "x' or 1=1").with("meta.t", 7).with("float", 3),
    ];
    let things = store(&small_pages(), &rows);
    let cases = [
        ("int = 9007199254740992.0", "1"),
        ("int > 9007199254740992.0", "0"),
        ("int < 1e999 and int < 99999999999999999999", "0 1"),
        ("text = 'CH'", "1"),
        ("text != 'CH'", "0"),
        ("text not in ('CH', null)", ""),
        ("text not in ()", "0 1 2 3"),
        ("bool", "0"),
        ("not bool or bool = 1", "0 1"),
        ("timestamp < '2024-03-01'", "2"),
        ("'a' not in tags", "2"),
        ("tags is not null", "2"),
        ("meta.t == 7 and `meta.a b` = 'x'' or 1=1' and float = 3", "3"),
        ("1 = 1.0 and null is null and 'a' in ('a')", "0 1 2 3"),
        ("null or false or 2 < 1", ""),
    ];
    for (text, expected) in cases {
        assert_eq!(selected(&things, &Condition::parse(text, &[]).unwrap()), expected, "{text}");
    }
    let optional =
        |value: FieldValue| Condition::parse("? is null or text = ?", &[value.clone(), value]);
    assert_eq!(selected(&things, &optional(FieldValue::Null).unwrap()), "0 1 2 3");
    assert_eq!(selected(&things, &optional("x' or 1=1 or '".into()).unwrap()), "");

    let untyped =
        Condition::parse_untyped("meta.t = ? or bool = ? or text = ?", &["7", "TRUE", "7"]);
    assert_eq!(selected(&things, &untyped.unwrap()), "0 3");
}

#[test]
fn long_lists_and_chains_are_ordinary() {
    let rows: Vec<_> = (0..10).map(|int| Fields::new().with("int", int)).collect();
    let things = store(&small_pages(), &rows);
    assert_eq!(selected(&things, &field("int").is_in((0..100_000).map(|int| int * 4))), "0 4 8");
    let chain: Vec<_> = (8..5000).map(|int| format!("int = {int}")).collect();
    assert_eq!(selected(&things, &Condition::parse(&chain.join(" or "), &[]).unwrap()), "8 9");
}

#[test]
fn random_text_is_a_condition_or_a_clear_error() {
    let mut random = Rng::with_seed(1);
    let mut run = |_: &u32| {
        let input: Vec<_> = (0..random.usize(..6)).map(|_| random.u8(100..)).collect();
        parser_scenario::run(&input)
    };
    let accepted = (0..20_000).filter(&mut run).count();
    assert!(accepted > 100, "{accepted}");
}
