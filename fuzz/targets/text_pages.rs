#![no_main]

#[path = "../../tests/scenarios/text_pages.rs"]
mod scenario;

libfuzzer_sys::fuzz_target!(|input: &[u8]| drop(scenario::run(input)));
