//! A summary's ten sections, unpacked. They are sealed here, or the checksum would refuse them all.
#![no_main]

use finality_audit::fuzzing::{audit_dump, prepare};

const SECTIONS: usize = 10;

libfuzzer_sys::fuzz_target!(init: prepare(), |input: &[u8]| {
    let mut sections = Vec::from_iter(finality_audit_fuzz::parts(input).map(Vec::from));
    sections.resize(SECTIONS, Vec::new());
    for section in &mut sections[..SECTIONS - 1] {
        *section = zstd::bulk::compress(section, 1).expect("room to compress");
    }
    let mut file = b"\x89FASUM\r\n\x01\0\0\0".to_vec();
    for section in &sections {
        file.extend((section.len() as u64).to_le_bytes());
    }
    file.extend(sections.concat());
    file.extend(ethereum_hashing::hash_fixed(&file));
    finality_audit_fuzz::run(audit_dump, &file, &[]);
});
