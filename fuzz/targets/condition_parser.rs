#![no_main]

#[path = "../../tests/scenarios/condition_parser.rs"]
mod scenario;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    scenario::run(input);
});
