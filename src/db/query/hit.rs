//! What a search returns.

use std::borrow::Cow;
use std::ops::Deref;

use crate::db::record::KeyAndValue;
use crate::index::{Answer, Match, ReadContext};
use crate::store::StoredRecord;
use crate::{Result, Stats};

/// A record that a search found. [`View::get`](crate::View::get) gives its object.
#[derive(Clone, Debug, PartialEq)]
pub struct Hit {
    entry: KeyAndValue,
    distance: f64,
}

impl Hit {
    pub(super) fn new(record: &StoredRecord, distance: f64) -> Self {
        Self { entry: KeyAndValue::of(record), distance }
    }

    /// The record's key.
    pub fn key(&self) -> &[u8] {
        self.entry.key()
    }

    /// The key as text, with U+FFFD for any bytes that are not UTF-8.
    pub fn key_text(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(self.key())
    }

    /// The record's value.
    pub fn value(&self) -> &[u8] {
        self.entry.value()
    }

    /// The distance from the query. Used as a radius, it finds this record again.
    pub fn distance(&self) -> f64 {
        self.distance
    }
}

/// The hits of one query, nearest first, and in the order of insertion where distances tie.
///
/// It reads as a slice of [`Hit`]. Two are equal when their hits are.
#[derive(Clone, Debug)]
pub struct Hits {
    hits: Vec<Hit>,
    stats: Stats,
}

impl Hits {
    /// Looks up the keys and values of all the answers together.
    pub(super) fn fetch(reading: &ReadContext, answers: Vec<Answer>) -> Result<Vec<Self>> {
        let mut wanted =
            Vec::with_capacity(answers.iter().map(|answer| answer.matches.len()).sum());
        let mut all = Vec::with_capacity(answers.len());
        for (query, Answer { matches, stats, .. }) in answers.into_iter().enumerate() {
            wanted
                .extend(matches.iter().enumerate().map(|(rank, found)| (found.id, (query, rank))));
            let blank =
                |found: &Match| Hit { entry: KeyAndValue::default(), distance: found.distance };
            all.push(Self { hits: matches.iter().map(blank).collect(), stats });
        }
        reading.fetch_each(&mut wanted, 0, |&(query, rank), record| {
            all[query].hits[rank].entry = KeyAndValue::of(record);
            Ok(())
        })?;
        Ok(all)
    }

    /// What the search cost.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

impl PartialEq for Hits {
    fn eq(&self, other: &Self) -> bool {
        self.hits == other.hits
    }
}

impl Deref for Hits {
    type Target = [Hit];

    fn deref(&self) -> &[Hit] {
        &self.hits
    }
}

impl IntoIterator for Hits {
    type Item = Hit;
    type IntoIter = std::vec::IntoIter<Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.into_iter()
    }
}

impl<'a> IntoIterator for &'a Hits {
    type Item = &'a Hit;
    type IntoIter = std::slice::Iter<'a, Hit>;

    fn into_iter(self) -> Self::IntoIter {
        self.hits.iter()
    }
}
