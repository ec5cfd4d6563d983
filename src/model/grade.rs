//! How far a record can be trusted to be a message of the validator that it names.

use serde::Serialize;

/// What is known of a signature, from the best evidence to none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Check {
    Valid,
    Unchecked,
    Absent,
    /// It names a signer that the whole registry lacks, as a forger would to avoid the check.
    #[serde(rename = "unchecked")]
    #[schemars(skip)]
    Unprovable,
    /// It fails, at an epoch that may belong to a fork whose version is not known here.
    #[serde(rename = "unchecked")]
    #[schemars(skip)]
    Unscheduled,
    Invalid,
}

impl Check {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Valid => "valid",
            Self::Unchecked | Self::Unprovable | Self::Unscheduled => "unchecked",
            Self::Absent => "absent",
            Self::Invalid => "invalid",
        }
    }
}

/// A reader has to give one to all that it reads. Whatever the grade, a signature that verifies
/// makes the record certain, and one that fails takes it out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Grade {
    /// A chain, a signer or the user's own table names the validator.
    Stated,
    /// An observer named it from committees of unknown branch, or passed on a peer's claim.
    LookedUp,
    /// A floor that slashing protection keeps, which need not be anything that was signed.
    Watermark,
    /// A last row that looks cut short.
    Cut,
}

impl Grade {
    /// Why the record accuses no one, if it does not.
    pub(crate) fn doubt(self, check: Check) -> Option<Doubt> {
        match (check, self) {
            (Check::Valid, _) | (Check::Unchecked | Check::Absent, Self::Stated) => None,
            (Check::Unscheduled, _) => Some(Doubt::UnknownFork),
            (Check::Unprovable | Check::Invalid, _) => Some(Doubt::UnknownSigner),
            (_, Self::LookedUp) => Some(Doubt::UnknownBranch),
            (_, Self::Watermark) => Some(Doubt::Watermark),
            (_, Self::Cut) => Some(Doubt::CutRow),
        }
    }
}

/// Why the data cannot settle a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Doubt {
    UnknownBranch,
    UnknownSigner,
    NoSigningRoot,
    NoTargetRoot,
    Summarized,
    Watermark,
    CutRow,
    RootsUnlike,
    NotComputable,
    UnknownNetwork,
    UnknownFork,
    TwoForkVersions,
}

impl Doubt {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::UnknownBranch => {
                "The voter was looked up in committees that may be another branch's, or is a peer's unchecked claim, and the signature was not verified. The signed attestations, the validators' keys and the network would settle it."
            }
            Self::Watermark => {
                "A record has no signing root and looks like a watermark, which slashing protection keeps as a floor and no one signed. The signer's full history, or the messages themselves, would settle it."
            }
            Self::CutRow => {
                "One of the two is a file's last row, and looks cut short. The whole file would settle it."
            }
            Self::RootsUnlike => {
                "One has a name for a block where the other has a hash, so they may be the same. Full roots in both would settle it."
            }
            Self::NotComputable => {
                "A signer's record has only a signing root, and that of the other message could not be computed for sure. The whole message (a vote's slot, index and head too) and the network's config would settle it."
            }
            Self::UnknownNetwork => {
                "The dump holds several networks, and the tree does not show that both are from the same one. An audit of each network by itself would settle it."
            }
            Self::UnknownFork => {
                "A signature fails under every fork version known here, but the network may have been upgraded since. Its current config.yaml, or a state of that epoch, would settle it."
            }
            Self::TwoForkVersions => {
                "The two are signed under fork versions that no one chain had at those epochs, as when a node misses an upgrade. The network's current config.yaml and a state of that epoch would settle which counts."
            }
            Self::UnknownSigner => {
                "The signature cannot be verified, because it names a validator that the registry lacks. A later state or validator list would settle it."
            }
            Self::Summarized => {
                "The vote is known only from a summary, which did not verify its signature. The summary's original files, the validators' keys and the network would settle it."
            }
            Self::NoSigningRoot => {
                "Two records have the same epochs or slot, and a signing root is missing, so they may be one message. Exports with signing roots would settle it."
            }
            Self::NoTargetRoot => {
                "The votes differ, but a record has no target root, which --double-vote different-target needs. The attestations themselves would settle it."
            }
        }
    }
}
