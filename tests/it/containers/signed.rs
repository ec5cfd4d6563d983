//! Single attestations keep their own signatures and verdicts, though they travel together.

use super::*;
use crate::signer::{self, MAINNET};

fn single(validator: u8, target: u64, head: u8, signer: u8) -> String {
    let mut vote = signer::Vote::new(signer, target, head).signed(MAINNET, 0);
    vote.as_object_mut().unwrap().remove("attesting_indices");
    vote["attester_index"] = validator.to_string().into();
    format!("event: single_attestation\ndata: {vote}\n\n")
}

#[test]
fn a_batch_with_forgeries_keeps_exactly_the_sound_votes() {
    // Two voters swap signatures, which a plain sum of the batch would not show.
    let signer = |validator, target| match (validator, target) {
        (2, 3) => 4,
        (4, 3) => 2,
        _ => validator,
    };
    let honest =
        (1..=4).flat_map(|target| (0..10).map(move |id| single(id, target, 7, signer(id, target))));
    let second_votes = [single(1, 2, 8, 1), single(5, 2, 8, 6)];
    let dump = Folder::new()
        .with("keys", signer::keys())
        .with("events", String::from_iter(honest.chain(second_votes)));
    for budget in [None, Some(0)] {
        let report = run(
            &["audit", dump.path(), "--network=mainnet", "--verify=all"],
            budget,
            Vec::new(),
        );
        assert_eq!(accused(&report, "double"), ["1"]);
        assert_eq!(report["offenders"][0]["signatures"], "valid");
        assert_eq!(report["votes"]["count"], 38);
        assert_mentions(
            &notes(&report),
            &["3 aggregates failed", "all 39 signed aggregates"],
        );
    }
}

#[test]
fn a_height_that_is_read_again_for_a_surround_keeps_its_verdicts() {
    let honest = (2..=3).flat_map(|target| (0..10).map(move |id| single(id, target, 7, id)));
    let wide = signer::Vote {
        source: 0,
        ..signer::Vote::new(3, 4, 7)
    };
    let dump = Folder::new()
        .with("keys", signer::keys())
        .with("events", String::from_iter(honest))
        .with("wide", wide.signed(MAINNET, 0).to_string());
    let report = dump.audit(&["--network=mainnet", "--verify=all"]);
    assert_eq!(accused(&report, "surround"), ["3"]);
    assert_mentions(&notes(&report), &["all 21 signed aggregates"]);
    let report = dump.audit(&["--network=mainnet"]);
    assert_mentions(&notes(&report), &["(2 of 21 aggregates)"]);
}
