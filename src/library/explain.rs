//! `explain`.

use std::path::{Path, PathBuf};

use crate::analysis::explain::classes::Class;
use crate::audit::explain::{Question, check_tables, diagnose};
use crate::audit::{AuditedDump, Settings};
use crate::base::error::Result;
use crate::base::output::{protect_inputs, write_file};
use crate::base::source;
use crate::report::Report;
use crate::report::explain::Explanation;

/// Each of `lists` is a file to write, and the classes of the validators that go in it.
pub(crate) fn explain(
    inputs: &[PathBuf],
    settings: &Settings,
    question: &Question,
    lists: &[(&Path, &[Class])],
) -> Result<Explanation> {
    lists
        .iter()
        .try_for_each(|(path, _)| protect_inputs(path, inputs))?;
    let audited = AuditedDump::of(&source::list(inputs)?, settings)?;
    check_tables(&audited)?;
    let explanation = Explanation::of(&Report::of(&audited)?, diagnose(&audited, question)?);
    for (path, classes) in lists {
        write_file(path, |out| {
            explanation.validators(&audited, classes).write(out)
        })?;
    }
    Ok(explanation)
}
