//! The form of a table of notes.

/// Makes an enum of notes. Each entry gives its kind and its code, which is promised for good, its
/// data, and its sentence as the arguments of `format!`.
macro_rules! notes {
    ($(#[$attribute:meta])* enum $table:ident {
        $($kind:ident($code:literal) $name:ident $({ $($field:ident: $type:ty),* })?
            => ($($sentence:tt)*),)*
    }) => {
        #[derive(Clone, Debug, PartialEq, Eq)]
        $(#[$attribute])*
        pub(crate) enum $table {
            $($name $({ $($field: $type),* })?,)*
        }

        impl $table {
            pub(super) fn code(&self) -> (&'static str, super::table::Kind) {
                match self {
                    $(Self::$name { .. } => ($code, super::table::Kind::$kind),)*
                }
            }
        }

        impl std::fmt::Display for $table {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                match self {
                    $(Self::$name $({ $($field),* })? => write!(f, $($sentence)*),)*
                }
            }
        }
    };
}

pub(super) use notes;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    /// Something missing that could change the findings.
    Lack,
    /// An assumption made, or a check not made.
    Assumption,
}
