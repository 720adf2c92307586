//! The work that commits and searches do for fields does not grow with the collection.

use fastrand::Rng;
use metricdb::internals::count_page_accesses;
use metricdb::metric::{Builtin, L2, Object};
use metricdb::{AccessPath, Collection, Condition, Database, Fields, Options, Search, field};

use crate::support::{Model, assert_sound, found, small_pages};

#[path = "../../scenarios/field_merges.rs"]
mod scenario;

#[test]
fn any_history_of_merges_leaves_the_fields_that_the_model_has() {
    let random = &mut Rng::with_seed(1);
    let steps = (0..80).map(|step| {
        let action = random.choice([0, 1, 2, 2, 5, 6, 7]).unwrap();
        [if step % 20 == 19 { 4 } else { action }, random.u8(..), random.u8(..)]
    });
    let steps = scenario::before_a_merge().into_iter().chain([[0; 3]]).chain(steps);
    let paused = scenario::run(&steps.flatten().collect::<Vec<_>>());
    assert!(paused >= 3, "only {paused} commits ended in a merge");
}

/// A thousand tenants have equally many records.
fn tenants(db: &Database, model: &Model) -> Collection<Builtin> {
    let mut transaction = db.begin_write().unwrap();
    let things = transaction.collection("things", model.metric).unwrap();
    for (number, (key, object)) in (0..).zip(&model.records) {
        let fields = Fields::new().with("tenant", number % 1000).with("number", number);
        transaction.insert_with_fields(&things, key, object, "", &fields).unwrap();
    }
    transaction.commit().unwrap();
    things
}

fn model(metric: Builtin, mut object: impl FnMut(u64) -> Object) -> Model {
    Model { metric, records: (0..60_000).map(|key| (key.to_string(), object(key))).collect() }
}

/// Compares a search under `tenant >= least` with a scan, and says how it was planned.
fn plan(
    (things, model): (&Collection<Builtin>, &Model),
    (query, least): (&Object, u32),
    (radius, limit): (f64, usize),
) -> (AccessPath, u64) {
    // A condition that is written anew is never among the recent ones.
    let search = |spaces: usize| -> Search {
        let text = format!("tenant >= {least}{}", " ".repeat(spaces));
        let search = things.search(query).within(radius).limit(limit);
        search.matching(&Condition::parse(&text, &[]).unwrap())
    };
    let mut expected = model.scan(query);
    expected.retain(|(key, distance)| {
        key.parse::<u32>().unwrap() % 1000 >= least && *distance <= radius
    });
    expected.truncate(limit);
    assert_eq!(found(&search(0).run().unwrap()), expected);
    assert_eq!(search(1).count().unwrap(), expected.len() as u64);
    assert_eq!(found(&search(2).scan(true).run().unwrap()), expected);
    let explanation = search(3).explain().unwrap();
    (explanation.choice().unwrap(), explanation.tested_candidates())
}

#[test]
fn the_planner_tests_few_candidates_and_looks_up_few_values() {
    // Each hash has four copies, but for one that has thousands.
    let hash = |key: u64| Rng::with_seed(if key < 5000 { 0 } else { key % 13_750 + 1 }).u64(..);
    let model = model(Builtin::Hamming, |key| Object::Bits(hash(key).to_le_bytes().into()));
    let data = (&tenants(&small_pages(), &model), &model);
    let [common, rare] = [0, 5001].map(|key| &model.records[key].1);

    assert_eq!(plan(data, (rare, 500), (3.0, usize::MAX)), (AccessPath::Lists, 4));
    assert_eq!(plan(data, (rare, 999), (64.0, 10)), (AccessPath::Selection, 0));
    let (_, tested) = plan(data, (common, 400), (3.0, usize::MAX));
    assert!((1..500).contains(&tested), "the tests must give way to a selection: {tested}");
    let among = data.0.search(rare).within(3.0).matching(&field("tenant").ge(1));
    assert_eq!(among.among(["5001", "5002", "32501"]).count().unwrap(), 2);
}

#[test]
fn a_wide_condition_is_tested_on_the_nearest_points() {
    let random = &mut Rng::with_seed(1);
    let model = model(Builtin::L2, |_| Object::Vector(vec![random.f32(), random.f32()]));
    let data = (&tenants(&small_pages(), &model), &model);
    for (least, goal) in [(100, (9.0, 5)), (200, (0.01, usize::MAX))] {
        let (path, tested) = plan(data, (&model.records[7].1, least), goal);
        assert!(path == AccessPath::Clusters && tested > 0, "{path} {tested}");
    }
}

#[test]
fn a_narrow_part_of_a_condition_spares_the_wide_one() {
    let model = model(Builtin::L2, |key| Object::Vector(vec![key as f32]));
    let view = tenants(&small_pages(), &model).view().unwrap();
    let narrow = field("number").between(30_000, 30_009);
    for condition in [narrow.clone(), field("tenant").ge(0).and(narrow.or(field("number").lt(0)))] {
        let (count, pages) = count_page_accesses(|| view.matching(&condition).unwrap().len());
        assert_eq!(count, 10);
        assert!(pages.index_reads + pages.other_reads < 60, "{pages:?}");
    }
}

#[test]
fn small_commits_of_many_fields_change_few_pages() {
    let db = Options::new().open_in_memory().unwrap();
    let (things, random) = (db.collection("things", L2).unwrap(), &mut Rng::with_seed(1));
    let names: Vec<_> = (0..100).map(|number| format!("f{number}")).collect();
    let mut most = 0;
    for key in 0..3000 {
        let fields: Fields = names.iter().map(|name| (name, random.i32(..))).collect();
        let ((), pages) = count_page_accesses(|| {
            things.insert_with_fields(key.to_string(), &[0.0], "", &fields).unwrap();
            things.delete((key - random.i32(0..20_000)).to_string()).unwrap();
        });
        most = most.max(pages.index_changes + pages.other_changes);
    }
    assert!(most < 60, "{most}");
    assert_sound(&db);
}
