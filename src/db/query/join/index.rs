//! Finds partners by batches of searches. This serves every metric and radius.

use super::block::Block;
use super::spec::{ChunkPairs, IdPair, PartnerSource, Spec};
use crate::Result;
use crate::db::query::parallel::QUERIES_PER_PASS;
use crate::watch::Watch;

pub(super) struct IndexSearch<'a>(pub(super) &'a Spec<'a>);

impl PartnerSource for IndexSearch<'_> {
    fn chunk_size(&self) -> usize {
        QUERIES_PER_PASS
    }

    fn records(&self) -> &Block {
        Block::EMPTY
    }

    fn find(
        &self,
        lefts: &Block,
        slots: &[u32],
        max_pairs: usize,
        watch: &Watch,
    ) -> Result<ChunkPairs> {
        let Self(spec) = self;
        let targets: Vec<_> = slots.iter().map(|&slot| spec.target(lefts, slot)).collect();
        let (answers, stats) =
            spec.criteria().answer_first(spec.right(), &targets, max_pairs, watch)?;
        let (mut pairs, done) = (Vec::new(), answers.len());
        watch.reserve(&mut pairs, answers.iter().map(|answer| answer.matches.len()).sum())?;
        let own_scores = answers.iter().map(|answer| answer.own_score).collect();
        for (&slot, answer) in slots.iter().zip(answers) {
            let left = lefts.id(slot);
            pairs.extend(answer.matches.into_iter().map(|right| IdPair { left, right }));
        }
        Ok(ChunkPairs { pairs, done, own_scores, stats })
    }
}
