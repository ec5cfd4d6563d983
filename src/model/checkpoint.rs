//! Roots, heights and checkpoints.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::Origin;
use crate::base::error::Error;
pub(crate) use crate::base::hex::array as hex_array;

pub(crate) type Hash = [u8; 32];

/// What names a block.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) enum Root {
    /// A slashing-protection record gives heights only.
    Unknown,
    Hash(Hash),
    Name(Arc<str>),
}

impl Root {
    pub(crate) const ZERO: Self = Self::Hash([0; 32]);

    pub(crate) fn parse(text: &str) -> Self {
        hex_array(text.as_bytes()).map_or_else(|| Self::Name(text.into()), Self::Hash)
    }

    pub(crate) fn hash(&self) -> Option<&Hash> {
        match self {
            Self::Hash(hash) => Some(hash),
            _ => None,
        }
    }

    /// Enough for a reader to tell roots apart.
    pub(crate) fn short(&self) -> String {
        match self {
            Self::Hash(hash) => const_hex::encode_prefixed(&hash[..4]) + "…",
            other => other.to_string(),
        }
    }
}

impl fmt::Display for Root {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unknown => f.write_str("?"),
            Self::Hash(hash) => f.write_str(const_hex::Buffer::<32, true>::new().format(hash)),
            Self::Name(name) => f.write_str(name),
        }
    }
}

impl Serialize for Root {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Unknown => serializer.serialize_none(),
            known => serializer.collect_str(known),
        }
    }
}

/// On Ethereum, the epoch.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    schemars::JsonSchema,
)]
pub(crate) struct Height(pub u64);

impl Height {
    /// How far this is above `lower`, or 0.
    pub(crate) fn above(self, lower: Self) -> u64 {
        self.0.saturating_sub(lower.0)
    }

    pub(crate) fn plus(self, steps: u64) -> Self {
        Self(self.0.saturating_add(steps))
    }
}

impl fmt::Display for Height {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A root and a height, written `ROOT:HEIGHT`. Checkpoints sort by height first.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, schemars::JsonSchema)]
pub struct Checkpoint {
    pub(crate) root: Root,
    pub(crate) height: Height,
}

impl Checkpoint {
    /// A root of 64 hex digits compares without regard to case or `0x`; any other is taken as it is.
    pub fn new(root: &str, height: u64) -> Self {
        Self::at(Root::parse(root), Height(height))
    }

    /// The root as reports write it.
    pub fn root(&self) -> String {
        self.root.to_string()
    }

    /// The height, which on Ethereum is the epoch.
    pub fn height(&self) -> u64 {
        self.height.0
    }

    pub(crate) fn at(root: Root, height: Height) -> Self {
        Self { root, height }
    }

    /// Ethereum's votes and states write genesis as the zero root.
    pub(crate) fn is_zero_genesis(&self) -> bool {
        self.height.0 == 0 && self.root == Root::ZERO
    }

    pub(crate) fn short(&self) -> String {
        format!("{}:{}", self.root.short(), self.height)
    }
}

impl Ord for Checkpoint {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        (self.height, &self.root).cmp(&(other.height, &other.root))
    }
}

impl PartialOrd for Checkpoint {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl fmt::Display for Checkpoint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{}", self.root, self.height)
    }
}

impl FromStr for Checkpoint {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let parts = text.rsplit_once(':').filter(|(root, _)| !root.is_empty());
        parts
            .and_then(|(root, height)| Some(Self::new(root, height.parse().ok()?)))
            .ok_or_else(|| Error::usage(format!("`{text}` is no checkpoint; write ROOT:HEIGHT")))
    }
}

/// What a node said of a checkpoint, in a state or an API answer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Recorded {
    pub checkpoint: Checkpoint,
    pub status: RecordedAs,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum RecordedAs {
    Justified,
    Finalized,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_64_hex_digits_have_several_spellings() {
        let digits = "aB".repeat(32);
        for prefix in ["", "0x", "0X", "\\x"] {
            assert_eq!(
                Root::parse(&format!("{prefix}{digits}")),
                Root::Hash([0xab; 32])
            );
        }
        assert_ne!(Root::parse("0xAB"), Root::parse("0xab"));
        assert!(matches!(
            Root::parse(&format!("0x{}", &digits[2..])),
            Root::Name(_)
        ));
        assert!(matches!(Root::parse(&format!("ab{digits}")), Root::Name(_)));
    }
}
