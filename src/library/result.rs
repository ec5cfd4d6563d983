//! What every public result has. Each wraps a type of ours, so that the inner one stays free to change.

/// With `notes`, the inner type has a field of that name.
macro_rules! result {
    ($(#[$comment:meta])* $name:ident($inner:ty) $(with $notes:ident)?) => {
        $(#[$comment])*
        ///
        /// It serializes to the JSON of `--format json`, which has every detail, and displays as
        /// the command's text.
        #[derive(serde::Serialize)]
        pub struct $name(pub(crate) $inner);

        impl $name {
            $(
                /// False if something is missing that could change the result.
                pub fn is_complete(&self) -> bool {
                    self.0.$notes.is_complete()
                }

                /// Every assumption made, every check not made, and all that is missing.
                pub fn coded_notes(&self) -> Vec<super::findings::Note> {
                    super::findings::notes(&self.0.$notes)
                }
            )?

            /// Writes each list as a tidy CSV table, as `--tables` does.
            ///
            /// # Errors
            /// If the folder or a file cannot be written.
            pub fn save_tables(&self, folder: impl AsRef<std::path::Path>) -> Result<()> {
                super::tables::Tabular::write_tables(&self.0, folder.as_ref())
            }
        }

        impl std::fmt::Display for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                let mut text = Vec::new();
                let written = crate::render::write(&self.0, crate::render::Format::Text, &mut text, false);
                written.map_err(|_| std::fmt::Error)?;
                f.write_str(&String::from_utf8_lossy(&text))
            }
        }

        impl std::fmt::Debug for $name {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.write_str(&serde_json::to_string(self).map_err(|_| std::fmt::Error)?)
            }
        }
    };
}

pub(super) use result;
