//! Similarities, and thresholds on them.

use fastrand::Rng;
use metricdb::metric::{Angular, Builtin, Cosine, Jaccard, LevenshteinRatio, TokenSet};
use metricdb::{Error, IndexKind, Metric};

use crate::support::{Model, random_object, small_pages};

#[test]
fn every_fraction_is_reported_as_itself_and_includes_its_boundary() {
    let db = small_pages();
    let sets = db.collection("sets", Jaccard).unwrap();
    let texts = db.collection("texts", LevenshteinRatio).unwrap();
    let set = |size: u32| (0..size).map(|token| token.to_string()).collect::<TokenSet>();
    for size in 0..=100 {
        sets.insert(size.to_string(), &set(size), "").unwrap();
        texts.insert(size.to_string(), &"a".repeat(size as usize), "").unwrap();
    }
    for whole in [3, 7, 10, 30, 100] {
        for part in 0..=whole {
            let fraction = f64::from(part) / f64::from(whole);
            let larger = (whole + 1..=100).filter(|size| whole * whole >= part * size).count();
            let searches = || [sets.search(&set(whole)), texts.search(&"a".repeat(whole as usize))];
            for search in searches() {
                let hits = search.min_similarity(fraction).run().unwrap();
                assert_eq!(hits.len(), (whole - part + 1) as usize + larger, "{part}/{whole}");
                let hit = hits.iter().find(|hit| hit.key_text() == part.to_string()).unwrap();
                assert_eq!(hit.similarity(), Some(fraction));
            }
            for search in searches().into_iter().filter(|_| part < whole) {
                let hits = search.min_similarity(fraction.next_up()).run().unwrap();
                assert!(hits.iter().all(|hit| hit.key_text() != part.to_string()));
            }
        }
    }
}

#[test]
fn a_rational_cosine_includes_its_boundary() {
    fn assert_included(metric: impl Metric<Object = [f32]>) {
        let points = small_pages().collection("points", metric).unwrap();
        for [a, b, c] in (0..20_u16.pow(3)).map(|n| [n % 20, n / 20 % 20, n / 400]) {
            let length = f64::from(a * a + b * b + c * c).sqrt();
            if length.fract() == 0.0 && length > 0.0 {
                points.insert("point", &[a, b, c].map(f32::from), "").unwrap();
                let cosine = f64::from(a) / length;
                let hits = points.search(&[1.0, 0.0, 0.0]).min_similarity(cosine).run().unwrap();
                assert_eq!(hits[0].similarity(), Some(cosine));
            }
        }
    }
    assert_included(Cosine);
    assert_included(Angular);
}

#[test]
fn a_threshold_keeps_the_hits_and_pairs_that_reach_it() {
    let having =
        "angular cosine tanimoto jaccard sparse-angular ratio levenshtein-ratio jaro-winkler bm25";
    for &metric in Builtin::KNOWN {
        let random = &mut Rng::with_seed(5);
        let records =
            Model::random(metric, 80, random).store(&small_pages(), "all", IndexKind::Auto);
        let query = std::iter::repeat_with(|| random_object(metric, random))
            .find(|query| records.search(query).count().unwrap() > 0)
            .unwrap();
        let all = records.search(&query).run().unwrap();
        if !having.split(' ').any(|name| name == metric.name()) {
            let error = records.search(&query).min_similarity(0.5).run().unwrap_err();
            assert!(all[0].similarity().is_none() && error.to_string().contains("no similarity"));
            continue;
        }
        let join = || match metric {
            Builtin::Bm25 => records.join(f64::INFINITY).nearest(80),
            _ => records.join(f64::INFINITY),
        };
        let pairs = join().run().unwrap();
        let reached = all.iter().step_by(9).filter_map(|hit| hit.similarity());
        for threshold in reached.filter(|it| (0.0..=1.0).contains(it)).chain([0.0, 1.0]) {
            let expected = all.iter().filter(|hit| hit.similarity() >= Some(threshold));
            let batch = records.search_batch([&query]).min_similarity(threshold).run().unwrap();
            assert!(batch[0].iter().eq(expected), "{metric} {threshold}");
            let kept = join().min_similarity(threshold).run().unwrap();
            let expected = pairs.iter().filter(|pair| pair.similarity() >= Some(threshold));
            assert!(kept.iter().eq(expected), "{metric} {threshold}");
            let groups = join().min_similarity(threshold).groups().unwrap();
            let is_grouped = |[left, right]: [Vec<u8>; 2]| {
                groups.iter().any(|group| group.contains(&left) && group.contains(&right))
            };
            assert!(kept.iter().all(|pair| is_grouped([pair.left().into(), pair.right().into()])));
            assert_eq!(groups.is_empty(), kept.is_empty());
        }
        for threshold in [-0.1, 1.1, 90.0, f64::NAN] {
            let search = records.search(&query).min_similarity(threshold).count().unwrap_err();
            for error in [search, join().min_similarity(threshold).run().unwrap_err()] {
                assert!(matches!(error, Error::InvalidArgument { .. }));
                assert!(error.to_string().contains("from 0 to 1"), "{error}");
            }
        }
    }
}
