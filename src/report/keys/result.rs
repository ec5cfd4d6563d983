//! What `keys` found.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use crate::audit::AuditedDump;
use crate::audit::keys::survey::{Evidence, KeyStatus, Survey, SurveyedKey};
use crate::input::KeyHistory;
use crate::model::{Height, Notes, Spans, ValidatorName};

/// The latest runs of one key's shared epochs that are listed.
const RUNS: usize = 16;
/// Notes on what an audit of finality would need, which an operator has not asked for.
const BESIDE_THE_POINT: [&str; 4] = [
    "finality-unchecked",
    "votes-for-no-link",
    "only-listed",
    "evidence-unsigned",
];

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct KeysReport {
    format: u32,
    pub(super) status: &'static str,
    pub counts: Counts,
    pub keys: Vec<Key>,
    pub(super) files: Vec<SignerFile>,
    /// The highest target in a signer's file, and the highest that a block includes.
    pub(super) signers_reach: Option<Height>,
    pub(super) chain_reaches: Option<Height>,
    pub(super) stalled_or_split: Option<bool>,
    pub(super) merged: Option<Merged>,
    #[serde(flatten)]
    pub notes: Notes,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Counts {
    pub slashable: usize,
    pub undecided: usize,
    pub no_record: usize,
    pub clean: usize,
    /// Keys of any status for which some file is behind.
    pub behind: usize,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Merged {
    pub file: String,
    pub keys: usize,
    pub not_covered: Vec<ValidatorName>,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Key {
    pub validator: ValidatorName,
    pub pubkey: Option<ValidatorName>,
    pub status: KeyStatus,
    pub joined: bool,
    pub slashed: bool,
    pub highest_source: Option<Height>,
    pub highest_target: Option<Height>,
    pub highest_slot: Option<u64>,
    pub behind: Vec<Arc<str>>,
    pub evidence: Vec<Evidence>,
    pub overlap: Option<Overlap>,
}

/// The epochs for which several signers' files hold a vote of one key.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Overlap {
    pub files: Vec<Arc<str>>,
    pub epochs: u64,
    /// The first and last epoch of each of the latest runs.
    pub runs: Vec<(Height, Height)>,
}

/// Of the keys that are reported.
#[derive(Default, Serialize, schemars::JsonSchema)]
pub(super) struct SignerFile {
    pub file: Arc<str>,
    pub keys: usize,
    pub highest_target: Option<Height>,
    pub keys_behind: usize,
    /// The most that it lags for any key, in source or target, and in proposals.
    pub epochs_behind: u64,
    pub slots_behind: u64,
    /// Keys for which it has no vote, or no block, where the input has one.
    pub keys_lacking: usize,
}

impl KeysReport {
    pub(crate) fn of(
        audited: &AuditedDump,
        survey: &Survey,
        merged: Option<Merged>,
        more: &Notes,
    ) -> Self {
        let mut keys: Vec<_> = survey
            .keys
            .iter()
            .map(|key| Key::of(key, audited))
            .collect();
        keys.sort_by(|a, b| a.validator.cmp(&b.validator));
        let count = |status| keys.iter().filter(|key| key.status == status).count();
        let counts = Counts {
            slashable: count(KeyStatus::Slashable),
            undecided: count(KeyStatus::Undecided),
            no_record: count(KeyStatus::NoRecord),
            clean: count(KeyStatus::Clean),
            behind: keys.iter().filter(|key| !key.behind.is_empty()).count(),
        };
        let mut notes = more.clone();
        notes.extend(
            audited
                .findings
                .notes
                .iter()
                .filter(|note| note.is_lack() || !BESIDE_THE_POINT.contains(&note.code())),
        );
        let statuses = [
            (counts.slashable > 0, "slashable"),
            (!notes.is_complete(), "incomplete"),
            (counts.undecided > 0, "undecided"),
            (counts.no_record > 0, "no-record"),
            (counts.behind > 0, "behind"),
        ];
        let finality = audited.findings.finality.as_ref();
        Self {
            format: 1,
            status: statuses
                .into_iter()
                .find_map(|(holds, word)| holds.then_some(word))
                .unwrap_or("clean"),
            counts,
            keys,
            files: files(survey),
            signers_reach: survey.signers_reach,
            chain_reaches: survey.chain_reaches,
            stalled_or_split: finality.map(|found| {
                found.is_stalled()
                    || found.is_stuck()
                    || !found.forks.is_empty()
                    || found.liveness.len() > 1
            }),
            merged,
            notes,
        }
    }
}

impl Key {
    fn of(key: &SurveyedKey, audited: &AuditedDump) -> Self {
        let (validators, highest) = (&audited.dump.validators, key.reach.highest);
        let behind = key
            .reach
            .files
            .iter()
            .filter(|file| file.highest.is_behind(highest));
        Self {
            validator: validators.name(key.id),
            pubkey: validators
                .key(key.id)
                .map(|key| ValidatorName::Key(key.into())),
            status: key.status,
            joined: key.is_joined,
            slashed: key.is_slashed,
            highest_source: highest.source,
            highest_target: highest.target,
            highest_slot: highest.slot,
            behind: behind.map(|history| history.file.clone()).collect(),
            evidence: key.evidence.clone(),
            overlap: overlap(&key.reach.files),
        }
    }
}

fn overlap(files: &[&KeyHistory]) -> Option<Overlap> {
    let both = |a: &Spans, b: &Spans| a.without(&a.without(b));
    let (mut seen, mut shared) = (Spans::default(), Spans::default());
    for history in files {
        shared = shared
            .iter()
            .chain(both(&seen, &history.targets).iter())
            .collect();
        seen = seen.iter().chain(history.targets.iter()).collect();
    }
    let runs = Vec::from_iter(shared.iter());
    let files = files
        .iter()
        .filter(|history| !both(&shared, &history.targets).is_empty());
    (!runs.is_empty()).then(|| Overlap {
        files: files.map(|history| history.file.clone()).collect(),
        epochs: runs
            .iter()
            .map(|(first, last)| last.above(*first).saturating_add(1))
            .fold(0, u64::saturating_add),
        runs: runs[runs.len().saturating_sub(RUNS)..].to_vec(),
    })
}

fn files(survey: &Survey) -> Vec<SignerFile> {
    let mut files: BTreeMap<_, SignerFile> = BTreeMap::new();
    for reach in survey.keys.iter().map(|key| &key.reach) {
        for history in &reach.files {
            let (own, most) = (history.highest, reach.highest);
            let file = files.entry(&history.file).or_default();
            let lag =
                |most: Option<Height>, own| most.zip(own).map_or(0, |(most, own)| most.above(own));
            file.file = history.file.clone();
            file.keys += 1;
            file.highest_target = file.highest_target.max(own.target);
            file.keys_behind += usize::from(own.is_behind(most));
            file.epochs_behind = (file.epochs_behind)
                .max(lag(most.source, own.source))
                .max(lag(most.target, own.target));
            file.slots_behind = file
                .slots_behind
                .max(lag(most.slot.map(Height), own.slot.map(Height)));
            let lacks = (most.target.is_some() && own.target.is_none())
                || (most.slot.is_some() && own.slot.is_none());
            file.keys_lacking += usize::from(lacks);
        }
    }
    files.into_values().collect()
}
