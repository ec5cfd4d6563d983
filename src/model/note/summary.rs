//! What summaries cover, and what they do not.

use std::sync::Arc;

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::{HeightRange, Spans, ValidatorName};

notes! {
    enum SummaryNote {
        Assumption("range-without-votes") RangeWithoutVotes { range: HeightRange } => (
            "The inputs have no votes for heights {range}."
        ),
        Assumption("votes-outside-range") VotesOutsideRange { outside: Spans } => (
            "The inputs also have votes or proposals for heights {outside}; give the same files \
             to the summaries of those heights."
        ),
        Assumption("keep-originals") KeepOriginals => (
            "Some signatures were not verified; keep the original files, which an audit that has \
             the validators' keys reads again before it accuses anyone."
        ),
        Lack("originals-lost") OriginalsLost { unverified: Spans } => (
            "Signatures at heights {unverified} had to be verified, but their summaries did not \
             verify them and the original files are missing or changed; those votes count for \
             links, and accuse no one unless a summary holds their signatures. Add the original \
             files to the audit."
        ),
        Assumption("cited-from-summary") CitedFromSummary { files: Vec<Arc<str>> } => (
            "Some surround votes are cited from a summary, which keeps only their source and \
             target; the whole votes are in {}, and auditing those files gives them.",
            some_of(files, 5)
        ),
        Lack("summary-names-twice") SummaryNamesTwice { file: Arc<str>, names: Vec<ValidatorName>, range: HeightRange } => (
            "{} names {} both by key and by index ({}), and was made without a list that joins \
             the two, so a double vote may be missed; summarize heights {} again with the \
             validator list or a state.",
            file, count(names.len(), "validator"), some_of(names, 3), range
        ),
        Assumption("votes-from-summaries") VotesFromSummaries { ranges: Spans, files: usize } => (
            "The votes for heights {ranges} were taken from {}.",
            count(files, "summary file")
        ),
        Lack("gap-between-summaries") GapBetweenSummaries { between: Spans } => (
            "There is a gap between the summaries: none covers heights {between}, so an offence \
             with a vote there is missed; summarize those heights."
        ),
        Assumption("gap-beside-summaries") GapBesideSummaries { beside: Spans } => (
            "There is a gap between the summaries and the other votes: nothing was read for \
             heights {beside}."
        ),
        Lack("summary-lacks-files") SummaryLacksFiles { file: Arc<str>, others: Vec<String>, range: HeightRange } => (
            "{} was made without {}, in which another summary saw votes or proposals for its \
             range; summarize heights {} again with every file that touches them.",
            file, some_of(others, 3), range
        ),
        Lack("more-summaries-lack-files") MoreSummariesLackFiles { more: usize } => (
            "The same holds for {}.",
            count(more, "more summary file")
        ),
        Lack("heights-unsummarized") HeightsUnsummarized { within: Spans, files: Vec<Arc<str>> } => (
            "No summary covers heights {within}, for which {} had votes or proposals; add the \
             file to the audit, or summarize those heights.",
            some_of(files, 3)
        ),
        Assumption("heights-beyond-summaries") HeightsBeyondSummaries { beyond: Spans } => (
            "The summarized files also had votes or proposals for heights {beyond}, which lie \
             outside every range and were not audited."
        ),
    }
}
