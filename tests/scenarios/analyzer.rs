//! Any bytes as an analyzer and a text: the steps keep their promises, and the text finds itself.

use metricdb::metric::{Analysis, Analyzer, Bm25, Jaccard, Levenshtein, Metric, OnText};
use metricdb::{CollectionOptions, Database};

const LANGUAGES: &str = "arabic armenian basque catalan czech danish dutch english esperanto \
    estonian finnish french german greek hindi hungarian indonesian irish italian lithuanian nepali \
    norwegian persian polish portuguese romanian russian serbian spanish swedish tamil turkish \
    ukrainian yiddish";

/// The starts of some blocks of Unicode, so that random bytes make words of one script.
const BLOCKS: [u32; 24] = [
    0x20, 0x60, 0xa0, 0xe0, 0x120, 0x2b0, 0x300, 0x390, 0x420, 0x560, 0x5b0, 0x620, 0x910, 0xb90,
    0xe10, 0x1f70, 0x2000, 0x2110, 0x3070, 0x4e00, 0xac00, 0xfb00, 0xff60, 0x1_f600,
];

/// Returns the size of the analysis.
pub fn run(input: &[u8]) -> usize {
    let [flags, language, script @ ..] = input else { return 0 };
    let language = LANGUAGES.split(' ').cycle().nth(usize::from(*language)).unwrap();
    let (folds, size) = (flags & 1 == 1, 1 + (flags >> 5));
    let steps = [
        folds.then(|| "fold".to_owned()),
        (flags & 2 != 0).then(|| format!("stem={language}")),
        (flags & 4 != 0).then(|| "sort-words".to_owned()),
        [
            None,
            Some("words".into()),
            Some(format!("grams={size}")),
            Some(format!("shingles={size}")),
        ][usize::from(flags >> 3 & 3)]
        .take(),
    ];
    let steps = steps.into_iter().flatten().collect::<Vec<_>>().join(",");
    let Ok(analyzer) = steps.parse::<Analyzer>() else { return 0 };
    assert_eq!(analyzer.to_string(), steps);

    let text = str::from_utf8(script).map_or_else(|_| text_of(script), str::to_owned);
    match analyzer.analyze(&text).unwrap() {
        Analysis::Text(analyzed) => {
            let has_single_spaces = analyzed.split(' ').all(|word| !word.is_empty());
            assert!(!folds || analyzed.is_empty() || has_single_spaces, "{text:?}: {analyzed:?}");
            assert_eq!(hits_on_itself(Levenshtein, analyzer, &text), 1);
            analyzed.len()
        }
        Analysis::Tokens(tokens) => {
            assert!(tokens.iter().all(|token| !token.is_empty()), "{text:?}");
            assert_eq!(hits_on_itself(OnText(Jaccard), analyzer, &text), 1);
            assert_eq!(hits_on_itself(Bm25, analyzer, &text), tokens.len().min(1));
            tokens.len()
        }
    }
}

fn text_of(script: &[u8]) -> String {
    let mut block = BLOCKS[1];
    let character = |&byte: &u8| match byte {
        232.. => {
            block = BLOCKS[usize::from(byte - 232)];
            None
        }
        216.. => Some([' ', '\''][usize::from(byte / 228)]),
        _ => char::from_u32(block + u32::from(byte % 64)),
    };
    script.iter().filter_map(character).collect()
}

fn hits_on_itself(metric: impl Metric<Object = str>, analyzer: Analyzer, text: &str) -> usize {
    let options = CollectionOptions::new().analyzer(analyzer);
    let texts = Database::in_memory().unwrap().collection_with("texts", metric, &options).unwrap();
    texts.insert("key", text, "value").unwrap();
    let record = texts.get("key").unwrap().unwrap();
    assert_eq!((record.object(), record.value()), (text, &b"value"[..]));
    texts.search(text).within(0.0).run().unwrap().len()
}
