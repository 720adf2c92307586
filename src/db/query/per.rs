//! Keeps only the nearest record of each group that has one value in a field.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Criteria, Target};
use crate::db::source::Source;
use crate::index::{Answer, Match};
use crate::watch::Watch;
use crate::{Error, FieldType, Result, Stats};

/// A search first takes this many records for each group that it wants, and then as many times more.
const GROWTH: usize = 4;

/// The position of a field to group by. It is `None` if no record can have a value in it.
pub(super) fn position(source: &Source, field: &str) -> Result<Option<usize>> {
    let selector = source.selector();
    match selector.position(field)? {
        Some(position) if selector.fields.schema().type_at(position)? == FieldType::Tags => {
            Err(Error::invalid_field(field, "it holds tags, so a record could be in many groups"))
        }
        position => Ok(position),
    }
}

/// Drops each match that has the value of an earlier one. One without a value always stays.
pub(super) fn keep_first(source: &Source, field: usize, matches: &mut Vec<Match>) -> Result<()> {
    let mut ids: Vec<_> = matches.iter().map(|found| found.id).collect();
    ids.sort_unstable();
    let (selector, mut values) = (source.selector(), FxHashMap::default());
    selector.fields.for_each_value(selector.pages, field, ids.into_iter(), |id, value| {
        values.extend(value.map(|value| (id, value.to_vec())));
        Ok(())
    })?;
    let mut seen = FxHashSet::default();
    matches.retain(|found| values.remove(&found.id).is_none_or(|value| seen.insert(value)));
    Ok(())
}

impl Criteria<'_> {
    /// Searches with a growing limit, until each target has enough groups or there are no more.
    pub(super) fn answer_per(
        &self,
        field: usize,
        source: &Source,
        targets: &[Target],
        watch: &Watch,
    ) -> Result<Vec<Answer>> {
        let mut plain = Self { per: None, count_only: false, enough: None, ..self.clone() };
        let mut answers: Vec<Option<Answer>> = targets.iter().map(|_| None).collect();
        let mut open: Vec<usize> = (0..targets.len()).collect();
        while !open.is_empty() {
            plain.limit = plain.limit.map(|limit| limit.saturating_mul(GROWTH));
            let round: Vec<_> = open.iter().map(|&nth| targets[nth].clone()).collect();
            let found =
                std::mem::take(&mut open).into_iter().zip(plain.answer(source, &round, watch)?);
            for (nth, mut answer) in found {
                let may_have_more = Some(answer.matches.len()) == plain.limit;
                keep_first(source, field, &mut answer.matches)?;
                answer.matches.truncate(self.limit.unwrap_or(usize::MAX));
                if may_have_more && Some(answer.matches.len()) != self.limit {
                    open.push(nth);
                }
                answer.count = answer.matches.len() as u64;
                let earlier = answers[nth].as_ref().map_or(Stats::default(), |it| it.stats);
                answer.stats = earlier.followed_by(answer.stats);
                answers[nth] = Some(answer);
            }
        }
        Ok(answers.into_iter().flatten().collect())
    }
}
