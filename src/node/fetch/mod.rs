//! `fetch`: all that an audit needs of a range of epochs.

mod plan;
pub(crate) mod receipt;
mod refine;
mod request;
mod trace;

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use rayon::ThreadPool;
use rayon::prelude::*;

pub(crate) use request::{Epochs, Fetched, Request};

use super::archive::{Archive, Saved};
use super::chain::own_first;
use super::contact::Contact;
use super::snapshots::{self, Snapshots};
use super::store::Shelf;
use super::{Tell, hex};
use crate::base::error::{Error, Result};
use crate::base::progress::Progress;
use crate::base::words;
use crate::model::Checkpoint;
use crate::node::client::{BlockRef, Node};
use plan::Unfinished;
use trace::Branch;

const NO_STAKES: &str = "no-stakes";
/// A node may have to build a whole state for each, so only a branch's last epochs are asked for.
const FINALITY_EPOCHS: usize = 8;

pub(crate) fn fetch(nodes: &[Node], request: &Request, tell: Tell) -> Result<Fetched> {
    let answers = Contact::with_all(nodes, Duration::MAX, tell)?;
    let (reached, silent): (Vec<_>, Vec<_>) = nodes
        .iter()
        .cloned()
        .zip(answers)
        .partition(|(_, answer)| answer.is_some());
    let (nodes, contacts): (Vec<_>, Vec<_>) = reached
        .into_iter()
        .filter_map(|(node, answer)| Some((node, answer?)))
        .unzip();
    let nodes = &nodes[..];
    let store = (!request.dry_run).then(|| contacts[0].open_store(&nodes[0], &request.out));
    let store = store.transpose()?;
    let gaps = store
        .as_ref()
        .map_or(Ok(Vec::new()), |store| store.gaps())?;
    let earlier: Vec<_> = gaps
        .iter()
        .filter_map(|(name, _)| Unfinished::named(name))
        .collect();
    let epochs = plan::epochs(&request.epochs, nodes, &contacts, &earlier)?;
    let Range { start, end } = epochs;
    tell(&format!(
        "Reading the headers of epochs {start}..{end} on {}.",
        contacts[0].network.title()
    ));
    if contacts.iter().all(|contact| contact.head_epoch() <= end) {
        tell(&format!(
            "note: the chain has not passed epoch {end}, so more votes for the last epochs may yet be included."
        ));
    }

    for (node, contact) in nodes
        .iter()
        .zip(&contacts)
        .filter(|(_, contact)| contact.head_epoch() < start)
    {
        tell(&format!(
            "warning: {node} has its head in epoch {}, so it adds nothing to this range.",
            contact.head_epoch()
        ));
    }

    let pool = rayon::ThreadPoolBuilder::new()
        .num_threads(request.jobs)
        .build();
    let pool = pool.map_err(|error| Error::usage(format!("cannot start the threads: {error}")))?;
    // Votes are included until the end of the next epoch.
    let trace = pool.install(|| trace::trace(nodes, &contacts, start..end + 1, tell))?;
    let mut fetched = Fetched {
        epochs: trace.first..end,
        branches: trace.branches.len(),
        blocks: trace
            .chain
            .blocks()
            .iter()
            .filter(|block| block.slot > 0)
            .count(),
        complete: trace.holes.is_empty() && silent.is_empty(),
        ..Fetched::default()
    };
    tell(&plan::cost(nodes, &trace, request, &mut fetched));
    let Some(store) = store.map(Arc::new) else {
        return Ok(fetched);
    };

    let mark = |branch: &Branch| Unfinished {
        epochs: epochs.clone(),
        tip: branch.blocks[0].root,
    };
    for branch in &trace.branches {
        let text = format!("the fetch of epochs {start}..{end} did not finish; run it again");
        store.open_gap(&mark(branch).name(), &text)?;
    }
    for (node, _) in &silent {
        let run = Unfinished {
            epochs: epochs.clone(),
            tip: node.digest(),
        };
        let text = format!(
            "{node} did not answer, so any branch of epochs {start}..{end} that only it has is missing"
        );
        store.open_gap(&run.name(), &text)?;
    }
    let archive = Archive::new(store.clone(), trace.chain);
    for hole in &trace.holes {
        archive.note_missing(&hole.missing, &hole.why)?;
        if hole.is_pruned {
            fetched.refusal = Some(Error::usage(format!(
                "block {} {}",
                hex(&hole.missing),
                hole.why
            )));
        }
    }
    let mut job = Job {
        snapshots: Snapshots::recall(&archive, false)?,
        archive: &archive,
        nodes,
        contacts: &contacts,
        branches: &trace.branches,
        fetched,
        tell,
    };
    job.save_blocks(&pool)?;
    job.save_snapshots(request.every_state)?;
    job.save_finality()?;
    job.refine()?;
    for node in nodes {
        archive.note_optimistic(node, tell)?;
    }

    let mut fetched = job.fetched;
    let is_done = |run: &Unfinished| {
        let within = start <= run.epochs.start && run.epochs.end <= end;
        within
            && (archive.chain.get(&run.tip).is_some()
                || nodes.iter().any(|node| node.digest() == run.tip))
    };
    for run in earlier
        .into_iter()
        .chain(trace.branches.iter().map(mark))
        .filter(is_done)
    {
        let open = trace
            .branches
            .iter()
            .find(|branch| mark(branch).name() == run.name());
        match open.and_then(|branch| branch.open_end.as_ref()) {
            Some(why) => {
                store.open_gap(&run.name(), why)?;
                fetched.refusal = Some(Error::usage(why));
            }
            None => store.close_gap(&run.name())?,
        }
    }
    fetched
        .gaps
        .extend(store.gaps()?.into_iter().map(|(_, text)| text));
    fetched.complete = fetched.gaps.is_empty();
    fetched.states = store.files(&[Shelf::States, Shelf::Validators])?.len();
    fetched.received_bytes = nodes.iter().map(Node::received).sum();
    Ok(fetched)
}

struct Job<'a> {
    archive: &'a Archive,
    nodes: &'a [Node],
    contacts: &'a [Contact],
    branches: &'a [Branch],
    snapshots: Snapshots,
    fetched: Fetched,
    tell: Tell,
}

impl<'a> Job<'a> {
    fn save_blocks(&mut self, pool: &ThreadPool) -> Result<()> {
        (self.tell)("Fetching blocks.");
        let progress = Progress::new(true, "Blocks", self.fetched.blocks as u64);
        for branch in self.branches {
            let (archive, nodes) = (self.archive, own_first(self.nodes, branch.node));
            let save = |block| {
                archive
                    .save_block(&nodes, block)
                    .inspect(|_| progress.advance(1))
            };
            let saved: Vec<_> =
                pool.install(|| branch.blocks.par_iter().map(save).collect::<Result<_>>())?;
            self.fetched.blocks_kept += saved
                .iter()
                .filter(|saved| **saved == Saved::Before)
                .count();
        }
        Ok(())
    }

    /// The epochs in which the branch has checkpoints of its own, within the range.
    fn own_epochs(&self, branch: &Branch) -> Range<u64> {
        let chain = &self.archive.chain;
        let (tip, bottom) = (branch.blocks[0], branch.blocks[branch.blocks.len() - 1]);
        // In an epoch that starts with no block of its own, the branch's checkpoint is the parent.
        let parent = chain.get(&bottom.parent);
        let first = parent
            .map_or(bottom.slot, |parent| parent.slot + 1)
            .div_ceil(chain.first_slot(1));
        first.max(self.fetched.epochs.start)..chain.epoch_of(&tip) + 1
    }

    /// States are large, so they come one at a time, and from the top: one serves all epochs below.
    fn save_snapshots(&mut self, every_state: bool) -> Result<()> {
        (self.tell)("Fetching keys, stakes and committees.");
        let (archive, first) = (self.archive, self.fetched.epochs.start);
        for branch in self.branches {
            let (nodes, tip) = (own_first(self.nodes, branch.node), branch.blocks[0]);
            let top = archive.chain.epoch_of(&tip).max(first);
            let mut wanted = BTreeSet::from_iter(self.own_epochs(branch).filter(|_| every_state));
            wanted.extend([first, top].into_iter().filter(|_| branch.is_canonical));
            let mut lacking = Vec::new();
            let progress = Progress::new(true, "States", wanted.len() as u64);
            for epoch in wanted.iter().rev() {
                if !self.snapshots.stakes(archive, &nodes, tip, *epoch)? {
                    lacking.insert(0, *epoch);
                }
                progress.advance(1);
            }
            drop(progress);
            let mut undecodable = self.save_committees(branch)?;
            let lacks_all = lacking.len() == wanted.len();
            for (node, contact) in self.nodes.iter().zip(self.contacts) {
                let is_needed =
                    !undecodable.is_empty() || (lacks_all && self.snapshots.latest() <= Some(top));
                if branch.is_canonical
                    && is_needed
                    && self
                        .snapshots
                        .recent_state(archive, node, tip, contact.head_epoch())?
                        .is_some()
                {
                    undecodable = self.save_committees(branch)?;
                }
            }
            let why = || nodes[0].why_no_states();
            let text = if self.snapshots.latest().is_none() {
                format!("there are no keys or stakes: {}", why())
            } else if !undecodable.is_empty() {
                format!(
                    "the committees of epoch {} on the branch of {} are lacking: {}",
                    words::some_of(undecodable, 5),
                    hex(&tip.root),
                    why()
                )
            } else {
                if !lacking.is_empty() {
                    (self.tell)(&format!(
                        "warning: {} has pruned the state of epoch {}, or cannot build it; the audit will assume the nearest saved stakes.",
                        nodes[0],
                        words::some_of(lacking, 5)
                    ));
                }
                continue;
            };
            // The audit sees by itself that committees are missing, but takes a lack of stakes as meant.
            match self.snapshots.latest() {
                None => archive.store.open_gap(NO_STAKES, &text)?,
                Some(_) => self.fetched.gaps.push(text.clone()),
            }
            if branch.is_canonical {
                self.fetched.refusal = Some(Error::usage(text));
            }
        }
        match self.snapshots.latest() {
            Some(_) => archive.store.close_gap(NO_STAKES),
            None => Ok(()),
        }
    }

    /// Returns the epochs whose committees are not to be had.
    fn save_committees(&mut self, branch: &Branch) -> Result<BTreeSet<u64>> {
        let (archive, nodes) = (self.archive, own_first(self.nodes, branch.node));
        let (mut asked, mut lacking) = (BTreeSet::new(), BTreeSet::new());
        let progress = Progress::new(true, "Committees", branch.blocks.len() as u64);
        for block in branch.blocks.iter().filter(|block| block.slot > 0) {
            let own = archive.chain.epoch_of(block);
            for epoch in [own, own.saturating_sub(1)] {
                if asked.insert(epoch)
                    && !self.snapshots.committees(archive, &nodes, *block, epoch)?
                {
                    lacking.insert(epoch);
                }
            }
            progress.advance(1);
        }
        Ok(lacking)
    }

    fn save_finality(&self) -> Result<()> {
        for branch in self.branches {
            let nodes = own_first(self.nodes, branch.node);
            for epoch in self.own_epochs(branch).rev().take(FINALITY_EPOCHS) {
                snapshots::save_finality(self.archive, &nodes, branch.blocks[0], epoch)?;
            }
        }
        Ok(())
    }

    /// Halves each stretch in which stakes matter, until none is left.
    fn refine(&mut self) -> Result<()> {
        let (store, mut asked) = (&self.archive.store, BTreeSet::new());
        let gap_name = |at: &Checkpoint| format!("stakes-{}-{}", at.height, at.root);
        let mut lacking = Vec::new();
        let mut progressed = self.snapshots.latest().is_some();
        while std::mem::take(&mut progressed) {
            lacking.clear();
            for mut group in refine::wanted(store, self.snapshots.are_small())? {
                while !group.is_empty() {
                    let refine::Wanted {
                        checkpoint,
                        decides,
                    } = group.remove(group.len() / 2);
                    // Each is asked for once, so that the loop ends whatever the node sends.
                    if asked.insert(checkpoint.clone()) && self.save_stakes(&checkpoint)? {
                        progressed = true;
                        break;
                    }
                    lacking.extend(decides.then_some(checkpoint));
                }
            }
        }
        for (name, _) in store
            .gaps()?
            .iter()
            .filter(|(name, _)| name.starts_with("stakes-"))
        {
            if !lacking.iter().any(|at| gap_name(at) == *name) {
                store.close_gap(name)?;
            }
        }
        for at in lacking
            .into_iter()
            .filter(|at| self.branch_of(at).is_some())
        {
            let text = format!(
                "the link to {at} is too close to two thirds for another epoch's stakes, and no node serves that state; ask an archive node"
            );
            store.open_gap(&gap_name(&at), &text)?;
        }
        Ok(())
    }

    /// `None` for a checkpoint that another run put into the folder.
    fn branch_of(&self, checkpoint: &Checkpoint) -> Option<&'a Branch> {
        let (chain, epoch) = (&self.archive.chain, checkpoint.height.0);
        let is_it = |block: BlockRef| Some(&block.root) == checkpoint.root.hash();
        let passes = |branch: &&Branch| chain.checkpoint(branch.blocks[0], epoch).is_ok_and(is_it);
        self.branches.iter().find(passes)
    }

    fn save_stakes(&mut self, checkpoint: &Checkpoint) -> Result<bool> {
        let epoch = checkpoint.height.0;
        let Some(branch) = self.branch_of(checkpoint) else {
            return Ok(false);
        };
        let nodes = own_first(self.nodes, branch.node);
        let saved = self
            .snapshots
            .stakes(self.archive, &nodes, branch.blocks[0], epoch)?;
        if saved && !self.snapshots.are_small() {
            (self.tell)(&format!(
                "Fetched the stakes of epoch {epoch} too, since they could change a result."
            ));
        }
        Ok(saved)
    }
}
