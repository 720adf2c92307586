//! How the texts of a collection become its stored objects, and how the catalog records that.
//!
//! Under an analyzer a record holds both the analyzed form, as its object, and the text as given.
//! The catalog names the version of the analyzer that made the objects. A build with another
//! version first makes sure that it would make the same ones.

use std::sync::OnceLock;

use super::metric_id::MetricId;
use crate::index::ReadContext;
use crate::metric::space::Space;
use crate::metric::{Analyzer, ObjectKind, TextForm};
use crate::store::{RecordId, StoredRecord};
use crate::{Error, Result};

const NORMALIZE: (&str, &str) = ("normalize", "nfc");
const FOLD_CASE: (&str, &str) = ("fold-case", "true");
const ANALYZER: &str = "analyzer";
const ANALYZER_VERSION: &str = "analyzer-version";

#[derive(Clone, Default)]
pub(super) struct TextRules {
    pub(super) form: TextForm,
    pub(super) analyzer: Option<Analyzer>,
    /// The version of the analyzer that made the objects, if it is not this build's.
    other_version: Option<String>,
    /// Set once this build has been seen to make the same objects as that version.
    agrees: OnceLock<()>,
}

/// An object in its stored form.
#[derive(Default)]
pub(super) struct Encoded {
    pub(super) object: Vec<u8>,
    given: Vec<u8>,
    is_analyzed: bool,
}

impl Encoded {
    /// The text as it was given, if the object is not that.
    pub(super) fn text(&self) -> Option<&[u8]> {
        (self.is_analyzed && self.given != self.object).then_some(&self.given)
    }
}

impl TextRules {
    /// The rules for new objects under `metric`, which may have an analyzer by default.
    pub(super) fn new(metric: &MetricId, form: TextForm, chosen: Option<Analyzer>) -> Result<Self> {
        let builtin = metric.typed_builtin();
        let kind = builtin.map(|builtin| builtin.object_kind());
        let has_tokens = matches!(kind, Some(ObjectKind::Tokens | ObjectKind::Terms));
        let default = builtin.and_then(|builtin| builtin.default_analyzer());
        let analyzer = default.map(|default| chosen.unwrap_or(default).or_words()).or(chosen);
        let reason = match analyzer {
            None if form != TextForm::default()
                && !has_tokens
                && kind != Some(ObjectKind::Text) =>
            {
                format!("normalising and case folding need a built-in metric on text, not {metric}")
            }
            Some(_) if has_tokens => {
                format!("{metric} takes text for an analyzer only as an OnText, or after on_text()")
            }
            Some(_) if kind != Some(ObjectKind::Text) => {
                format!("an analyzer needs a built-in metric on text, not {metric}")
            }
            Some(analyzer) if form.fold_case => format!(
                "fold_case cannot stand beside the analyzer \"{analyzer}\"; the step fold folds case"
            ),
            Some(analyzer) if analyzer.makes_tokens() && default.is_none() => format!(
                "the analyzer \"{analyzer}\" makes tokens, which are for jaccard, sparse-angular \
                 and bm25; {metric} compares whole texts"
            ),
            _ => return Ok(Self { form, analyzer, ..Self::default() }),
        };
        Err(Error::invalid_argument(reason))
    }

    /// From the options of a catalog entry.
    pub(super) fn stored(options: &[(String, String)]) -> Result<Self> {
        let (mut rules, mut version) = (Self::default(), "");
        for (name, value) in options {
            let unknown = || Error::unsupported(format!("the collection option {name}={value}"));
            match (name.as_str(), value.as_str()) {
                NORMALIZE => rules.form.nfc = true,
                FOLD_CASE => rules.form.fold_case = true,
                (ANALYZER, steps) => rules.analyzer = Some(steps.parse().map_err(|_| unknown())?),
                (ANALYZER_VERSION, stored) => version = stored,
                _ => return Err(unknown()),
            }
        }
        let is_other = rules.analyzer.is_some_and(|analyzer| analyzer.version() != version);
        Ok(Self { other_version: is_other.then(|| version.to_owned()), ..rules })
    }

    /// The options of a catalog entry whose objects are all as this build makes them.
    pub(super) fn options(&self) -> Vec<(String, String)> {
        let flags = [(self.form.nfc, NORMALIZE), (self.form.fold_case, FOLD_CASE)];
        let flags = flags.into_iter().filter(|(chosen, _)| *chosen);
        let analyzer = self.analyzer.into_iter().flat_map(|analyzer| {
            [(ANALYZER, analyzer.to_string()), (ANALYZER_VERSION, analyzer.version())]
        });
        let all = flags.map(|(_, (name, value))| (name, value.to_owned())).chain(analyzer);
        all.map(|(name, value)| (name.to_owned(), value)).collect()
    }

    /// Turns `encoded.object` from what the metric encoded into what is stored.
    #[inline]
    pub(super) fn apply(&self, space: &dyn Space, encoded: &mut Encoded) -> Result<()> {
        let Encoded { object, given, is_analyzed } = encoded;
        *is_analyzed = self.analyzer.is_some();
        match self.analyzer {
            None if self.form == TextForm::default() => Ok(()),
            None => space.normalize(object, self.form),
            Some(analyzer) => {
                let text = str::from_utf8(object)
                    .map_err(|_| Error::damaged("a stored text is not UTF-8"))?;
                let text = self.form.apply(text);
                text.as_bytes().clone_into(given);
                *object = analyzer.encode(space, &text)?;
                Ok(())
            }
        }
    }

    /// What these rules make of a record that was stored under others.
    pub(super) fn encode_again(&self, space: &dyn Space, given: &[u8]) -> Result<Encoded> {
        let mut encoded = Encoded { object: given.to_vec(), ..Encoded::default() };
        self.apply(space, &mut encoded).map(|()| encoded)
    }

    /// Whether objects that were stored under the one rules can be measured under the other.
    pub(super) fn stores_like(&self, other: &Self) -> bool {
        (self.form, self.analyzer, &self.other_version)
            == (other.form, other.analyzer, &other.other_version)
    }

    pub(super) fn has_other_version(&self) -> bool {
        self.other_version.is_some()
    }

    /// Refuses to go on if a text that this build analyzes could miss its like among the records.
    #[inline]
    pub(super) fn require_agreement(&self, reading: &ReadContext) -> Result<()> {
        if !self.has_other_version() || self.agrees.get().is_some() {
            return Ok(());
        }
        let mut records = reading.objects.scan(RecordId(0));
        while let Some(record) = records.next(reading.pages)? {
            if self.encode_again(reading.space, record.given())?.object != record.object() {
                return Err(disagreement(&record));
            }
        }
        self.agrees.get_or_init(|| ());
        Ok(())
    }

    /// Takes this build's version as that of the objects if they agree, and says whether it did.
    pub(super) fn adopt_version(&mut self) -> bool {
        self.other_version.take_if(|_| self.agrees.get().is_some()).is_some()
    }
}

fn disagreement(record: &StoredRecord) -> Error {
    Error::invalid_argument(format!(
        "the collection was analyzed with other Unicode tables or stemmers, which treat the text \
         with the key \"{}\" differently; compact the database to analyze it again",
        record.key().escape_ascii()
    ))
}
