//! Why bytes do not fit a shape.

#[derive(Clone, Debug, thiserror::Error)]
#[error("`{field}` {problem}")]
pub(crate) struct SszError {
    pub(super) field: &'static str,
    pub(super) problem: Problem,
}

#[derive(Clone, Debug, thiserror::Error)]
pub(super) enum Problem {
    #[error("is cut short")]
    CutShort,
    #[error("has the wrong length for its fields")]
    WrongLength,
    #[error("has an offset that points backwards or past its end")]
    BadOffset,
    #[error("has no field `{0}`")]
    NoField(String),
    #[error("is not a list")]
    NoList,
    #[error("has more than {0} items")]
    TooManyItems(usize),
    #[error("does not hold a whole number of items")]
    PartItem,
    #[error("is not {0} bytes long")]
    NotOfLength(usize),
    #[error("is longer than its limit")]
    TooLong,
    #[error("has no end marker")]
    NoEndMarker,
}
