use fastrand::Rng;
use metricdb::IndexKind;
use metricdb::internals::count_page_accesses;
use metricdb::metric::{Builtin, Object};

use crate::{Fixture, found};

fn point(dimension: usize, rng: &mut Rng) -> Object {
    Object::Vector((0..dimension).map(|_| rng.f32() - 0.5).collect())
}

#[test]
fn counts_and_neighbours_are_exact_in_few_and_in_many_dimensions() {
    let mut rng = Rng::with_seed(1);
    for metric in [Builtin::L2, Builtin::L1, Builtin::Linf, Builtin::Cosine, Builtin::Angular] {
        for dimension in [2, 7, 12, 40] {
            let points = (0..2500).map(|_| point(dimension, &mut rng));
            let mut fixture = Fixture::new(metric, IndexKind::Auto, points);
            fixture.change((0..100).map(|_| point(dimension, &mut rng)), (0..2500).step_by(25));
            for k in [1, 10, 300, 2000, 2500] {
                fixture.assert_exact(&point(dimension, &mut rng), k);
            }
            // The record that a search starts from is left out, though its page is inside the radius.
            let count = fixture.collection.search_like("1").within(1e6).count().unwrap();
            assert_eq!(count, 2499, "{metric} {dimension}");
        }
    }
}

#[test]
fn a_search_among_many_boxes_opens_few_and_a_count_measures_only_its_rim() {
    let mut rng = Rng::with_seed(2);
    let points = (0..70_000).map(|_| point(2, &mut rng));
    let mut fixture = Fixture::new(Builtin::L2, IndexKind::Auto, points);
    let stats = fixture.assert_exact(&point(2, &mut rng), 10);
    assert!(stats.distances() < 120, "{stats:?}");

    // A listing reads all the pages that the ball touches, and a count only those on its rim.
    let search = || fixture.collection.search(&Object::Vector(vec![0.0; 2])).within(0.6);
    let (count, counting) = count_page_accesses(|| search().count().unwrap());
    let (hits, listing) = count_page_accesses(|| search().run().unwrap());
    assert_eq!(count, hits.len() as u64);
    let [counted, listed] = [counting, listing].map(|it| it.index_reads + it.other_reads);
    assert!(counted * 8 < listed, "{counted} pages against {listed}");

    // New clusters, moved clusters and wider boxes must all reach the boxes around the blocks.
    let far = |rng: &mut Rng| Object::Vector(vec![rng.f32() * 4.0, rng.f32() * 4.0]);
    let gone = fixture.scan(&point(2, &mut rng)).into_iter().take(2000).map(|(key, _)| key);
    fixture.change((0..1500).map(|_| far(&mut rng)), gone);
    for k in [1, 10, 1000] {
        fixture.assert_exact(&far(&mut rng), k);
        fixture.assert_exact(&point(2, &mut rng), k);
    }
}

#[test]
fn copies_of_a_vector_are_settled_by_id_with_few_fetches() {
    let mut rng = Rng::with_seed(3);
    let multiple = |factor: f32| Object::Vector(vec![factor; 40]);
    // Under `cosine` the copies' points equal those of vectors that are not quite as far.
    for (metric, copy, nearly) in [(Builtin::L2, 0.0, 1e-30), (Builtin::Cosine, 0.1, 0.3)] {
        let mut draw =
            |key: usize| if key.is_multiple_of(2) { multiple(copy) } else { point(40, &mut rng) };
        let mut fixture = Fixture::new(metric, IndexKind::Auto, (0..8000).map(&mut draw));
        let mut values = vec![0.1; 40];
        values[0] = 0.13;
        let query = Object::Vector(values);
        let stats = fixture.assert_exact(&query, 10);
        assert!(stats.distances() < 800, "{metric}: {stats:?}");

        let nearly = (0..400).map(|key| if key % 50 == 7 { multiple(nearly) } else { draw(0) });
        fixture.change(nearly, (0..8000).step_by(6));
        for k in [1, 10, 3500] {
            fixture.assert_exact(&query, k);
        }
        let odd = fixture.collection.search(&query).filter(|key, _| key.ends_with(b"4")).limit(5);
        let expected = fixture.scan(&query).into_iter().filter(|(key, _)| key % 10 == 4);
        assert_eq!(found(&odd.run().unwrap()), Vec::from_iter(expected.take(5)));
    }
}
