//! The pairs that BM25 takes first. A record that repeats the query's tokens can outscore an equal
//! one, so no search would put these first.

use std::collections::BTreeSet;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use crate::Result;
use crate::db::query::join::block::{ALL_IDS, Block};
use crate::db::query::join::classes::Class;
use crate::db::query::join::plan::Budget;
use crate::db::query::join::spec::{IdPair, Spec};
use crate::index::Match;
use crate::watch::Watch;

/// Pairs each left record, oldest first, with the oldest free right record that has its tokens.
pub(super) fn pair_up(spec: &Spec, watch: &Watch) -> Result<Vec<(IdPair, f64)>> {
    let (right, buffer) = (spec.right(), Budget::of(spec).buffer());
    let is_full = |block: &Block| block.size() >= buffer;
    let digest = |block: &Block, classes: &Option<Vec<Option<Class>>>, slot: u32| {
        let class = classes.as_ref().map_or(Some(None), |it| it[slot as usize].map(Some))?;
        Some((class, FxBuildHasher.hash_one(block.object(slot))))
    };

    let (mut free, mut unread) = (BTreeSet::new(), ALL_IDS);
    while !unread.is_empty() {
        let rights = Block::read(right, &mut unread, is_full, watch)?;
        let classes = spec.classes.as_ref().map(|it| it.of_rights(spec, &rights.ids()));
        let classes = classes.transpose()?;
        watch.allocate(64 * rights.len())?;
        for slot in rights.slots() {
            watch.spend(128)?;
            free.extend(digest(&rights, &classes, slot).map(|digest| (digest, rights.id(slot))));
        }
    }

    let (mut links, mut unread) = (Vec::new(), ALL_IDS);
    while !unread.is_empty() {
        let lefts = Block::read(&spec.left, &mut unread, is_full, watch)?;
        let lefts = spec.as_queries(&lefts, watch)?.unwrap_or(lefts);
        let classes = spec.classes.as_ref().map(|it| it.of_lefts(spec, &lefts.ids()));
        let classes = classes.transpose()?;
        for slot in lefts.slots() {
            watch.spend(128)?;
            let Some(digest) = digest(&lefts, &classes, slot) else { continue };
            let mut equal = None;
            for &(_, id) in free.range((digest, ALL_IDS.start)..(digest, ALL_IDS.end)) {
                if right.reading().fetch(id)?.object() == lefts.object(slot) {
                    equal = Some(id);
                    break;
                }
            }
            let Some(id) = equal else { continue };
            let (target, own_score) = spec.measured_target(&lefts, slot, watch)?;
            if -own_score <= target.radius {
                free.remove(&(digest, id));
                let right = Match { distance: -own_score, id };
                watch.reserve(&mut links, 1)?;
                links.push((IdPair { left: lefts.id(slot), right }, own_score));
            }
        }
    }
    Ok(links)
}
