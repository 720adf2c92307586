#![no_main]

#[path = "../../tests/scenarios/list_merges.rs"]
mod scenario;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(scenario::run(input)));
