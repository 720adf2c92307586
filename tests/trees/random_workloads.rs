//! The fuzz scenarios, on seeded input.

use std::collections::BTreeSet;

use crate::{btree_splits, cluster_splits, dsacl_overflow, tree_splits};

type Reached = BTreeSet<&'static str>;

/// Runs a script behind each header twice: with any coordinates, and with few, which makes many
/// ties. Each half must reach every event that the scenario exists for.
fn run_seeded<const N: usize>(scenario: fn(&[u8]) -> Reached, headers: &[[u8; N]]) {
    for coordinate_mask in [0xff, 0x03] {
        let mut reached = Reached::new();
        for header in headers {
            let bytes = header.iter().chain([&coordinate_mask]);
            let seed = bytes.fold(0, |seed, &byte| seed << 8 | u64::from(byte));
            let mut random = fastrand::Rng::with_seed(seed);
            let step = [0xff, 0xff, coordinate_mask, coordinate_mask, 0xff];
            let script = step.into_iter().cycle().take(1500).map(|mask| random.u8(..) & mask);
            let events = scenario(&header.iter().copied().chain(script).collect::<Vec<_>>());
            assert!(events.contains("deletion"), "{header:?} deleted nothing");
            reached.extend(events);
        }
        let expected = Reached::from(["deletion", "merge", "over 256 records", "split"]);
        assert_eq!(reached, expected, "headers {headers:?}, mask {coordinate_mask}");
    }
}

#[test]
fn btree_splits_and_merges_follow_the_model() {
    let reached = (0..20).flat_map(|seed| {
        let mut input = [0; 576];
        fastrand::Rng::with_seed(seed).fill(&mut input);
        btree_splits::run(&input)
    });
    assert_eq!(reached.collect::<Reached>(), Reached::from(["merge", "split"]));
}

#[test]
fn page_splits_lose_nothing() {
    for kind in 0..2 {
        let headers: Vec<_> = (0..8).map(|options| [options * 2 + kind]).collect();
        run_seeded(tree_splits::run, &headers);
    }
}

#[test]
fn overflowing_clusters_lose_nothing() {
    run_seeded(dsacl_overflow::run, &(0..32).map(|options| [options]).collect::<Vec<_>>());
}

#[test]
fn splitting_and_dissolving_clusters_loses_nothing() {
    let mut random = fastrand::Rng::with_seed(1);
    for kind in 0..cluster_splits::KINDS {
        // The low two bits of the shape pick the cluster size, and each size gets its turn.
        let header = |size| [kind, random.u8(..) & !3 | size, random.u8(..)];
        run_seeded(cluster_splits::run, &[0, 1, 2, 3].map(header));
    }
}
