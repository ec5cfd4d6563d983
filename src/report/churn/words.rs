//! A forecast for a reader.

use std::collections::BTreeSet;

use super::{Curve, Forecast};
use crate::audit::churn::CheckpointAge;
use crate::base::words::{count, grouped, percent};
use crate::model::Stake;
use crate::render::{
    Axis, Cell, Chart, Colour, Document, Fact, Medium, Records, Render, Section, Series, Table,
    Tone,
};
use crate::report::wording::{caveat, duration, remarks, with_notes};

/// The curves are tabled at this many steps.
const STEPS: u128 = 8;
const CURVES_A_CHART: usize = 6;

impl Curve {
    fn name(&self) -> String {
        format!(
            "{} out, {} in",
            self.exit_per_epoch.in_eth(),
            self.activation_per_epoch.in_eth()
        )
    }
}

impl Render for Forecast {
    fn document(&self, medium: Medium) -> Document {
        let mut sections = vec![self.premises(), self.policy_table()];
        // A page leads with its chart.
        sections.insert(if medium == Medium::Page { 0 } else { 2 }, self.curves());
        sections.push(
            Section::new("Witness").text(
                self.policies
                    .iter()
                    .filter_map(|policy| self.tell_witness(policy)),
            ),
        );
        sections.extend(self.dump.iter().flat_map(|dump| dump.sections(self.unit)));
        let facts = [
            Fact::new(
                "Stake at the split",
                self.amount(self.total_stake),
                count(self.validators, "validator"),
            ),
            Fact::new(
                "Slashable without churn",
                self.amount(self.policies[0].decay.bound(0)),
                "a third of the stake",
            ),
            Fact::new(
                "Weak subjectivity period",
                count(self.weak_subjectivity_period, "epoch"),
                format!("by {}’s rules", self.rules.title()),
            ),
        ];
        let document = Document::new(Tone::Warning, "churn", self.finding());
        with_notes(document.facts(facts).sections(sections), &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        let header = [
            "exit_per_epoch_eth",
            "activation_per_epoch_eth",
            "epoch",
            "bound",
            "bound_eth",
            "share",
        ];
        let rows = self.policies.iter().flat_map(|policy| {
            policy.curve.iter().map(|point| {
                [
                    policy.exit_per_epoch.in_eth(),
                    policy.activation_per_epoch.in_eth(),
                    point.epoch.to_string(),
                    point.bound.to_string(),
                    point.bound_eth.clone(),
                    point.share.to_string(),
                ]
            })
        });
        Some(Records::new(header, rows))
    }

    fn remarks(&self) -> Vec<String> {
        remarks(&self.notes)
    }
}

impl Forecast {
    fn amount(&self, stake: Stake) -> String {
        stake.display(self.unit)
    }

    fn duration(&self, epochs: u64) -> String {
        duration(epochs, self.epoch_seconds)
    }

    fn tell_age(&self, age: &CheckpointAge) -> String {
        let (epoch, last) = (age.epoch, age.last_epoch);
        match age.now {
            Some(now) if now <= last => format!(
                "At epoch {now}, a checkpoint of epoch {epoch} is within that period, for {} more.",
                self.duration(last.above(now))
            ),
            Some(now) => format!(
                "At epoch {now}, a checkpoint of epoch {epoch} is OUTSIDE that period, by {}: do not sync from it.",
                self.duration(now.above(last))
            ),
            None => format!(
                "A checkpoint of epoch {epoch} is within that period through epoch {last}; --network or --now would tell whether that has passed."
            ),
        }
    }

    fn finding(&self) -> String {
        let start = self.amount(self.policies[0].decay.bound(0));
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
                format!("falls from {start} to zero in {}", self.duration(*first))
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
                self.duration(*first)
            ),
            _ => format!("starts at {start} and never reaches zero"),
        };
        let end = caveat(&self.notes);
        format!("the stake that a fork is sure to make slashable {course}{end}")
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
        Section::new("Rules")
            .text([
                format!(
                    "{}, with {} in {}{source}.",
                    self.rules.title(),
                    self.amount(self.total_stake),
                    count(self.validators, "validator")
                ),
                format!(
                    "In each epoch {} may exit, {} activate and {} consolidate.",
                    self.amount(limits.exit),
                    self.amount(limits.activation),
                    self.amount(limits.consolidation)
                ),
                format!(
                    "The weak subjectivity period is {}, at a safety decay of {}%.",
                    self.duration(self.weak_subjectivity_period),
                    self.safety_decay
                ),
                format!(
                    "That is {} of churn, and {} until the exited can withdraw.",
                    count(
                        self.weak_subjectivity_period - self.withdrawal_delay,
                        "epoch"
                    ),
                    grouped(self.withdrawal_delay)
                ),
            ])
            .text(self.checkpoint.iter().map(|age| self.tell_age(age)))
    }

    fn policy_table(&self) -> Section {
        let row = |policy: &Curve| {
            vec![
                self.amount(policy.exit_per_epoch).into(),
                self.amount(policy.activation_per_epoch).into(),
                policy
                    .epochs_within_decay
                    .map_or("ever".into(), |epochs| self.duration(epochs))
                    .into(),
                policy
                    .zero_epoch
                    .map_or("never".into(), |epochs| self.duration(epochs))
                    .into(),
            ]
        };
        let within = format!(">within {}% decay for", self.safety_decay);
        let header = [">exits", ">activations", &within, ">zero after"];
        let label = if self.policies.len() == 1 {
            "Policy"
        } else {
            "Policies"
        };
        let table = Table::new(&header, self.policies.iter().map(row));
        Section::new(label).table(table.answer("zero after").in_terminal(usize::MAX))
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
                let share = percent(bound.0, self.total_stake.0);
                match self.policies.len() {
                    // More columns of amounts would not fit a screen.
                    ..=2 => format!("{} {:>7}", self.amount(bound), format!("({share})")),
                    _ => share,
                }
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
        let charts = self.policies.chunks(CURVES_A_CHART);
        let section = Section::headed(
            "bound",
            "Bound",
            "The slashable bound, by epochs since the split",
        );
        charts
            .fold(section, |section, policies| {
                section.charts([self.chart(policies)])
            })
            .table(Table::new(&header, epochs.iter().map(row)))
    }

    fn chart(&self, policies: &[Curve]) -> Chart {
        let series = |(policy, number): (&Curve, usize)| Series {
            name: policy.name(),
            colour: Colour::Nth(number),
            points: Vec::from_iter(
                policy
                    .curve
                    .iter()
                    .map(|point| (point.epoch, 100.0 * point.share)),
            ),
        };
        let series = policies.iter().zip(0..).map(series).collect();
        let chart = Chart::lines(
            "",
            Axis::new("epochs since the split", 0..=self.epochs),
            series,
        )
        .up("share of the stake at the split", 40.0, "%")
        .caption("Each policy is the stake that leaves and joins in an epoch.");
        match 100.0 / 3.0 - self.safety_decay as f64 {
            ..=0.0 => chart,
            tolerated => chart.threshold(
                tolerated,
                &format!("{tolerated:.0}%"),
                format!("a third, less {}% decay", self.safety_decay),
            ),
        }
    }

    fn tell_witness(&self, policy: &Curve) -> Option<String> {
        let witness = policy.witness.as_ref()?;
        Some(format!(
            "{} holds a simulated fork after {} of churn. Its audit finds {} with {}, against a bound of {}; a validator holds {}.",
            witness.folder,
            count(witness.epochs, "epoch"),
            count(witness.culprits, "culprit"),
            self.amount(witness.culprit_stake),
            self.amount(witness.predicted_stake),
            self.amount(witness.validator_stake)
        ))
    }
}
