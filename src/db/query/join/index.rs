//! Finds partners by batches of searches. This serves every metric and radius.

use super::block::Block;
use super::spec::{ChunkPairs, IdPair, PartnerSource, Spec};
use crate::Result;
use crate::db::query::Criteria;
use crate::db::query::parallel::QUERIES_PER_PASS;

pub(super) struct IndexSearch<'a>(pub(super) &'a Spec<'a>);

impl PartnerSource for IndexSearch<'_> {
    fn chunk_size(&self) -> usize {
        QUERIES_PER_PASS
    }

    fn records(&self) -> &Block {
        Block::EMPTY
    }

    fn find(&self, lefts: &Block, slots: &[u32], most_pairs: usize) -> Result<ChunkPairs> {
        let Self(spec) = self;
        let (count, enough) = match spec.limit {
            Some(limit) => ((most_pairs / limit.max(1)).max(1), None),
            // A search stops at its share of the memory, and is then repeated on its own.
            None => (slots.len(), (slots.len() > 1).then(|| most_pairs.div_ceil(slots.len()))),
        };
        let slots = &slots[..count.min(slots.len())];
        let targets: Vec<_> = slots.iter().map(|&slot| spec.target(lefts, slot)).collect();
        let answers = Criteria { enough, ..spec.criteria() }.answer(spec.right(), &targets)?;

        let mut found = ChunkPairs::default();
        for ((&slot, target), mut answer) in slots.iter().zip(&targets).zip(answers) {
            found.stats += answer.stats;
            if found.pairs.len() > most_pairs {
                continue;
            }
            if enough.is_some_and(|enough| answer.matches.len() >= enough) {
                answer = spec.criteria().answer_one(spec.right(), target)?;
                found.stats += answer.stats;
            }
            let left = lefts.id(slot);
            found.pairs.extend(answer.matches.into_iter().map(|right| IdPair { left, right }));
            found.done += 1;
        }
        Ok(found)
    }
}
