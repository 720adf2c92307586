//! The overflow policies.

use super::page::ListPage;
use super::{Dsat, KIND, Plus, SplitKind, SplitPolicy, Star};
use crate::index::trees::testing::{Data, Fixture, Random};
use crate::pager::{PageId, Pages};

const ALL_KINDS: [SplitKind; 3] =
    [SplitKind::MoveToParent, SplitKind::Vertical, SplitKind::Horizontal];

/// Grows a tree, and checks it after the first few overflows of each kind.
fn grow_through_every_split_kind<P: SplitPolicy>(data: Data, arity: usize) -> Fixture<Dsat<P>> {
    let mut random = Random::with_seed(arity as u64);
    let mut fixture = Fixture::<Dsat<P>>::new(data, arity);
    let mut reached = Vec::new();
    for _ in 0..2500 {
        fixture.insert(data.draw(&mut random)).unwrap();
        for kind in std::mem::take(&mut fixture.tree.layout.splits) {
            reached.push(kind);
            if reached.iter().filter(|earlier| **earlier == kind).count() <= 2 {
                fixture.check().unwrap();
            }
        }
    }
    fixture.check().unwrap();
    assert!(fixture.agrees_with_scan(&data.draw(&mut random)).unwrap());
    for kind in ALL_KINDS {
        assert!(reached.contains(&kind), "{data:?} at arity {arity} never needed {kind:?}");
    }
    fixture
}

fn pages_under_half<P: SplitPolicy>(fixture: &Fixture<Dsat<P>>) -> usize {
    let half = fixture.pages.body_size() / 2;
    fixture.tree_pages().unwrap().iter().filter(|(_, used)| *used < half).count()
}

#[test]
fn a_dsat_star_uses_every_split_kind_and_keeps_its_pages_half_full() {
    for (data, arity) in [(Data::Points, 2), (Data::Points, 32), (Data::Texts, 8)] {
        assert!(pages_under_half(&grow_through_every_split_kind::<Star>(data, arity)) <= 1);
    }
}

#[test]
fn a_dsat_plus_uses_every_split_kind() {
    for (data, arity) in [(Data::Points, 6), (Data::Points, 32), (Data::Texts, 8)] {
        grow_through_every_split_kind::<Plus>(data, arity);
    }
}

#[test]
fn a_dsat_star_stays_half_full_while_subtrees_are_rebuilt() {
    let mut fixture = Fixture::<Dsat<Star>>::new(Data::Points, 4);
    for step in 0..3000 {
        // Two rays from the origin, so that the pages hold subtrees of both.
        let position = if step % 2 == 0 { step as f32 } else { -step as f32 };
        fixture.insert([position; 6].map(f32::to_le_bytes).concat()).unwrap();
        if step % 16 == 0 {
            assert!(pages_under_half(&fixture) <= 1, "after {step} points");
        }
    }
    fixture.check().unwrap();
}

#[test]
fn check_refuses_an_underfull_page_that_is_not_the_pointed_one() {
    let mut fixture = Fixture::<Dsat<Star>>::filled(Data::Points, 4, 10, &mut Random::with_seed(1));
    fixture.tree.layout.policy = Star::default();
    assert!(fixture.check().unwrap_err().to_string().contains("under half full"));
}

#[test]
fn check_refuses_a_wrong_level() {
    let mut fixture = Fixture::<Dsat<Plus>>::filled(Data::Points, 4, 10, &mut Random::with_seed(1));
    let top = fixture.tree.top.unwrap();
    let body = fixture.pages.modify(top.page, KIND).unwrap();
    let list = ListPage::new(top.page, &*body).unwrap().find(top.label).unwrap();
    body[list.start + 6] = 1;
    assert!(fixture.check().unwrap_err().to_string().contains("wrong parent or level"));
}

#[test]
fn a_page_behaves_like_a_map_of_limited_size() {
    let mut random = Random::with_seed(1);
    let mut body = [0; 256];
    let mut page = ListPage::new(PageId(1), &mut body[..]).unwrap();
    let mut model = std::collections::BTreeMap::<u16, Vec<u8>>::new();
    for _ in 0..2000 {
        let label = random.u16(..12);
        if random.u8(..3) == 0 {
            assert_eq!(page.remove(label).is_ok(), model.remove(&label).is_some());
        } else {
            let list = vec![random.u8(1..); random.usize(1..60)];
            let others = model.iter().filter(|(other, _)| **other != label);
            let used = 2 + others.map(|(_, list)| 4 + list.len()).sum::<usize>() + 4 + list.len();
            assert_eq!(page.try_put(label, &list).unwrap(), used <= 256);
            model.extend((used <= 256).then_some((label, list)));
        }
        assert!(page.labels().eq(model.keys().copied()));
        assert!(model.iter().all(|(&label, list)| page.list(label).unwrap() == list));
        assert!(page.unused_labels().take(12).all(|label| !model.contains_key(&label)));
        assert!(page.to_vec()[page.used()..].iter().all(|&byte| byte == 0));
    }
}
