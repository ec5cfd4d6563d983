//! A checkpoint or a block as a person names it on the command line.

use std::collections::BTreeSet;
use std::fmt;
use std::str::FromStr;

use super::checkpoint::{Checkpoint, Height, Root};
use crate::base::error::{Error, Result};
use crate::base::words::some_of;

/// `ROOT:HEIGHT`, `ROOT` or `HEIGHT`. The root may be cut short, as reports print it.
#[derive(Clone, Debug)]
pub(crate) struct Pointer {
    text: String,
    root: Option<Root>,
    height: Option<Height>,
}

impl FromStr for Pointer {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (root, height) = match (text.parse::<Checkpoint>(), text.parse()) {
            (Ok(at), _) => (Some(at.root), Some(at.height)),
            (_, Ok(height)) => (None, Some(Height(height))),
            (Err(error), _) if text.is_empty() || text.contains(':') => return Err(error),
            _ => (Some(Root::parse(text)), None),
        };
        let text = text.into();
        Ok(Self { text, root, height })
    }
}

impl From<Checkpoint> for Pointer {
    fn from(at: Checkpoint) -> Self {
        Self {
            text: at.to_string(),
            root: Some(at.root),
            height: Some(at.height),
        }
    }
}

impl fmt::Display for Pointer {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Pointer {
    /// The digits before and after the ellipsis, if its root is part of a hash.
    fn digits(&self) -> Option<(String, String)> {
        let Some(Root::Name(name)) = &self.root else {
            return None;
        };
        let name = name.to_ascii_lowercase().replace("...", "…");
        let bare = name.strip_prefix("0x").unwrap_or(&name);
        let (start, end) = bare.split_once('…').unwrap_or((bare, ""));
        let is_hex = start
            .chars()
            .chain(end.chars())
            .all(|c| c.is_ascii_hexdigit());
        // `A3` is a name, though it is hex too.
        let is_marked = bare.len() < name.len() || start.len() < bare.len() || start.len() >= 6;
        (is_hex && is_marked && !start.is_empty()).then(|| (start.into(), end.into()))
    }

    /// The checkpoint, if it is spelt out.
    pub(crate) fn whole(&self) -> Option<Checkpoint> {
        let (root, height) = self.root.clone().zip(self.height)?;
        self.digits()
            .is_none()
            .then(|| Checkpoint::at(root, height))
    }

    /// The root, if it is spelt out.
    pub(crate) fn whole_root(&self) -> Option<&Root> {
        self.root.as_ref().filter(|_| self.digits().is_none())
    }

    /// The one of `known` that it names, each with a root and perhaps a height. `flag` is for the error.
    pub(crate) fn find<'a, T: Ord + fmt::Display>(
        &self,
        flag: &str,
        known: impl Iterator<Item = (&'a Root, Option<Height>, T)>,
    ) -> Result<Option<T>> {
        let digits = self.digits();
        let (mut exact, mut fitting) = (BTreeSet::new(), BTreeSet::new());
        for (root, _, found) in
            known.filter(|(_, height, _)| self.height.is_none() || *height == self.height)
        {
            if self.root.as_ref().is_none_or(|own| own == root) {
                exact.insert(found);
            } else if let Some(((start, end), hash)) = digits.as_ref().zip(root.hash()) {
                let whole = const_hex::encode(hash);
                fitting.extend((whole.starts_with(start) && whole.ends_with(end)).then_some(found));
            }
        }
        let mut found = if exact.is_empty() { fitting } else { exact };
        if found.len() > 1 {
            return Err(Error::usage(format!(
                "{flag} {self} fits more than one: {}; name one of them",
                some_of(&found, 4)
            )));
        }
        Ok(found.pop_first())
    }

    pub(crate) fn among<'a>(
        &self,
        flag: &str,
        known: impl Iterator<Item = &'a Checkpoint>,
    ) -> Result<Option<&'a Checkpoint>> {
        self.find(flag, known.map(|at| (&at.root, Some(at.height), at)))
    }
}
