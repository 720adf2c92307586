#![no_main]

#[path = "../../tests/scenarios/field_merges.rs"]
mod scenario;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    scenario::run(input);
});
