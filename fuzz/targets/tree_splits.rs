#![no_main]

#[path = "../../tests/scenarios/tree_splits.rs"]
mod scenario;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(scenario::run(input)));
