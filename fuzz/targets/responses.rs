#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| pipjet_parser_checks::responses::check(bytes));
