//! How large an outage a dump's finality survives: `cargo run --example outages data/healthy`.

use finality_audit::{Audit, Error, WhatIf};

fn main() -> Result<(), Error> {
    let dump = std::env::args().skip(1).fold(Audit::new(), Audit::input);
    let shares = ["10%", "20%", "30%", "40%"];
    let comparisons = WhatIf::new(dump).offline(&shares.join(",")).sweep()?;
    for (share, found) in shares.iter().zip(comparisons) {
        match (found.finality_held(), found.leak_epochs()) {
            (true, _) => println!("{share} offline: finality holds"),
            (false, Some(epochs)) => println!("{share} offline: the leak needs {epochs} epochs"),
            (false, None) => println!("{share} offline: finality is lost"),
        }
    }
    Ok(())
}
