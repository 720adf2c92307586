//! Tests for every layout: `check` notices damage, and no operation panics or hangs on it.

use super::dsat::{Dsat, Plus, Star};
use super::testing::{Data, Fixture, Random};
use super::{Link, Node, PathStep, Tree, TreeLayout};
use crate::Error;
use crate::index::Index;
use crate::index::dsacl::Dsacl;
use crate::metric::rounding::StoredDistance;
use crate::store::RecordId;

macro_rules! for_each_layout {
    ($($test:ident),*) => {$(
        mod $test {
            #[test]
            fn dsat_star() {
                super::$test::<super::Dsat<super::Star>>();
            }
            #[test]
            fn dsat_plus() {
                super::$test::<super::Dsat<super::Plus>>();
            }
            #[test]
            fn dsacl_star() {
                super::$test::<super::Dsacl>();
            }
        }
    )*};
}

for_each_layout!(
    mutated_pages_cause_errors_at_worst,
    check_names_each_broken_rule,
    a_cycle_ends_every_walk,
    deletion_finds_an_element_that_is_off_its_path,
    a_mutated_state_causes_errors_at_worst
);

fn root<L: TreeLayout>(fixture: &Fixture<L>) -> PathStep {
    PathStep { list: fixture.tree.top.unwrap(), index: 0 }
}

/// Changes the first child of the root.
fn damage_child<L: TreeLayout>(fixture: &mut Fixture<L>, change: impl FnOnce(&mut Node)) {
    let (root, mut below) = (root(fixture), None::<Link>);
    Tree::<L>::update_node(&mut fixture.pages, root, |node| below = node.below).unwrap();
    let child = PathStep { list: below.unwrap(), index: 0 };
    Tree::<L>::update_node(&mut fixture.pages, child, change).unwrap();
}

fn check_error<L: TreeLayout>(fixture: &Fixture<L>) -> String {
    fixture.check().unwrap_err().to_string()
}

/// Uses a fixture that may be damaged. Only what `check` has passed must work.
fn exercise<L: TreeLayout>(fixture: &mut Fixture<L>, data: Data, random: &mut Random) -> bool {
    let is_sound = fixture.check().is_ok();
    let agrees = fixture.agrees_with_scan(&data.draw(random));
    assert!(!is_sound || agrees.unwrap());
    let outcome = fixture.tree_pages().and_then(|_| {
        (0..30).try_for_each(|_| fixture.insert(data.draw(random)))?;
        (0..10).try_for_each(|_| fixture.remove_any(random))?;
        fixture.change(|tree, writing| tree.rebuild(writing, Vec::new(), tree.top))
    });
    assert!(!is_sound || outcome.is_ok(), "{outcome:?}");
    is_sound
}

fn mutated_pages_cause_errors_at_worst<L: TreeLayout>() {
    for (data, rounds) in [(Data::Points, 200), (Data::Texts, 60)] {
        let mut random = Random::with_seed(1);
        let mut fixture = Fixture::<L>::filled(data, 3, 250, &mut random);
        (0..30).for_each(|_| fixture.remove_any(&mut random).unwrap());
        let pages = fixture.tree_pages().unwrap();
        let mut noticed = 0;
        fixture.repeat(rounds, |fixture, round| {
            let (page, used) = pages[random.usize(..pages.len())];
            let body = fixture.pages.modify(page, L::PAGE_KIND).unwrap();
            // Headers and directories are small, and deserve more than their share.
            let offset = random.usize(..if round % 2 == 0 { used } else { used.min(80) });
            body[offset] ^= if random.bool() { random.u8(1..) } else { 1 << random.u8(..3) };
            noticed += u64::from(!exercise(fixture, data, &mut random));
        });
        assert!(noticed > rounds / 2, "check noticed {noticed} of {rounds}");
    }
}

fn a_mutated_state_causes_errors_at_worst<L: TreeLayout>() {
    let mut random = Random::with_seed(2);
    let fixture = Fixture::<L>::filled(Data::Points, 3, 200, &mut random);
    let state = fixture.tree.state();
    let options = [("arity".to_owned(), "3".to_owned())];
    assert_eq!(Tree::<L>::open(&options, &state).unwrap().state(), state);
    assert!(Tree::<L>::open(&options, &state[1..]).is_err());
    fixture.repeat(2 * state.len() as u64, |fixture, round| {
        let mut state = state.clone();
        state[round as usize / 2] ^= if round % 2 == 0 { 1 } else { 0xff };
        if let Ok(tree) = Tree::open(&options, &state) {
            fixture.tree = tree;
            exercise(fixture, Data::Points, &mut random);
        }
    });
}

fn check_names_each_broken_rule<L: TreeLayout>() {
    type Fault = fn(&mut Node);
    let faults: [(Fault, &str); 4] = [
        (|node| node.covering_radius = StoredDistance(0.01), "outside an ancestor's covering"),
        (|node| node.covering_radius = StoredDistance(f32::NAN), "outside an ancestor's covering"),
        (|node| node.oldest = RecordId(node.element.id.0 + 1), "older than its timestamp"),
        (|node| node.element.has_duplicates = true, "equal objects are missing"),
    ];
    let mut fixture = Fixture::<L>::filled(Data::Points, 3, 1500, &mut Random::with_seed(3));
    // Rebuilt nodes store their timestamps, so these can be changed in place.
    fixture.change(|tree, writing| tree.rebuild(writing, Vec::new(), tree.top)).unwrap();
    fixture.check().unwrap();
    fixture.repeat(faults.len() as u64, |fixture, round| {
        let (fault, expected) = faults[round as usize];
        damage_child(fixture, fault);
        assert!(check_error(fixture).contains(expected), "{}", check_error(fixture));
    });
}

fn a_cycle_ends_every_walk<L: TreeLayout>() {
    let mut random = Random::with_seed(4);
    let mut fixture = Fixture::<L>::filled(Data::Points, 3, 400, &mut random);
    let root = root(&fixture);
    damage_child(&mut fixture, |node| node.below = Some(root.list));
    assert!(matches!(fixture.tree_pages(), Err(Error::Damaged { .. })));
    assert!(fixture.check().is_err());
    let mut objects = std::iter::repeat_with(|| Data::Points.draw(&mut random)).take(100);
    assert!(objects.any(|object| fixture.agrees_with_scan(&object).is_err()));
    // An insertion may happen to leave the cycle again, but it must end.
    objects.for_each(|object| drop(fixture.insert(object)));
}

fn deletion_finds_an_element_that_is_off_its_path<L: TreeLayout>() {
    let mut random = Random::with_seed(5);
    let mut fixture = Fixture::<L>::filled(Data::Points, 3, 400, &mut random);
    damage_child(&mut fixture, |node| node.covering_radius = StoredDistance(0.0));
    (0..200).for_each(|_| fixture.remove_any(&mut random).unwrap());
    fixture.check().unwrap();
}
