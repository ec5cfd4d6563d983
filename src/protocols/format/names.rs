//! Names as small numbers, and whether each has been declared.

use std::hash::Hash;
use std::sync::Arc;

use foldhash::HashMap;

use super::fault::{Checked, Fault, Parsed, quoted};
use super::fields::Value;
use super::line::Line;
use crate::base::limits;

pub(crate) trait Id: Copy + Eq + Hash {
    fn at(index: usize) -> Self;
    fn index(self) -> usize;
}

macro_rules! ids {
    ($($(#[$comment:meta])* $name:ident),*) => {$(
        $(#[$comment])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub(crate) struct $name(u32);

        impl Id for $name {
            fn at(index: usize) -> Self {
                Self(index as u32)
            }

            fn index(self) -> usize {
                self.0 as usize
            }
        }
    )*};
}

ids! {
    /// A node, by its position in the header.
    Node,
    /// A block's name, declared or not.
    Block,
    /// A quorum certificate.
    Qc,
    /// A timeout certificate.
    Tc
}

impl Block {
    pub(crate) const GENESIS: Self = Self(0);
}

impl Qc {
    /// `qc0`: genesis, in round 0.
    pub(crate) const ZERO: Self = Self(0);
}

/// The names of one kind of object.
#[derive(Clone, Debug)]
pub(crate) struct Names<I> {
    kind: &'static str,
    ids: HashMap<Arc<str>, I>,
    names: Vec<(Arc<str>, Option<Line>)>,
    /// Uses that came before any declaration.
    awaited: Vec<(I, Line)>,
}

impl<I: Id> Names<I> {
    pub(crate) fn new(kind: &'static str) -> Self {
        Self {
            kind,
            ids: HashMap::default(),
            names: Vec::new(),
            awaited: Vec::new(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.names.len()
    }

    pub(crate) fn find(&self, name: &str) -> Option<I> {
        self.ids.get(name).copied()
    }

    pub(crate) fn name(&self, id: I) -> &Arc<str> {
        &self.names[id.index()].0
    }

    pub(crate) fn declared_on(&self, id: I) -> Option<Line> {
        self.names[id.index()].1
    }

    pub(crate) fn intern(&mut self, name: &str) -> Parsed<I> {
        if let Some(id) = self.find(name) {
            return Ok(id);
        }
        Fault::unless_within(self.len() + 1, limits::PROTOCOL_NAMES, "names")?;
        let (id, name) = (I::at(self.len()), Arc::<str>::from(name));
        self.ids.insert(name.clone(), id);
        self.names.push((name, None));
        Ok(id)
    }

    /// A name that need not be declared.
    pub(crate) fn mention(&mut self, value: Value) -> Parsed<I> {
        self.intern(&value.name()?)
    }

    /// A name that must be declared somewhere.
    pub(crate) fn require(&mut self, value: Value, line: Line) -> Parsed<I> {
        let id = self.mention(value)?;
        if self.declared_on(id).is_none() && self.awaited.last().is_none_or(|last| last.0 != id) {
            self.awaited.push((id, line));
        }
        Ok(id)
    }

    /// The id, and whether it was declared before. If so, the caller compares: see [`Self::repeated`].
    pub(crate) fn declare(&mut self, name: &str, line: Line) -> Parsed<(I, bool)> {
        let id = self.intern(name)?;
        match &mut self.names[id.index()].1 {
            Some(Line::NONE) => Err(declared_twice(name, Line::NONE)),
            Some(_) => Ok((id, true)),
            first => {
                *first = Some(line);
                Ok((id, false))
            }
        }
    }

    /// A repeated declaration is harmless if it says the same.
    pub(crate) fn repeated(&self, id: I, is_same: bool) -> Parsed<()> {
        if is_same {
            Ok(())
        } else {
            self.refuse_taken(self.name(id))
        }
    }

    /// Refuses to declare another kind of object under one of these names.
    pub(crate) fn refuse_taken(&self, name: &str) -> Parsed<()> {
        let first = self.find(name).and_then(|id| self.declared_on(id));
        first.map_or(Ok(()), |first| Err(declared_twice(name, first)))
    }

    pub(crate) fn check_declared(&mut self) -> Checked {
        let awaited = std::mem::take(&mut self.awaited);
        let missing = awaited
            .iter()
            .find(|use_| self.declared_on(use_.0).is_none());
        missing.map_or(Ok(()), |&(id, line)| {
            let (kind, name) = (self.kind, quoted(self.name(id)));
            Err((line, Fault::Undeclared { kind, name }))
        })
    }
}

fn declared_twice(name: &str, first: Line) -> Fault {
    let name = quoted(name);
    match first {
        Line::NONE => Fault::Predefined(name),
        _ => Fault::DeclaredTwice { name, first },
    }
}
