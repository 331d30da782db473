//! No input may make a reader panic or hang. The first byte chooses the reader.
#![no_main]

use gne_robust::internals::{read_formula, read_keys, read_table};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match input.split_first() {
        Some((b'f', text)) => drop(read_formula(&String::from_utf8_lossy(text))),
        Some((b's', text)) => drop(read_keys(text)),
        Some((&how, content)) => drop(read_table(content, how)),
        None => {}
    }
});
