//! The heads of `auto`: their answers against a scan, when they are chosen, and damage to them.
#![cfg(test)]

mod answers;
mod choice;
mod damage;
mod fixture;
#[path = "../scenarios/head_segments.rs"]
mod head_segments;
mod renewal;

#[test]
fn random_workloads_give_the_answers_of_a_scan() {
    let mut reached = std::collections::BTreeSet::new();
    for seed in 0..20 {
        let mut input = vec![0; 600];
        fastrand::Rng::with_seed(seed).fill(&mut input);
        input[..2].fill(seed as u8);
        reached.extend(head_segments::run(&input));
    }
    assert!(
        ["split", "merge", "deletion"].iter().all(|event| reached.contains(event)),
        "{reached:?}"
    );
}
