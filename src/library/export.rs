//! Writes signed evidence as files that a node's pool routes accept.

use std::path::{Path, PathBuf};

use crate::audit::{AuditedDump, slashings};
use crate::base::error::Result;
use crate::base::output::{create_folder, protect_inputs, write_file};
use crate::model::note::ExportNote;
use crate::render::json;

/// Returns what to tell the user.
pub(super) fn export(
    audited: &AuditedDump,
    folder: &Path,
    inputs: &[PathBuf],
) -> Result<Vec<ExportNote>> {
    let export = slashings::export(&audited.findings, &audited.dump);
    let digits = export.attester.len().to_string().len().max(4);
    let attester = export.attester.iter().zip(1..).map(|(body, number)| {
        (
            folder.join(format!("slashing-{number:0digits$}.json")),
            body,
        )
    });
    let proposer = export
        .proposer
        .iter()
        .map(|(name, body)| (folder.join("proposers").join(format!("{name}.json")), body));
    let files: Vec<_> = attester.chain(proposer).collect();
    files
        .iter()
        .try_for_each(|(path, _)| protect_inputs(path, inputs))?;
    create_folder(folder)?;
    if !export.proposer.is_empty() {
        create_folder(&folder.join("proposers"))?;
    }
    for (path, body) in files {
        write_file(&path, |out| json::write(body, out))?;
    }
    let written = ExportNote::SlashingsExported {
        attester: export.attester.len(),
        proposer: export.proposer.len(),
        folder: folder.display().to_string(),
    };
    Ok([written].into_iter().chain(export.remarks).collect())
}
