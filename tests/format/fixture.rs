//! What each fixture holds. The files are frozen, so nothing here may change either.

use metricdb::metric::{Builtin, Object, ObjectKind};
use metricdb::{IndexKind, IndexOptions};

pub type Record = (String, Object, Vec<u8>);

pub struct Fixture {
    pub name: String,
    pub metric: Builtin,
    pub index: IndexOptions,
    pub count: u64,
    /// The values of a vector, the bytes of a bit string, or the usual length of a text.
    pub length: u64,
    pub has_log: bool,
}

/// A fixed stream of numbers below 97, which no dependency's upgrade can change.
fn numbers(seed: u64) -> impl Iterator<Item = u8> {
    let step = |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1));
    std::iter::successors(Some(seed), step).skip(3).map(|state| ((state >> 33) % 97) as u8)
}

impl Fixture {
    pub fn all() -> Vec<Self> {
        let named = |name: &str, metric: &str, kind: &str, count, length| Self {
            name: name.into(),
            metric: metric.parse().unwrap(),
            index: kind.parse::<IndexKind>().unwrap().into(),
            count,
            length,
            has_log: false,
        };
        let metrics = "l2 l1 linf angular cosine haversine levenshtein damerau hamming tanimoto jaccard sparse-angular";
        let kinds = "dsc dlc dsat-star dsat-plus dsacl-star";
        let by_metric = metrics.split(' ').map(|metric| named(metric, metric, "auto", 60, 6));
        let by_kind = kinds.split(' ').map(|kind| named(kind, "levenshtein", kind, 500, 9));
        let others = [
            named("auto", "l2", "auto", 500, 3),
            named("codes-in-rows", "l2", "auto", 30, 280),
            named("long-strings", "levenshtein", "auto", 30, 90),
            named("folded-bits", "tanimoto", "auto", 30, 111),
            Self { has_log: true, ..named("unreplayed-log", "l2", "auto", 60, 6) },
        ];
        by_metric.chain(by_kind).chain(others).collect()
    }

    pub fn files(&self) -> Vec<String> {
        let endings = ["msi", "msi-wal"].into_iter().take(1 + usize::from(self.has_log));
        endings.map(|ending| format!("{}.{ending}", self.name)).collect()
    }

    /// Every tenth object equals the one before, and one text is longer than a page.
    pub fn object(&self, number: u64) -> Object {
        let values = |count| numbers(number - u64::from(number % 10 == 9)).take(count as usize);
        let tokens =
            values(self.length).map(|value| (format!("t{}", value % 30), f32::from(value + 1)));
        match self.metric.object_kind() {
            ObjectKind::Vector => Object::Vector(
                values(self.length).map(|value| f32::from(value) / 7.0 - 5.5).collect(),
            ),
            ObjectKind::Place => Object::Place(
                [0, 1].map(|axis| f64::from(values(2).nth(axis).unwrap()) * 1.5 - 70.0),
            ),
            ObjectKind::Text => {
                let alphabet: Vec<char> = "aeinorst7éж語".chars().collect();
                let length = if number == 20 {
                    5000
                } else {
                    self.length - number % 2 * 2 * u64::from(number % 10 != 9)
                };
                Object::Text(
                    values(length)
                        .map(|value| alphabet[usize::from(value) % alphabet.len()])
                        .collect(),
                )
            }
            ObjectKind::Bits => Object::Bits(values(self.length).collect()),
            ObjectKind::Tokens => Object::Tokens(tokens.map(|(token, _)| token).collect()),
            _ => Object::Terms(tokens.collect()),
        }
    }

    pub fn record(&self, number: u64) -> Record {
        let value =
            numbers(number).take(if matches!(number, 6 | 7) { 9000 } else { number as usize % 3 });
        (format!("key-{number}"), self.object(number), value.collect())
    }

    /// Deleting leaves marks and free pages behind.
    pub fn is_deleted(number: u64) -> bool {
        number % 7 == 6
    }

    pub fn records(&self) -> Vec<Record> {
        (0..self.count)
            .filter(|number| !Self::is_deleted(*number))
            .map(|number| self.record(number))
            .collect()
    }
}
