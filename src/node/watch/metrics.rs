//! The gauges, served in Prometheus's text format.

use std::fmt::{Display, Write as _};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::Ordering::SeqCst;
use std::time::Duration;

use super::clock::TICK;
use super::follow::Follower;
use crate::base::error::{Error, Result};
use crate::node::store::Shelf;

const THREADS: usize = 4;
const PATIENCE: Duration = Duration::from_secs(5);
const LONGEST_REQUEST: u64 = 16 << 10;
/// Slots into an epoch after which the one before has had its last votes included.
const LATE_VOTES: u64 = 2;

pub(super) fn listen(address: &str) -> Result<TcpListener> {
    TcpListener::bind(address).map_err(|error| {
        Error::usage(format!("--metrics cannot listen on {address}: {error}; give a free address, as in 127.0.0.1:9464"))
    })
}

/// A reader that is slow holds up one thread, for a few seconds.
pub(super) fn serve(listener: &TcpListener, follower: &Follower) {
    let accept = || loop {
        match listener.accept() {
            Ok((stream, _)) => drop(answer(stream, follower)),
            Err(_) => std::thread::sleep(TICK),
        }
    };
    std::thread::scope(|scope| (0..THREADS).for_each(|_| drop(scope.spawn(accept))));
}

fn answer(mut stream: TcpStream, follower: &Follower) -> io::Result<()> {
    stream.set_read_timeout(Some(PATIENCE))?;
    stream.set_write_timeout(Some(PATIENCE))?;
    let lines = BufReader::new((&stream).take(LONGEST_REQUEST)).lines();
    let head = Vec::from_iter(
        lines
            .map_while(io::Result::ok)
            .take_while(|line| !line.is_empty()),
    );
    let words = Vec::from_iter(head.iter().take(1).flat_map(|line| line.split([' ', '?'])));
    let (status, body) = match words[..] {
        ["GET", "/metrics" | "/", ..] => ("200 OK", page(follower)),
        _ => ("404 Not Found", "Only GET /metrics is served.\n".into()),
    };
    let reply = format!(
        "HTTP/1.1 {status}\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nContent-Length: {}\r\nConnection: close\r\n\r\n{body}",
        body.len()
    );
    stream.write_all(reply.as_bytes())
}

struct Page(String);

impl Page {
    /// Each sample has its labels, in their braces.
    fn family<T: Display>(
        &mut self,
        name: &str,
        help: &str,
        samples: impl IntoIterator<Item = (String, T)>,
    ) {
        let kind = if name.ends_with("_total") {
            "counter"
        } else {
            "gauge"
        };
        let name = format!("finality_audit_{name}");
        let _ = writeln!(self.0, "# HELP {name} {help}\n# TYPE {name} {kind}");
        for (labels, value) in samples {
            let _ = writeln!(self.0, "{name}{labels} {value}");
        }
    }

    /// What is not known has no sample.
    fn single(&mut self, name: &str, help: &str, value: Option<impl Display>) {
        self.family(name, help, value.map(|value| (String::new(), value)));
    }
}

fn page(follower: &Follower) -> String {
    let (gauges, mut page) = (&follower.gauges, Page(String::new()));
    let (found, slots) = (
        gauges.found.lock().clone(),
        follower.archive.chain.first_slot(1),
    );
    let whole_epoch = (gauges.head().saturating_sub(LATE_VOTES) / slots).checked_sub(1);
    let since = found
        .finalized
        .map(|epoch| (gauges.head() / slots).saturating_sub(epoch));
    let raised = |key: &str| found.raised.get(key).copied().unwrap_or(0);
    page.single(
        "participation_ratio",
        "Share of the stake on the heaviest link of the last whole epoch.",
        whole_epoch.and_then(|epoch| found.participation.get(&epoch)),
    );
    page.single(
        "finalized_epoch",
        "The highest finalized epoch.",
        found.finalized,
    );
    page.single(
        "epochs_since_finality",
        "From the finalized epoch to the head's.",
        since,
    );
    page.single(
        "stalls",
        "Stalls that have not ended.",
        Some(found.open_stalls),
    );
    page.family(
        "offences_total",
        "Offences raised in this folder.",
        ["double", "surround", "proposal"]
            .map(|kind| (format!("{{kind=\"{kind}\"}}"), raised(kind))),
    );
    page.single(
        "forks_total",
        "Pairs of conflicting finalized checkpoints.",
        Some(raised("fork")),
    );
    let gaps = follower.archive.store.files(&[Shelf::Gaps]);
    page.single(
        "gaps",
        "Gaps in the recording.",
        gaps.ok().map(|gaps| gaps.len()),
    );
    page.single(
        "junk_total",
        "Votes from the streams that were set aside.",
        Some(gauges.junk.load(SeqCst)),
    );
    page.single(
        "analysis_lag_seconds",
        "How long the analysis has been at the files that it has in hand.",
        Some(gauges.analysis_lag().as_secs_f64()),
    );

    let mut by_node = |name, help, value: &dyn Fn(usize) -> u64| {
        // Two nodes may differ only in a path, which is never shown.
        let label = |(position, node)| {
            (
                format!("{{node=\"{node}\",position=\"{position}\"}}"),
                value(position),
            )
        };
        page.family(name, help, follower.nodes.iter().enumerate().map(label));
    };
    let own = &gauges.nodes;
    by_node(
        "node_up",
        "Whether the node's event stream is open.",
        &|at| own[at].is_streaming.load(SeqCst).into(),
    );
    by_node("head_slot", "The slot of the node's head.", &|at| {
        own[at].head.load(SeqCst)
    });
    by_node(
        "lag_slots",
        "From the node's last saved block to its head.",
        &|at| own[at].lag(),
    );
    by_node("silence_seconds", "Since the node's last event.", &|at| {
        gauges.silence(at).as_secs()
    });
    by_node("events_total", "Events from the node.", &|at| {
        own[at].events.load(SeqCst)
    });
    by_node(
        "failed_requests_total",
        "Requests that failed after their retries.",
        &|at| follower.nodes[at].failures(),
    );
    page.0
}
