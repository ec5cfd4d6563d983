//! Checks one node's trace against the formal model:
//! `cargo run --example conformance data/protocols/jolteon/trace-stale-lock.jsonl A`.

use std::process::ExitCode;

use finality_audit::{Error, ProtocolRun};

fn main() -> ExitCode {
    let [_, trace, node] = &Vec::from_iter(std::env::args())[..] else {
        eprintln!("usage: conformance TRACE NODE");
        return ExitCode::from(2);
    };
    match ProtocolRun::new()
        .input(trace)
        .node(node)
        .verify()
        .map(|replay| replay.illegal_step())
    {
        Ok(None) => {
            println!("every step of {node} is legal");
            return ExitCode::SUCCESS;
        }
        Ok(Some(step)) => println!(
            "line {}: {} fails, as {}",
            step.line, step.rule, step.reason
        ),
        Err(Error::Input { place, cause, .. }) => eprintln!("mend {place}: {cause}"),
        Err(other) => eprintln!("{other}"),
    }
    ExitCode::FAILURE
}
