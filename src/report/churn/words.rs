//! A forecast for a reader.

use std::collections::BTreeSet;

use super::{Curve, Forecast};
use crate::base::output::Format;
use crate::base::page::Tone;
use crate::base::words::{count, grouped, percent};
use crate::model::Stake;
use crate::report::sheet::{Cell, Chart, Section, Series, Sheet, Table, duration, room};

/// The curves are tabled at this many steps.
const STEPS: u128 = 8;
const CURVES_A_CHART: usize = 8;

fn eth(stake: Stake) -> String {
    stake.display(true)
}

impl Curve {
    fn name(&self) -> String {
        format!(
            "{} out, {} in",
            self.exit_per_epoch.in_eth(),
            self.activation_per_epoch.in_eth()
        )
    }
}

impl Forecast {
    pub(super) fn sheet(&self, format: Format) -> Sheet {
        let mut sections = vec![self.premises(), self.policy_table(), self.curves()];
        sections.push(Section::of(
            "Witness",
            self.policies.iter().filter_map(tell_witness),
        ));
        sections.extend(
            self.dump
                .iter()
                .flat_map(|dump| dump.sections(room(format))),
        );
        sections.extend(Section::notes(&self.notes, format));
        Sheet {
            title: "Churn",
            tone: Tone::Warning,
            headline: self.headline(),
            sections,
        }
    }

    fn headline(&self) -> String {
        let start = eth(self.policies[0].decay.bound(0));
        let zeros: BTreeSet<_> = self
            .policies
            .iter()
            .filter_map(|policy| policy.zero_epoch)
            .collect();
        let never = self
            .policies
            .iter()
            .any(|policy| policy.zero_epoch.is_none());
        let course = match (zeros.first(), zeros.last()) {
            (Some(first), Some(last)) if first == last && !never => {
                format!("falls from {start} to zero in {}", duration(*first))
            }
            (Some(first), Some(last)) if !never => {
                format!(
                    "falls from {start} to zero in {} to {}, by policy",
                    grouped(first),
                    count(last, "epoch")
                )
            }
            (Some(first), _) => format!(
                "falls from {start} to zero in {} at the soonest",
                duration(*first)
            ),
            _ => format!("starts at {start} and never reaches zero"),
        };
        let caveat = if self.notes.is_complete() {
            ""
        } else {
            "; the data is INCOMPLETE"
        };
        format!("The stake that a fork is sure to make slashable {course}{caveat}.")
    }

    fn premises(&self) -> Section {
        let source = self
            .dump
            .as_ref()
            .map_or_else(String::new, |dump| match &dump.checkpoint {
                Some(checkpoint) => format!(", as at {}", checkpoint.short()),
                None => format!(", as at height {}", dump.height),
            });
        let limits = self.limits;
        Section::of(
            "Rules",
            [
                format!(
                    "{}, with {} in {}{source}.",
                    self.rules.title(),
                    eth(self.total_stake),
                    count(self.validators, "validator")
                ),
                format!(
                    "In each epoch {} may exit, {} activate and {} consolidate.",
                    eth(limits.exit),
                    eth(limits.activation),
                    eth(limits.consolidation)
                ),
                format!(
                    "The weak subjectivity period is {}, at a safety decay of {}%.",
                    duration(self.weak_subjectivity_period),
                    self.safety_decay
                ),
            ],
        )
    }

    fn policy_table(&self) -> Section {
        let row = |policy: &Curve| {
            vec![
                eth(policy.exit_per_epoch).into(),
                eth(policy.activation_per_epoch).into(),
                policy
                    .epochs_within_decay
                    .map_or("ever".into(), duration)
                    .into(),
                policy.zero_epoch.map_or("never".into(), duration).into(),
            ]
        };
        let within = format!(">within {}% decay for", self.safety_decay);
        let header = [">exits", ">activations", &within, ">zero after"];
        let label = if self.policies.len() == 1 {
            "Policy"
        } else {
            "Policies"
        };
        Section::of(label, []).with(Table::new(
            &header,
            self.policies.iter().map(row),
            usize::MAX,
        ))
    }

    fn curves(&self) -> Section {
        let steps = (0..=STEPS).map(|step| (u128::from(self.epochs) * step / STEPS) as u64);
        let epochs = BTreeSet::from_iter(steps);
        let row = |epoch: &u64| {
            let bounds = self
                .policies
                .iter()
                .map(|policy| policy.decay.bound(*epoch));
            let cell = |bound: Stake| {
                let share = format!("({})", percent(bound.0, self.total_stake.0));
                format!("{} {share:>7}", eth(bound))
            };
            [grouped(epoch)]
                .into_iter()
                .chain(bounds.map(cell))
                .map(Cell::from)
                .collect()
        };
        let names = self
            .policies
            .iter()
            .map(|policy| format!(">{}", policy.name()));
        let header: Vec<_> = [">epoch".into()].into_iter().chain(names).collect();
        Section {
            charts: self
                .policies
                .chunks(CURVES_A_CHART)
                .map(|policies| self.chart(policies))
                .collect(),
            ..Section::of("Bound", []).with(Table::new(&header, epochs.iter().map(row), usize::MAX))
        }
    }

    fn chart(&self, policies: &[Curve]) -> Chart {
        let series = |policy: &Curve| Series {
            name: policy.name(),
            points: policy
                .curve
                .iter()
                .map(|point| (point.epoch, point.share))
                .collect(),
        };
        let tolerated = 1.0 / 3.0 - self.safety_decay as f64 / 100.0;
        Chart {
            title: "The slashable bound, as a share of the stake at the split".into(),
            caption: "Across: epochs since the split. Each policy is the ETH that leaves and joins in an epoch.".into(),
            heights: 0..=self.epochs,
            top: 40,
            threshold: (tolerated > 0.0).then(|| (tolerated, format!("a third, less {}% decay", self.safety_decay))),
            series: policies.iter().map(series).collect(),
        }
    }
}

fn tell_witness(policy: &Curve) -> Option<String> {
    let witness = policy.witness.as_ref()?;
    Some(format!(
        "{} holds a simulated fork after {} of churn. Its audit finds {} with {}, against a bound of {}; a validator holds {}.",
        witness.folder,
        count(witness.epochs, "epoch"),
        count(witness.culprits, "culprit"),
        eth(witness.culprit_stake),
        eth(witness.predicted_stake),
        eth(witness.validator_stake)
    ))
}
