use fastrand::Rng;
use metricdb::IndexKind;
use metricdb::metric::{Builtin, Object};

use crate::Fixture;

fn text(length: usize, rng: &mut Rng) -> Object {
    Object::Text((0..length).map(|_| rng.char('a'..='z')).collect())
}

#[test]
fn a_small_radius_measures_only_strings_of_about_the_right_length() {
    let mut rng = Rng::with_seed(1);
    let texts = (0..1500).map(|_| text(rng.usize(100..500), &mut rng));
    let mut fixture = Fixture::new(Builtin::Levenshtein, IndexKind::Auto, texts);
    fixture.change((100..140).map(|length| text(length, &mut rng)), (0..1500).step_by(7));
    let query = fixture.objects[1].clone().unwrap();
    fixture.assert_exact(&query, 5);
    let hits = fixture.collection.search(&query).within(2.0).run().unwrap();
    assert!(hits.len() == 1 && hits.stats().distances() < 50, "{:?}", hits.stats());
}

#[test]
fn a_bulk_load_fills_the_pages_of_the_dsc_and_the_dlc() {
    let mut rng = Rng::with_seed(2);
    for (kind, count) in [(IndexKind::Dsc, 6000), (IndexKind::Dsc, 9000), (IndexKind::Dlc, 7500)] {
        let words = (0..count).map(|_| text(rng.usize(3..14), &mut rng));
        let fixture = Fixture::new(Builtin::Levenshtein, kind, words);
        let fill = fixture.db.snapshot().unwrap().index_usage("objects").unwrap().fill();
        assert!(fill > 0.76, "{kind} {count}: {fill}");
        fixture.assert_exact(&text(7, &mut rng), 20);
    }
}
