//! A diagnosis in charts.

use super::story::Story;
use crate::analysis::explain::causes::HeightTurnout;
use crate::analysis::explain::classes::{Class, Turnout};
use crate::base::words::percent;
use crate::render::fit::Percent;
use crate::render::{Axis, Chart, Colour, Keep, Series};

pub(super) const CLASS_NAMES: [&str; 4] = ["on target", "wrong source", "other target", "absent"];
const COLOURS: [Colour; 4] = [Colour::Good, Colour::Nth(2), Colour::Warning, Colour::Bad];

impl Story<'_> {
    /// The classes of some stake at each height, as shares of that stake.
    fn stacked(self, title: String, turnout: impl Fn(&HeightTurnout) -> Turnout) -> Option<Chart> {
        let heights = || self.diagnosis.heights.iter().filter(|at| !at.is_first);
        let series = |name: &str, colour, class, wanted: &dyn Fn(&HeightTurnout) -> bool| Series {
            name: name.into(),
            colour,
            points: Vec::from_iter(heights().filter(|at| wanted(at)).map(|at| {
                let turnout = turnout(at);
                (
                    at.height.0,
                    Percent::of(turnout.of(class).0, turnout.total().0).0,
                )
            })),
        };
        let blamed = Class::ALL.map(|class| {
            let wanted = |at: &HeightTurnout| class != Class::Absent || !at.partial;
            series(
                CLASS_NAMES[class as usize],
                COLOURS[class as usize],
                class,
                &wanted,
            )
        });
        let pending = series("not in yet", Colour::Faint, Class::Absent, &|at| at.partial);
        let axis = Axis::of(self.noun(), heights().map(|at| at.height.0))?;
        Some(Chart::bars(
            title,
            axis,
            blamed.into_iter().chain([pending]).collect(),
            Keep::Lowest,
        ))
    }

    pub(crate) fn chart(self) -> Option<Chart> {
        let title = format!("Branch to {}", self.diagnosis.head.short());
        Some(self.stacked(title, |at| at.turnout)?.two_thirds())
    }

    /// `row` is the label's place at each height.
    pub(super) fn label_chart(self, row: usize) -> Option<Chart> {
        let at = self.judged()?;
        let (label, all) = (&at.labels[row], at.turnout.total());
        let title = format!(
            "{}, {} of the stake",
            self.name(label.label.as_ref()),
            percent(label.turnout.total().0, all.0)
        );
        Some(self.stacked(title, |at| at.labels[row].turnout)?.up(
            "share of its own stake",
            100.0,
            "%",
        ))
    }

    pub(super) fn leak_chart(self) -> Option<Chart> {
        let leak = self.diagnosis.leak.as_ref()?;
        let series = Series {
            name: "on target, if no one returns".into(),
            colour: Colour::Good,
            points: (0..)
                .zip(leak.shares.iter().map(|share| 100.0 * share))
                .collect(),
        };
        let axis = Axis::new("epochs from now", 0..=leak.epochs_to_finality?);
        Some(Chart::lines("", axis, vec![series]).two_thirds())
    }
}
