//! What the tree, the stakes and the anchors leave open.

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::{Checkpoint, Origin, Root, ValidatorName};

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
    }
}
