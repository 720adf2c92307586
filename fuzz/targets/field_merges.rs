#![no_main]

#[allow(dead_code, reason = "the tests use more of it")]
#[path = "../../tests/scenarios/field_merges.rs"]
mod scenario;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    scenario::run(input);
});
