//! What the votes and their signatures are worth as evidence.

use super::table::notes;
use crate::base::words::{count, grouped};

notes! {
    enum EvidenceNote {
        Lack("no-votes") NoVotes => (
            "The input has no votes that could be counted; add blocks, attestations or a votes \
             table."
        ),
        Assumption("signatures-verified") SignaturesVerified { valid: u64 } => (
            "The signatures of all {} that count were verified.",
            count(valid, "signed aggregate")
        ),
        Assumption("signatures-partly-verified") SignaturesPartlyVerified { valid: u64, unchecked: u64 } => (
            "Signatures were verified only where they accuse or show a fork ({} of {}); --verify \
             all checks every one.",
            grouped(valid), count(valid + unchecked, "aggregate")
        ),
        Assumption("votes-unsigned") VotesUnsigned => (
            "Some votes carry no signature, so --verify all could not check them; they count as \
             given."
        ),
        Assumption("voters-looked-up") VotersLookedUp => (
            "Some votes may not be their voters' own (looked up in committees of unknown branch, \
             passed on unchecked, or cut short); they count for links, and accuse only with a \
             verified signature."
        ),
        Assumption("different-target-rule") DifferentTargetRule => (
            "Two votes were taken as a double vote only if their targets differ, as \
             --double-vote says; Ethereum slashes any difference."
        ),
        Assumption("evidence-may-be-watermark") EvidenceMayBeWatermark => (
            "Some evidence is a slashing-protection record without a signing root, which may be \
             a client's watermark and no real vote."
        ),
        Assumption("evidence-from-signer") EvidenceFromSigner => (
            "A slashing-protection record shows that signing was allowed, not that the message \
             was sent."
        ),
        Assumption("evidence-unsigned") EvidenceUnsigned => (
            "Some evidence has no signatures: it is as good as the files that it came from, and \
             cannot be exported as a slashing."
        ),
        Assumption("signatures-unchecked") SignaturesUnchecked { unchecked: u64, needed: &'static str } => (
            "The signatures of {} were not checked, which needs {needed}.",
            count(unchecked, "aggregate")
        ),
        Lack("signatures-uncheckable") SignaturesUncheckable { unchecked: u64, needed: &'static str } => (
            "The signatures of {} were not checked, which needs {needed}.",
            count(unchecked, "aggregate")
        ),
    }
}
