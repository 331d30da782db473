//! No input may make a reader panic or hang. The first byte chooses the reader, and the second more keys.
#![no_main]

use gne_robust::internals::{read_formula, read_keys, read_table};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    match input {
        [b'f', text @ ..] => drop(read_formula(&String::from_utf8_lossy(text))),
        [b's', text @ ..] => drop(read_keys(text)),
        [how, more, content @ ..] => drop(read_table(content, *how, *more)),
        _ => {}
    }
});
