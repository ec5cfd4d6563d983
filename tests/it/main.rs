//! The one integration-test binary.

mod protocols;
