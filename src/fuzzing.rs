//! What the targets in `.ci/fuzz/` call. Each goes from files to every form of the result.

use std::io;
use std::path::PathBuf;

use crate::audit::slashings;
use crate::audit::{AuditedDump, Settings};
use crate::base::error::Result;
use crate::base::output::Format;
use crate::base::source;
use crate::report::Report;
use crate::{input, protocols};

/// Keeps the work on the fuzzer's thread, and lets the Parquet reader catch its crate's panics.
pub fn prepare() {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1);
    pool.use_current_thread()
        .build_global()
        .expect("no pool has been started");
    let abort = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !input::is_guarding() {
            abort(panic);
        }
    }));
}

fn render(formats: &[Format], write: impl Fn(Format, &mut dyn io::Write) -> io::Result<()>) {
    for format in formats {
        write(*format, &mut io::sink()).expect("every result can be written");
    }
}

/// Audits a Gasper dump. If that is refused, tries again as `--skip-bad-rows` would.
///
/// # Errors
/// If the dump is refused both times.
pub fn audit_dump(inputs: &[PathBuf]) -> Result<()> {
    let sources = source::list(inputs)?;
    let mut settings = Settings {
        keep_signed_pairs: true,
        ..Settings::default()
    };
    let audited = AuditedDump::of(&sources, &settings).or_else(|_| {
        settings.input.skip_bad_rows = true;
        AuditedDump::of(&sources, &settings)
    })?;
    let AuditedDump { dump, findings } = &audited;
    slashings::export(findings, dump);
    let report = Report::of(&audited)?;
    render(<Report as crate::render::Render>::FORMATS, |format, out| {
        crate::render::write(&report, format, out, false)
    });
    Ok(())
}

/// Audits the files as the logs of one protocol run, if they are.
///
/// # Errors
/// If they are refused.
pub fn audit_logs(inputs: &[PathBuf]) -> Result<()> {
    if let Some(logs) = protocols::Selection::of(&source::list(inputs)?)? {
        let audit = protocols::audit(&logs, &Default::default())?;
        render(<Report as crate::render::Render>::FORMATS, |format, out| {
            crate::render::write(&audit, format, out, false)
        });
    }
    Ok(())
}

/// Replays each file as a protocol trace.
///
/// # Errors
/// If one is refused. An illegal step is a result.
pub fn verify_traces(inputs: &[PathBuf]) -> Result<()> {
    for source in source::list(inputs)? {
        let result = protocols::verify(&[source], None, &Default::default())?;
        render(
            <protocols::Verification as crate::render::Render>::FORMATS,
            |format, out| crate::render::write(&result, format, out, false),
        );
    }
    Ok(())
}
