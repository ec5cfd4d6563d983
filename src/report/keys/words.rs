//! `keys` for a reader. It never calls a key safe: there may be votes that it was not shown.

use super::result::{Key, KeysReport, SignerFile};
use crate::audit::keys::survey::{Content, Evidence, KeyStatus, Message};
use crate::base::words::{count, grouped, some_of};
use crate::model::{Height, Root};
use crate::render::{
    Cell, Document, Fact, Medium, Records, Render, Section, Table, Tone, optional,
};
use crate::report::wording::{caveat, remarks, with_notes};

impl KeyStatus {
    fn name(self) -> &'static str {
        ["slashable", "undecided", "no-record", "clean"][self as usize]
    }
}

impl Render for KeysReport {
    fn document(&self, medium: Medium) -> Document {
        let tone = match self.status {
            "slashable" => Tone::Bad,
            "clean" => Tone::Good,
            _ => Tone::Warning,
        };
        let facts = self.tally().map(|(number, what)| {
            Fact::new(
                what,
                grouped(number),
                format!("of {}", count(self.keys.len(), "key")),
            )
        });
        let of = |status| self.keys.iter().filter(move |key| key.status == status);
        let sections = [
            Section::new("Slashable").list(of(KeyStatus::Slashable).map(Key::tell)),
            Section::new("Undecided").list(of(KeyStatus::Undecided).map(Key::tell)),
            Section::new("No record").list(of(KeyStatus::NoRecord).map(Key::name)),
            Section::new("Behind").list(self.files.iter().filter_map(SignerFile::tell_lag)),
            self.overlaps(),
            Section::new("Files").list(self.files.iter().map(SignerFile::tell)),
            Section::new("Reach").text([self.reach()]),
            Section::new("Merged").text(self.merged.iter().map(|merged| {
                format!(
                    "{} holds the highest marks of {}.",
                    merged.file,
                    count(merged.keys, "key")
                )
            })),
            Section::headed("next", "Next", "What remains to do").list(self.steps()),
        ];
        let document = Document::new(tone, self.status, self.finding())
            .facts(facts)
            .sections(sections);
        with_notes(
            document.sections((medium == Medium::Page).then(|| self.table())),
            &self.notes,
        )
    }

    fn records(&self) -> Option<Records<'_>> {
        let header = [
            "validator",
            "pubkey",
            "status",
            "highest_source",
            "highest_target",
            "highest_slot",
            "behind",
        ];
        let rows = self.keys.iter().map(|key| {
            [
                key.validator.to_string(),
                optional(key.pubkey.as_ref()),
                key.status.name().into(),
                optional(key.highest_source),
                optional(key.highest_target),
                optional(key.highest_slot),
                key.behind.join(";"),
            ]
        });
        Some(Records::new(header, rows))
    }

    fn remarks(&self) -> Vec<String> {
        let first = format!("{}: {}", self.status.to_uppercase(), self.finding());
        [
            vec![first, self.reach()],
            self.steps(),
            remarks(&self.notes),
        ]
        .concat()
    }
}

impl KeysReport {
    fn tally(&self) -> [(usize, &'static str); 4] {
        let counts = &self.counts;
        [
            (counts.slashable, "slashable"),
            (counts.undecided, "undecided"),
            (counts.no_record, "without a record"),
            (counts.clean, "clean"),
        ]
    }

    fn finding(&self) -> String {
        let tally = self
            .tally()
            .map(|(number, what)| format!("{} {what}", grouped(number)));
        let behind = match self
            .files
            .iter()
            .filter(|file| file.keys_behind > 0)
            .count()
        {
            0 => String::new(),
            files => format!("; {} behind", count(files, "file")),
        };
        format!(
            "of {}, {}{behind}{}",
            count(self.keys.len(), "key"),
            tally.join(", "),
            caveat(&self.notes)
        )
    }

    fn overlaps(&self) -> Section {
        let tell = |key: &Key| {
            let overlap = key.overlap.as_ref()?;
            let runs = overlap
                .runs
                .iter()
                .rev()
                .map(|(first, last)| match first == last {
                    true => first.to_string(),
                    false => format!("{first} to {last}"),
                });
            Some(format!(
                "{}: {} both signed in {} ({}).",
                key.validator.short(),
                overlap.files.join(" and "),
                count(overlap.epochs, "epoch"),
                some_of(runs, 3)
            ))
        };
        let any = self.keys.iter().any(|key| key.overlap.is_some());
        Section::headed("overlap", "Overlap", "Epochs that two files both signed")
            .short_list(self.keys.iter().filter_map(tell), 4)
            .aside(any.then(|| {
                "Either one file imported the other's history, or two machines ran at once.".into()
            }))
    }

    fn reach(&self) -> String {
        let through = |epoch: Option<Height>, what: &str| match epoch {
            Some(epoch) => format!("{what} reach epoch {epoch}"),
            None => format!("{what} show no vote"),
        };
        format!(
            "{}, and {}. Votes that the input lacks cannot be judged, and in a stall or a split blocks omit many.",
            through(self.signers_reach, "Signers' files"),
            through(self.chain_reaches, "the input's blocks")
        )
    }

    fn steps(&self) -> Vec<String> {
        let import = match &self.merged {
            Some(merged) => format!("If these exports are from after that, import {} before starting; else merge again.", merged.file),
            None => "Run this again with those exports and --merge FILE, and import that file before starting.".into(),
        };
        let stay_off = match self.stalled_or_split {
            Some(true) => Some(
                "The chain is stalled or split: a key without its signer's own records should stay off until finality resumes.",
            ),
            Some(false) => None,
            None => Some(
                "If the chain is stalled or split, a key without its signer's own records should stay off until finality resumes.",
            ),
        };
        let slashable =
            (self.counts.slashable > 0).then_some("Stop every machine that holds a slashable key.");
        let stop = "Stop the other machine first, and export its protection only after that.";
        let steps = slashable.into_iter().chain([stop, &import]).chain(stay_off);
        steps.map(Into::into).collect()
    }

    fn table(&self) -> Section {
        let mut keys = Vec::from_iter(&self.keys);
        keys.sort_by_key(|key| (key.status, key.behind.is_empty()));
        let row = |key: &Key| {
            vec![
                key.validator.short().into(),
                Cell::from(key.status.name()).marked_if(key.status != KeyStatus::Clean),
                optional(key.highest_source).into(),
                optional(key.highest_target).into(),
                optional(key.highest_slot).into(),
                key.behind.join(", ").into(),
            ]
        };
        let header = [
            "validator",
            "status",
            ">source",
            ">target",
            ">slot",
            "files behind",
        ];
        Section::headed("keys", "Keys", "How far each key has signed")
            .table(Table::new(&header, keys.into_iter().map(row)).answer("status"))
    }
}

impl Key {
    /// In full, to be searched for.
    fn name(&self) -> String {
        match self.pubkey.as_ref().filter(|key| **key != self.validator) {
            Some(key) => format!("{} ({key})", self.validator),
            None => self.validator.to_string(),
        }
    }

    fn tell(&self) -> String {
        let worst = self
            .evidence
            .iter()
            .filter(|pair| pair.reason.is_none() == (self.status == KeyStatus::Slashable));
        let mut pairs = Vec::from_iter(worst.take(3).map(Evidence::tell));
        pairs.extend(
            (!self.joined).then(|| "It could not be joined to the rest of the input.".into()),
        );
        pairs.extend(
            self.slashed
                .then(|| "The chain has already slashed it.".into()),
        );
        format!("{}: {}", self.name(), pairs.join(" "))
    }
}

impl Evidence {
    fn tell(&self) -> String {
        let [first, second] = self.messages.each_ref().map(Message::tell);
        let pair = match self.offence {
            "surround" => format!("Surround vote: {first} around {second}."),
            "double" => format!("Double vote: {first} and {second}."),
            _ => format!("Double proposal: {first} and {second}."),
        };
        match self.reason {
            Some(reason) => format!(
                "Perhaps a {}{} {reason}",
                pair[..1].to_lowercase(),
                &pair[1..]
            ),
            None => pair,
        }
    }
}

impl Message {
    fn tell(&self) -> String {
        let (what, root) = match &self.content {
            Content::Vote(vote) if vote.is_record() => (
                format!("{} → {}", vote.source.height, vote.target.height),
                vote.signing_root.as_ref(),
            ),
            Content::Vote(vote) => (
                format!("{} → {}", vote.source.short(), vote.target.short()),
                vote.head.as_ref(),
            ),
            Content::Block { slot, root } => (format!("slot {slot}"), Some(root)),
        };
        let is_head = matches!(&self.content, Content::Vote(vote) if !vote.is_record());
        let root = root.filter(|root| **root != Root::Unknown).map(|root| {
            format!(
                ", {} {}",
                if is_head { "head" } else { "root" },
                root.short()
            )
        });
        let others = self
            .sighting
            .signed_by
            .iter()
            .filter(|file| **file != self.origin.file);
        let mut facts = vec![self.origin.to_string()];
        facts.extend(others.map(|file| format!("signed by {file}")));
        facts.extend(self.sighting.on_chain.map(|seen| {
            if seen {
                "on chain"
            } else {
                "in no block of the input"
            }
            .into()
        }));
        format!("{what}{} ({})", root.unwrap_or_default(), facts.join("; "))
    }
}

impl SignerFile {
    fn tell(&self) -> String {
        let reach = self.highest_target.map_or("with no vote".into(), |epoch| {
            format!("through epoch {epoch}")
        });
        format!("{} lists {}, {reach}.", self.file, count(self.keys, "key"))
    }

    fn tell_lag(&self) -> Option<String> {
        let lags = [
            (self.epochs_behind > 0)
                .then(|| format!("by up to {}", count(self.epochs_behind, "epoch"))),
            (self.slots_behind > 0)
                .then(|| format!("by up to {} in proposals", count(self.slots_behind, "slot"))),
            (self.keys_lacking > 0).then(|| {
                format!(
                    "with no vote or no block at all for {}",
                    count(self.keys_lacking, "key")
                )
            }),
        ];
        let lags = Vec::from_iter(lags.into_iter().flatten()).join(", ");
        (self.keys_behind > 0).then(|| {
            format!(
                "{} is behind for {}: {lags}. Do not restart from it.",
                self.file,
                count(self.keys_behind, "key")
            )
        })
    }
}
