//! Analyzers, which turn raw text into what a metric compares.
//!
//! What an analyzer makes of a text is stored. A change to it must change [`Analyzer::version`].

mod fold;
mod stem;
mod tokens;
mod words;

use std::borrow::Cow;
use std::fmt;
use std::str::FromStr;

use self::stem::Language;
use self::tokens::Tokenizer;
pub(crate) use self::tokens::Tokens;
use super::space::Space;
use crate::{Error, Result};

/// The limit on a text, on what each step makes of it, and on its tokens together.
const MAX_SIZE: usize = 16 << 20;
/// The revision of the steps in this folder.
const REVISION: u32 = 1;

/// The steps that a collection applies to its texts and queries, for
/// [`CollectionOptions::analyzer`](crate::CollectionOptions::analyzer).
///
/// It parses from, and displays as, their names with commas between. They run in this order.
///
/// | Step | Does |
/// |---|---|
/// | `fold` | Folds case, width, ligatures and accents, and turns punctuation into single spaces. |
/// | `stem=english` | Cuts words to their Snowball stems, in one of 34 languages. |
/// | `sort-words` | Sorts the words, so that their order does not count. |
/// | `words` | Makes each word a token. Scripts without spaces give overlapping pairs of characters. |
/// | `grams=N` | Makes tokens of the N-grams of each word, with N − 1 spaces before it and one after. |
/// | `shingles=N` | Makes a token of each run of N words. |
///
/// The last three exclude each other, and are for [`Bm25`](super::Bm25) and [`OnText`](super::OnText).
///
/// ```
/// use metricdb::metric::{Analysis, Analyzer};
///
/// let analyzer: Analyzer = "fold,sort-words".parse()?;
/// assert_eq!(analyzer.analyze("Seán O'Brien")?, Analysis::Text("obrien sean".into()));
/// # Ok::<(), metricdb::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Analyzer {
    folds: bool,
    language: Option<Language>,
    sorts_words: bool,
    tokenizer: Option<Tokenizer>,
}

/// What an [`Analyzer`] makes of a text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Analysis {
    /// The result of an analyzer that makes no tokens.
    Text(String),
    /// The tokens in the order of the text, with repeats.
    Tokens(Vec<String>),
}

impl Analyzer {
    const NO_STEPS: Self =
        Self { folds: false, language: None, sorts_words: false, tokenizer: None };
    pub(crate) const WORDS: Self = Self { tokenizer: Some(Tokenizer::Words), ..Self::NO_STEPS };
    pub(crate) const FOLDED_WORDS: Self = Self { folds: true, ..Self::WORDS };

    /// Applies the steps to a text.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if the text, or what is made of it, has over 16 MiB.
    pub fn analyze(&self, text: &str) -> Result<Analysis> {
        Ok(match self.tokenizer {
            None => Analysis::Text(self.rewrite(text)?.into_owned()),
            Some(_) => Analysis::Tokens(self.tokens(text)?.iter().map(str::to_owned).collect()),
        })
    }

    pub(crate) fn makes_tokens(self) -> bool {
        self.tokenizer.is_some()
    }

    /// This analyzer, with `words` if it makes no tokens.
    pub(crate) fn or_words(self) -> Self {
        Self { tokenizer: self.tokenizer.or(Some(Tokenizer::Words)), ..self }
    }

    /// Names all the rules and tables that the results depend on.
    pub(crate) fn version(self) -> String {
        fn table<N: fmt::Display>((major, minor, _): (N, N, N)) -> String {
            format!("{major}.{minor}")
        }
        let tables = [
            table(char::UNICODE_VERSION),
            table(unicode_normalization::UNICODE_VERSION),
            table(caseless::UNICODE_VERSION),
            table(unicode_segmentation::UNICODE_VERSION),
        ];
        let stemmer = self.language.map(|_| format!(" snowball {}", stem::VERSION));
        format!("{REVISION} unicode {}{}", tables.join(" "), stemmer.unwrap_or_default())
    }

    /// The object that stands for a text in `space`.
    pub(crate) fn encode(self, space: &dyn Space, text: &str) -> Result<Vec<u8>> {
        if !self.makes_tokens() {
            return Ok(self.rewrite(text)?.into_owned().into_bytes());
        }
        let (mut tokens, mut bytes) = (self.tokens(text)?, Vec::with_capacity(2 * text.len()));
        tokens.sort();
        space.encode_tokens(&tokens, &mut bytes);
        check_size("analyzed text", bytes.len()).map(|()| bytes)
    }

    /// The text after the steps that come before tokens.
    fn rewrite(self, text: &str) -> Result<Cow<'_, str>> {
        check_size("text", text.len())?;
        let mut text = Cow::Borrowed(text);
        if self.folds {
            let is_turkish = self.language.is_some_and(Language::is_turkish);
            text = fold::case_and_punctuation(&text, is_turkish)?.into();
        }
        if let Some(language) = self.language {
            text = language.stem_each_word(&text).into();
        }
        if self.folds {
            text = fold::accents(text.into_owned()).into();
        }
        if self.sorts_words {
            text = words::sorted(&text).into();
        }
        check_size("analyzed text", text.len()).map(|()| text)
    }

    fn tokens(self, text: &str) -> Result<Tokens> {
        self.tokenizer.unwrap_or(Tokenizer::Words).split(&self.rewrite(text)?)
    }

    /// Adds a step, and says whether the analyzer had none of its kind.
    fn add(&mut self, step: &str) -> Result<bool> {
        let count = |text: &str, max: u8| {
            text.parse().ok().filter(|count| (1..=max).contains(count)).ok_or_else(|| {
                Error::invalid_argument(format!(
                    "the analyzer step {step:?} needs a number from 1 to {max}"
                ))
            })
        };
        let tokenizer = match step.split_once('=').unwrap_or((step, "")) {
            _ if step == "fold" => return Ok(!std::mem::replace(&mut self.folds, true)),
            _ if step == "sort-words" => {
                return Ok(!std::mem::replace(&mut self.sorts_words, true));
            }
            _ if step == "words" => Tokenizer::Words,
            ("stem", name) => return Ok(self.language.replace(Language::parse(name)?).is_none()),
            ("grams", length) => Tokenizer::Grams(count(length, Tokenizer::MAX_GRAM)?),
            ("shingles", words) => Tokenizer::Shingles(count(words, Tokenizer::MAX_SHINGLE)?),
            _ => {
                return Err(Error::invalid_argument(format!(
                    "an analyzer has no step {step:?}; the steps are fold, stem=LANGUAGE, \
                     sort-words, words, grams=N and shingles=N"
                )));
            }
        };
        Ok(self.tokenizer.replace(tokenizer).is_none())
    }
}

fn check_size(what: &'static str, size: usize) -> Result<()> {
    if size <= MAX_SIZE {
        return Ok(());
    }
    Err(Error::TooLarge { what, size: size as u64, limit: MAX_SIZE as u64 })
}

impl FromStr for Analyzer {
    type Err = Error;

    fn from_str(steps: &str) -> Result<Self> {
        let mut analyzer = Self::NO_STEPS;
        for step in steps.split(',').map(str::trim) {
            if !analyzer.add(step)? {
                return Err(Error::invalid_argument(format!(
                    "the analyzer {steps:?} has {step:?} after a step of the same kind; \
                     it may have each step once, and one of words, grams and shingles"
                )));
            }
        }
        Ok(analyzer)
    }
}

impl fmt::Display for Analyzer {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let steps = [
            self.folds.then(|| "fold".to_owned()),
            self.language.map(|language| format!("stem={}", language.name())),
            self.sorts_words.then(|| "sort-words".to_owned()),
            self.tokenizer.map(|tokenizer| match tokenizer {
                Tokenizer::Words => "words".to_owned(),
                Tokenizer::Grams(length) => format!("grams={length}"),
                Tokenizer::Shingles(words) => format!("shingles={words}"),
            }),
        ];
        formatter.pad(&steps.into_iter().flatten().collect::<Vec<_>>().join(","))
    }
}
