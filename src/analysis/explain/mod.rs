//! Why a branch fell short of two thirds: who voted how, and what would end it.

pub(crate) mod causes;
pub(crate) mod classes;
pub(crate) mod grouping;
pub(crate) mod head;
pub(crate) mod sides;
