pub(super) use crate::base::documents::*;
