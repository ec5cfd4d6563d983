//! Who caused each fork of a dump: `cargo run --example culprits data/surround-fork`.

use finality_audit::{Audit, Error};

fn main() -> Result<(), Error> {
    let audit = std::env::args().skip(1).fold(Audit::new(), Audit::input);
    let report = audit.run()?;
    println!("{:?}", report.status());
    for fork in report.forks() {
        let (stake, culprits) = (fork.culprit_stake, fork.culprits.join(", "));
        println!("{} and {}: {culprits} hold {stake}", fork.left, fork.right);
    }
    for note in report.coded_notes().iter().filter(|note| note.lack) {
        println!("missing ({}): {}", note.code, note.text);
    }
    Ok(())
}
