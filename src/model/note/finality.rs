//! What the tree, the stakes and the anchors leave open.

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::{Checkpoint, Origin, Root, Spans, ValidatorName};

notes! {
    enum FinalityNote {
        Assumption("anchors-given") AnchorsGiven { anchors: Vec<Checkpoint> } => (
            "Taken as justified, as --anchor says: {}.",
            some_of(anchors, 5)
        ),
        Assumption("no-anchor") NoAnchor { example: String } => (
            "Finality was not checked: there is no anchor, since the dump has neither height 0 \
             nor a link that holds two thirds; name a justified checkpoint, as in --anchor \
             {example}."
        ),
        Assumption("anchors-assumed") AnchorsAssumed { anchors: Vec<Checkpoint> } => (
            "Assumed {} as the anchor, justified without proof: the dump does not reach height \
             0, and its first links that hold two thirds start there; --anchor overrides this.",
            some_of(anchors, 5)
        ),
        Assumption("anchors-attached") AnchorsAttached { anchors: Vec<Checkpoint> } => (
            "The anchor {} is older than the blocks that build on it, and was taken as their \
             ancestor because their links name it as source.",
            some_of(anchors, 5)
        ),
        Lack("anchors-adrift") AnchorsAdrift { anchors: Vec<Checkpoint> } => (
            "The anchor {} is not in the tree and no link ties it there, so it justifies \
             nothing; check its root and height.",
            some_of(anchors, 5)
        ),
        Lack("changes-off-the-tree") ChangesOffTheTree { changes: usize, first: Checkpoint } => (
            "{} at a checkpoint that the tree lacks could not be applied (first: {first}); add \
             the checkpoint or correct the row.",
            count(changes, "stake change")
        ),
        Lack("too-many-forks") TooManyForks { listed: usize } => (
            "Only the first {} are listed, which is the limit; the offenders are all listed.",
            count(listed, "fork")
        ),
        Lack("culprits-looked-up") CulpritsLookedUp => (
            "Some voters of a fork's links were looked up in committees that may be another \
             branch's, and are not named as culprits; each branch's state would settle it."
        ),
        Assumption("fork-unexplained") ForkUnexplained => (
            "A fork is unexplained: its sides rest on different anchors, and the votes that \
             justified those are not in the dump."
        ),
        Assumption("fork-without-culprit") ForkWithoutCulprit => (
            "A fork has no culprit: the stakes on its two branches moved so far apart, by exits, \
             activations or an inactivity leak, that each reached two thirds with different \
             validators."
        ),
        Assumption("sources-vouched") SourcesVouched { sources: Vec<Checkpoint> } => (
            "The chain vouches for {}, taken as an anchor though the votes here do not justify \
             it: a state records it as justified, or blocks included votes with it as source.",
            some_of(sources, 5)
        ),
        Lack("sources-unjustified") SourcesUnjustified { links: usize, first: String, source: Checkpoint } => (
            "{} from a source that is not justified here justified nothing (first: {}); the \
             earlier votes, or --anchor {}, would settle it.",
            count(links, "supermajority link"), first, source
        ),
        Assumption("stakes-assumed") StakesAssumed { links: usize } => (
            "Stakes were assumed for {}, from another epoch or an undated list; a state or dated \
             validator list for each target epoch would remove the assumption.",
            count(links, "link")
        ),
        Lack("links-overruled") LinksOverruled { links: Vec<String> } => (
            "{} reached two thirds only by another epoch's stakes and justified nothing, because \
             later included votes still have a lower source ({}); states of those epochs would \
             settle it.",
            count(links.len(), "link"), some_of(links, 3)
        ),
        Lack("validator-list-filtered") ValidatorListFiltered { name: ValidatorName } => (
            "Finality was not checked: the validator list is filtered or out of date, since a \
             committee or an included attestation names validator {name}, which it lacks; the \
             whole list or a state would allow it."
        ),
        Assumption("finality-unchecked") FinalityUnchecked { missing: Vec<&'static str> } => (
            "Finality was not checked; {} would allow it.",
            missing.join(" and ")
        ),
        Lack("tree-gap") TreeGap { missing: Root, origin: Origin } => (
            "There is a gap in the tree: block {missing} is missing (the parent of {origin}), \
             and no fork or stall is reported across it."
        ),
        Lack("more-tree-gaps") MoreTreeGaps { gaps: usize } => (
            "The tree has {} more.",
            count(gaps, "gap")
        ),
        Lack("record-unsupported") RecordUnsupported { checkpoints: Vec<Checkpoint> } => (
            "A node recorded {} as justified or finalized, but the votes fall short by the \
             chain's own rules; either the node is wrong or the dump lacks votes.",
            some_of(checkpoints, 5)
        ),
        Assumption("votes-for-no-link") VotesForNoLink { kinds: Vec<(u64, &'static str)> } => (
            "Counted for slashing but for no link: {}.",
            Vec::from_iter(kinds.iter().map(|(votes, kind)| format!("{} {kind}", count(votes, "vote")))).join("; ")
        ),
        Lack("no-anchor-for-the-tree") TreeUnanchored { example: String } => (
            "Finality was not checked: the dump has no height 0, no link that holds two thirds, and \
             no word from the chain on what is justified; add a state or a finality_checkpoints \
             answer, or name a justified checkpoint, as in --anchor {example}."
        ),
        Assumption("anchors-from-the-chain") AnchorsFromChain { anchors: Vec<Checkpoint> } => (
            "Taken as justified on the chain's word, for want of links that show it: {}. A node \
             recorded it, or blocks included votes with it as source; --anchor overrides this.",
            some_of(anchors, 5)
        ),
        Lack("holes") Holes { heights: Spans } => (
            "No vote was read for heights {heights}, so an offence, a fork or a stall there is \
             unknown; add their votes, or every block of those epochs and the next."
        ),
        Lack("stall-unproven") StallUnproven { from: Checkpoint, to: Checkpoint } => (
            "The votes here finalize nothing between {from} and {to}, but too few of them were read \
             to tell a stall from missing data; all votes of heights {}..{}, or a node's state from \
             then, would settle it.",
            from.height.plus(1), to.height.plus(1)
        ),
        Lack("votes-off-the-tree") VotesOffTheTree { heights: Spans, first: Checkpoint } => (
            "At heights {heights}, a third of the stake or more votes for checkpoints that the tree \
             lacks (first: {first}), so what they justify is unknown; add that branch's blocks or \
             checkpoints."
        ),
        Lack("link-across-trees") LinkAcrossTrees { source: Checkpoint, target: Checkpoint } => (
            "The link {source} → {target} holds two thirds, but no chain of parents joins its ends, \
             so it justified nothing; give each checkpoint its parent."
        ),
        Lack("trees-apart") TreesApart { starts: Vec<Checkpoint> } => (
            "Checkpoints are finalized in trees that do not join (from {}), so whether they conflict \
             is unknown; add the blocks or checkpoints down to their common ancestor.",
            some_of(starts, 5)
        ),
        Lack("two-networks") TwoNetworks { roots: Vec<Checkpoint> } => (
            "The tree has several roots at height 0 ({}), which are different networks: no pair of \
             votes across them accuses, and they make no fork; audit each network by itself.",
            some_of(roots, 5)
        ),
        Lack("records-conflict") RecordsConflict { pair: [Checkpoint; 2] } => (
            "On a node's word, finality forked: {} and {} conflict and are both given as finalized, \
             but the votes here do not show it; add both branches' blocks up to those heights.",
            pair[0], pair[1]
        ),
        Lack("liveness-unknown") LivenessUnknown { leaves: Vec<Checkpoint> } => (
            "Whether {} can finalize again is unknown: the chain goes on where the dump does not \
             follow it; add the missing blocks and votes.",
            some_of(leaves, 5)
        ),
        Lack("voters-unlisted") VotersUnlisted { voters: usize, first: ValidatorName } => (
            "No table of stakes lists {} (first: {first}), so a row may be lost and links may weigh \
             more than shown; list each, with a stake of 0 if it is no validator.",
            count(voters, "voter")
        ),
        Lack("voters-mostly-unlisted") VotersMostlyUnlisted { voters: usize, first: ValidatorName } => (
            "Finality was not checked: the validator list lacks most of those who vote ({}; first: \
             {first}), so it is filtered or names them in another way; the whole list or a state \
             would allow it.",
            count(voters, "voter")
        ),
        Lack("bodies-missing") BodiesMissing { roots: Vec<Root> } => (
            "Block {} is missing: the tree has it, but its body was not read, nor the votes and \
             slashings in it.",
            some_of(roots, 10)
        ),
        Lack("epoch-length-denied") EpochLengthDenied { slots: u64, target: Checkpoint, slot: u64 } => (
            "The votes do not fit the {slots} slots an epoch that were assumed (the target {target} \
             is the block of slot {slot}), so the tree may be wrong; add the network's config.yaml, \
             or --network."
        ),
        Assumption("links-of-slashed-stake") LinksOfSlashedStake { links: Vec<String> } => (
            "{} held two thirds only with stake that is marked slashed, which the chain does not \
             count once it is ({}).",
            count(links.len(), "link"), some_of(links, 3)
        ),
    }
}
