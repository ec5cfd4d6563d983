//! Turns a fuzzer's bytes into files. One input can hold a whole dump.

use std::fs;
use std::path::PathBuf;

use finality_audit::Error;

/// What stands between two files of one input. `seed.py` writes the same.
const SEPARATOR: &[u8] = b"\n--next file--\n";
const MOST_FILES: usize = 32;

/// What lies between the separators.
pub fn parts(input: &[u8]) -> impl Iterator<Item = &[u8]> {
    let ends = memchr::memmem::find_iter(input, SEPARATOR).take(MOST_FILES - 1);
    let mut start = 0;
    ends.chain([input.len()]).map(move |end| {
        let from = std::mem::replace(&mut start, end + SEPARATOR.len());
        &input[from..end]
    })
}

/// Runs `job` on the files in `input`, and on `beside`, which are paths under `data/`.
pub fn run(job: fn(&[PathBuf]) -> Result<(), Error>, input: &[u8], beside: &[&str]) {
    run_named(job, input, beside, "");
}

/// The same, for a reader that needs a file's `name` to start so.
pub fn run_named(
    job: fn(&[PathBuf]) -> Result<(), Error>,
    input: &[u8],
    beside: &[&str],
    name: &str,
) {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let data = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../data");
    let mut paths: Vec<_> = beside.iter().map(|name| data.join(name)).collect();
    assert!(paths.iter().all(|path| path.exists()), "{paths:?}");
    for (number, content) in parts(input).enumerate() {
        let path = folder.path().join(format!("{name}{number:02}"));
        fs::write(&path, content).expect("room for the input");
        paths.push(path);
    }
    if let Err(refusal) = job(&paths) {
        assert!(!refusal.to_string().is_empty());
    }
}
