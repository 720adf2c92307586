//! `LIKE`, and lists as parameters.

use fastrand::Rng;
use metricdb::{Condition, Error, Fields, Parameter, field};

use super::{keys, store};
use crate::support::small_pages;

/// Tries every way to match, with `!` as the escape.
fn is_like(text: &[char], pattern: &[char]) -> bool {
    match pattern {
        [] => text.is_empty(),
        ['%', rest @ ..] => (0..=text.len()).any(|skipped| is_like(&text[skipped..], rest)),
        ['_', rest @ ..] => !text.is_empty() && is_like(&text[1..], rest),
        ['!', plain, rest @ ..] | [plain, rest @ ..] => {
            text.first() == Some(plain) && is_like(&text[1..], rest)
        }
    }
}

#[test]
fn like_selects_what_a_backtracking_matcher_does() {
    let random = &mut Rng::with_seed(1);
    let mut draw = |pieces: &[&str], most| -> String {
        (0..random.usize(..=most)).map(|_| pieces[random.usize(..pieces.len())]).collect()
    };
    let texts: Vec<_> = (0..300).map(|_| draw(&["a", "a", "A", "é", "😀", "%", "\0"], 7)).collect();
    let mut rows: Vec<_> = texts.iter().map(|text| Fields::new().with("text", &**text)).collect();
    rows.push(Fields::new());
    let view = store(&small_pages(), &rows).view().unwrap();
    for _ in 0..400 {
        let pattern = draw(&["a", "é", "😀", "%", "%", "_", "_", "!%", "!a"], 6);
        let symbols = Vec::from_iter(pattern.chars());
        for (keyword, wanted) in [("like", true), ("NOT LIKE", false)] {
            let text = format!("text {keyword} ? escape '!'");
            let condition = Condition::parse(&text, &[pattern.as_str().into()]).unwrap();
            let expected = (0..texts.len())
                .filter(|row| is_like(&Vec::from_iter(texts[*row].chars()), &symbols) == wanted);
            let expected: Vec<_> = expected.map(|row| row.to_string()).collect();
            assert_eq!(keys(&view.matching(&condition).unwrap()), expected, "{text} {pattern}");
        }
    }
}

#[test]
fn patterns_that_would_make_a_matcher_backtrack_for_ever_are_answered() {
    let long = "a".repeat(200_000);
    let rows = [long.clone(), long + "b"].map(|text| Fields::new().with("text", text));
    let view = store(&small_pages(), &rows).view().unwrap();
    for pattern in ["%a".repeat(500), "%a_".repeat(500), format!("%{}", "a_".repeat(100))] {
        let matching = view.matching(&field("text").like(pattern + "b%", None)).unwrap();
        assert_eq!(keys(&matching), ["1"]);
    }
}

#[test]
fn a_list_fills_in_and_fields_may_be_named_like_the_new_words() {
    let rows = [1, 2, 3].map(|n| Fields::new().with("int", n).with("like", "x").with("escape", n));
    let view = store(&small_pages(), &rows).view().unwrap();
    let select = |text, list: &[i64]| {
        let list = Parameter::List(list.iter().map(|n| (*n).into()).collect());
        Ok::<_, Error>(
            keys(&view.matching(&Condition::parse_with_lists(text, &[list])?)?).join(" "),
        )
    };
    assert_eq!(select("int in (?)", &[3, 1, 9]).unwrap(), "0 2");
    assert_eq!(select("int not in (?, 2)", &[]).unwrap(), "0 2");
    assert_eq!(select("like like 'x' and escape in (?)", &[2]).unwrap(), "1");
    for (text, reason) in [
        ("int = ?", "a list can stand only in IN (?)"),
        ("int like '1' or int in (?)", "LIKE needs text"),
        ("like like 1 or int in (?)", "a pattern is a text"),
        ("like like 'x!' escape '!' or int in (?)", "ends with its escape character"),
        ("like like 'x' escape '!!'", "one character"),
    ] {
        let error = select(text, &[1]).unwrap_err().to_string();
        assert!(error.contains(reason), "{text}: {error}");
    }
}
