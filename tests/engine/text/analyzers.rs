//! What each step makes of a text. These results are stored in files: if one must change, so must
//! the analyzer's revision.

#[path = "../../scenarios/analyzer.rs"]
mod scenario;

use metricdb::Error;
use metricdb::metric::Analyzer;

use super::analyze;

fn assert_all(steps: &str, cases: &[(&str, &str)]) {
    let results = cases.iter().map(|(text, expected)| (text, analyze(steps, text), expected));
    let wrong: Vec<_> = results.filter(|(_, actual, expected)| actual != *expected).collect();
    assert!(wrong.is_empty(), "{steps}: {wrong:#?}");
}

#[test]
fn fold_drops_what_does_not_tell_words_apart() {
    assert_all(
        "fold",
        &[
            ("  O'Brien,  Seán ", "obrien sean"),
            ("O’Neil D´Arcy 'tis dogs' rock-'n'-roll", "oneil darcy tis dogs rock n roll"),
            ("İSTANBUL ıŞık Iğdır", "istanbul isik igdir"),
            ("Straße STRAẞE Mu\u{308}ller", "strasse strasse muller"),
            ("Łódź, Gdańsk", "lodz gdansk"),
            ("Ærøskøbing Đà Nẵng Þór œuvre", "aeroskobing da nang thor oeuvre"),
            ("ΟΔΥΣΣΕΥΣ Οδυσσεύς", "οδυσσευσ οδυσσευσ"),
            ("Ёлка за́мок", "елка замок"),
            ("ﬁnal Ｗｉｄｅ ｶﾞｲﾄﾞ Sony™", "final wide ガイド sony"),
            ("soft\u{ad}ware a\u{200b}b", "software a b"),
            ("مرحبا، ﻻ", "مرحبا لا"),
            ("हिन्दी। किताब", "हिन्दी किताब"),
            ("น้ำ ที่นี่", "น้ำ ที่นี่"),
            ("がぱ、北京。한국", "がぱ 北京 한국"),
        ],
    );
}

#[test]
fn some_text_folds_to_nothing() {
    for steps in ["fold", "fold,stem=greek,sort-words", "fold,words", "grams=3", "shingles=2"] {
        let texts = ["", " \t\n", "?!… — ''", "👍❤️", "\u{301}\u{200d}", "\0"];
        assert_all(steps, &texts.map(|text| (text, "")));
    }
}

#[test]
fn forms_of_a_word_have_one_stem() {
    for (language, one, other) in [
        ("english", "Connections", "connected"),
        ("english", "dog’s", "dog"),
        ("turkish", "KİTAPLARI", "kitaplar"),
        ("german", "Häuser", "Haus"),
        ("polish", "książkami", "KSIĄŻKA"),
        ("greek", "ΑΝΘΡΩΠΟΣ", "ανθρώπους"),
        ("russian", "Книгами", "книги"),
        ("arabic", "الكتاب", "كِتَاب"),
        ("hindi", "लड़कों", "लड़के"),
        // This suffix is known only with its accent.
        ("french", "donnèrent", "donner"),
    ] {
        let steps = format!("fold,stem={language}");
        assert_eq!(analyze(&steps, one), analyze(&steps, other), "{language}");
        assert_ne!(analyze("fold", one), analyze("fold", other), "{language}");
    }
    assert_all("stem=english", &[("running, jumps!", "run, jump!")]);
}

#[test]
fn words_are_sorted_as_rapidfuzz_sorts_them() {
    assert_all("sort-words", &[(" b,\ta  B\u{a0}é z", "B a b, z é")]);
}

#[test]
fn tokens_are_words_grams_or_shingles() {
    assert_all("words", &[("It's 3.14, isn't it?", "It's|3.14|isn't|it")]);
    assert_all(
        "fold,words",
        &[
            ("北京大学 的 iPhone手机", "北京|京大|大学|的|iphone|手机"),
            ("東京タワーへ、行く", "東京|京タ|タワ|ワー|ーへ|行く"),
            ("ที่นี่ดี", "ที่นี่|นี่ดี"),
            ("हिन्दी किताब", "हिन्दी|किताब"),
            ("كتاب جديد", "كتاب|جديد"),
        ],
    );
    assert_all(
        "fold,grams=3",
        &[("Abc, é", "  a| ab|abc|bc |  e| e "), ("北京", "  北| 北京|北京 ")],
    );
    assert_all("grams=1", &[("ab", "a|b| ")]);
    assert_all("shingles=3", &[("a b, c d", "a b c|b c d"), ("a b c", "a b c"), ("a  b", "a b")]);
}

#[test]
fn a_bad_analyzer_is_refused_by_its_cause() {
    for (steps, cause) in [
        ("", "no step \"\""),
        ("fold,", "no step \"\""),
        ("lower", "no step \"lower\""),
        ("fold=1", "no step \"fold=1\""),
        ("stem=klingon", "no stemmer for \"klingon\"; the languages are arabic"),
        ("stem", "no stemmer"),
        ("grams", "from 1 to 16"),
        ("grams=0", "from 1 to 16"),
        ("shingles=65", "from 1 to 64"),
        ("fold,fold", "same kind"),
        ("words,grams=3", "same kind"),
    ] {
        let error = steps.parse::<Analyzer>().unwrap_err();
        assert!(matches!(error, Error::InvalidArgument { .. }), "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
    assert_eq!("words, fold".parse::<Analyzer>().unwrap().to_string(), "fold,words");
}

#[test]
fn random_text_is_analyzed_and_finds_itself() {
    let mut random = fastrand::Rng::with_seed(0);
    let mut total = 0;
    for _ in 0..3000 {
        let mut input = vec![0; random.usize(..60)];
        random.fill(&mut input);
        total += scenario::run(&input);
    }
    assert!(total > 10_000, "{total}");
}
