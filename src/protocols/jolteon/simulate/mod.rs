//! A seeded Jolteon run.

mod adversary;
mod run;

use std::io;

use serde_json::json;

use super::rules::State;
use crate::protocols::format::Qc;
use crate::protocols::simulation::{Agenda, Driver, Settings, Stage};
use run::{Event, Gathered, Run};

pub(crate) fn simulate<'a>(settings: &'a Settings, stage: Stage<'a>) -> io::Result<bool> {
    let tau = 3 * settings.delay + 1;
    let delta = tau
        * (settings
            .partition
            .as_ref()
            .map_or(0, |rounds| rounds.end - rounds.start)
            + 3);
    let fields =
        json!({"tau": tau, "delta": delta, "vote_after_timeout": !settings.formal_timeouts});
    let (overheard, certificates, sides, led) = Default::default();
    let gathered = vec![Gathered::default(); settings.honest() + 1];
    let driver = Driver::<State>::start(settings, stage, fields)?;
    let mut run = Run {
        settings,
        driver,
        agenda: Agenda::new(),
        now: 0,
        gathered,
        overheard,
        certificates,
        sides,
        led,
    };
    (0..settings.honest()).for_each(|node| run.agenda.add(0, Event::Wake(node)));
    run.lead(1, Qc::ZERO, None, &[0, 1])?;
    loop {
        while let Some((from, message)) = run.overheard.pop_front() {
            run.interfere(from, message)?;
        }
        match (run.agenda.take(run.now), run.agenda.next_moment()) {
            (Some(Event::Deliver(node, message)), _) => run.deliver(node, message)?,
            (Some(Event::Wake(node)), _) => run.work(node)?,
            (None, Some(time)) => {
                run.driver
                    .act(&format!(r#"{{"type":"WaitUntil","time":{time}}}"#))?;
                run.now = time;
            }
            (None, None) => return Ok(true),
        }
    }
}
