//! `summarize`.

use std::path::{Path, PathBuf};

use crate::audit::{self, Settings};
use crate::base::error::Result;
use crate::base::output::{protect_inputs, write_file};
use crate::base::source;
use crate::model::HeightRange;
use crate::report::summary::Summarized;

pub(crate) fn summarize(
    inputs: &[PathBuf],
    settings: &Settings,
    heights: HeightRange,
    file: &Path,
) -> Result<Summarized> {
    protect_inputs(file, inputs)?;
    let (packed, contents) = audit::summarize(&source::list(inputs)?, heights, settings)?;
    write_file(file, |out| packed.write(out))?;
    let file = file.display().to_string();
    Ok(Summarized { file, contents })
}
