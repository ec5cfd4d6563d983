//! From findings, which speak in ids, to a report, which speaks in names.

use rayon::prelude::*;

use super::{
    Bound, CitedVote, Finalized, Fork, Hole, Link, Liveness, Node, Offender, Proposer, Report,
    Stall, Undecided, VotesRead,
};
use crate::analysis::double_proposals::DoubleProposal;
use crate::analysis::finality::Finality;
use crate::analysis::findings::Findings;
use crate::analysis::graph::Graph;
use crate::analysis::shortfall::{Shortfall, latest_links, shortfalls};
use crate::analysis::{bound, forks, links};
use crate::audit::AuditedDump;
use crate::base::error::Result;
use crate::input::Dump;
use crate::model::{Check, Pair, Stake, StakeBook, Stakes, Tree, ValidatorId, Validators};

impl Report {
    pub(crate) fn of(audited: &AuditedDump) -> Result<Self> {
        let Dump { network, files, .. } = &audited.dump;
        Ok(Self {
            chain: audited.findings.chain.clone(),
            network: network.name.clone().or_else(|| network.config_name.clone()),
            inputs: files.clone(),
            ..of_findings(&audited.dump, &audited.findings)
        })
    }
}

/// Without a word of the input, or of what nodes recorded.
pub(crate) fn of_findings(dump: &Dump, findings: &Findings) -> Report {
    let (validators, book) = (&dump.validators, dump.stakes.as_ref());
    let ledger = &findings.ledger;
    let finality = findings
        .finality
        .as_ref()
        .zip(book)
        .map(|(finality, book)| (finality, Stakes::new(book, &finality.graph.tree)));
    let voted = |link: Option<&crate::model::LinkVotes>| link.map(|link| link.target.height);
    let mut report = Report {
        format: 1,
        verdict: findings.verdict(),
        status: findings.status(),
        finality_checked: false,
        notes: findings.notes.lacks_first(),
        anchors: Vec::new(),
        justified: Vec::new(),
        finalized: Vec::new(),
        forks: Vec::new(),
        stalls: Vec::new(),
        liveness: Vec::new(),
        offenders: offenders(
            findings,
            validators,
            book,
            finality
                .as_ref()
                .map(|(finality, stakes)| (&finality.graph.tree, stakes)),
        ),
        proposers: proposers(findings, validators),
        undecided: undecided(findings, validators),
        links: Vec::new(),
        chain: Vec::new(),
        diagnosis: None,
        votes: VotesRead {
            holes: Vec::from_iter(findings.coverage.voted.holes().iter().map(|(from, last)| {
                Hole {
                    from,
                    to: last.plus(1),
                }
            })),
            count: ledger.links().map(|link| link.voters.len() as u64).sum(),
            first_height: voted(ledger.links().next()),
            last_height: voted(ledger.links().next_back()),
        },
        network: None,
        inputs: Vec::new(),
        tree: nodes(
            finality
                .as_ref()
                .map_or(&findings.tree, |(finality, _)| &finality.graph.tree),
            findings.finality.as_ref(),
        ),
        total_stake: None,
        ethereum: dump.ethereum,
        unit: dump.unit(),
        clock: dump.network.clock(),
    };
    if let Some((finality, _)) = &finality {
        add_finality(&mut report, finality, validators);
    }
    report
}

fn cited(pair: &Pair) -> [CitedVote; 2] {
    pair.votes.each_ref().map(|vote| CitedVote {
        data: vote.data.clone(),
        origin: vote.origin.clone(),
        signature: vote.check,
    })
}

fn offenders(
    findings: &Findings,
    validators: &Validators,
    book: Option<&StakeBook>,
    stakes: Option<(&Tree, &Stakes)>,
) -> Vec<Offender> {
    let offender = |id: ValidatorId| {
        let pairs = [
            findings.ledger.doubles.get(&id),
            findings.surrounds.get(&id),
        ];
        let signatures: Check = pairs.iter().flatten().map(|pair| pair.check()).min()?;
        let record = book
            .filter(|book| book.registry.lists(id))
            .map(|book| book.registry.latest(id));
        let mut targets = pairs
            .iter()
            .flatten()
            .flat_map(|pair| &pair.votes)
            .map(|vote| &vote.data.target);
        let offence_at = stakes.and_then(|(tree, _)| targets.find_map(|target| tree.find(target)));
        let [double, surround] = pairs.map(|pair| pair.map(cited).map(Box::new));
        let (stake, already_slashed) = (
            record.map(|record| record.balance.into()),
            record.is_some_and(|record| record.slashed),
        );
        let (validator, label) = (validators.name(id), validators.label(id).cloned());
        Some((
            offence_at,
            id,
            Offender {
                validator,
                label,
                stake,
                already_slashed,
                signatures,
                double,
                surround,
            },
        ))
    };
    let mut offenders: Vec<_> = Vec::from_iter(findings.slashable.iter())
        .into_par_iter()
        .filter_map(offender)
        .collect();
    if let Some((_, stakes)) = stakes.filter(|_| !offenders.is_empty()) {
        let mut visits: Vec<_> = offenders
            .iter_mut()
            .filter_map(|(at, id, offender)| Some(((*at)?, *id, offender)))
            .collect();
        visits.sort_by_cached_key(|(at, ..)| stakes.visiting_order(*at));
        let mut cursor = stakes.cursor();
        for (at, id, offender) in visits {
            let stake = stakes.unchanged(id, at).unwrap_or_else(|| {
                cursor.seek(at);
                cursor.holding(id).stake
            });
            offender.stake = Some(stake.into());
        }
    }
    let mut offenders: Vec<_> = offenders
        .into_iter()
        .map(|(.., offender)| offender)
        .collect();
    offenders.sort_by(|a, b| a.validator.cmp(&b.validator));
    offenders
}

fn proposer(double: &DoubleProposal, validators: &Validators) -> Proposer {
    let mut halves = double
        .proposals
        .each_ref()
        .map(|proposal| (proposal.root(), proposal.origin.clone()));
    halves.sort();
    let [(first_root, first), (second_root, second)] = halves;
    let (id, slot) = (double.proposals[0].proposer, double.proposals[0].slot);
    Proposer {
        validator: validators.name(id),
        label: validators.label(id).cloned(),
        slot,
        roots: [first_root, second_root],
        signatures: double.check,
        origins: [first, second],
    }
}

fn proposers(findings: &Findings, validators: &Validators) -> Vec<Proposer> {
    let doubles = findings.proposers.iter();
    let mut proposers: Vec<_> = doubles.map(|double| proposer(double, validators)).collect();
    proposers.sort_by(|a, b| (&a.validator, a.slot).cmp(&(&b.validator, b.slot)));
    proposers
}

fn undecided(findings: &Findings, validators: &Validators) -> Vec<Undecided> {
    let pairs = findings.ledger.undecided.iter();
    let mut undecided: Vec<_> = pairs
        .map(|(id, (pair, doubt))| Undecided {
            validator: validators.name(*id),
            votes: cited(pair).into(),
            proposals: None,
            reason: doubt.reason(),
        })
        .collect();
    undecided.extend(findings.undecided_proposers.iter().map(|(double, doubt)| {
        let proposals = Box::new(proposer(double, validators));
        Undecided {
            validator: proposals.validator.clone(),
            votes: Vec::new(),
            proposals: Some(proposals),
            reason: doubt.reason(),
        }
    }));
    undecided.sort_by(|a, b| a.validator.cmp(&b.validator));
    undecided
}

fn nodes(tree: &Tree, finality: Option<&Finality>) -> Vec<Node> {
    let graph = finality.map(|finality| &finality.graph);
    let node = |id| Node {
        checkpoint: tree.checkpoint(id).clone(),
        parent: tree.parent(id).map(|parent| tree.preorder_number(parent)),
        anchor: graph.is_some_and(|graph| graph.justification.anchor(id).is_some()),
        justified: graph.is_some_and(|graph| graph.justification.holds(id)),
        finalized: graph.is_some_and(|graph| graph.is_finalized(id)),
        stands: graph.map_or(tree.is_firm(id), |graph| graph.stands(id)),
    };
    tree.preorder().map(node).collect()
}

fn add_finality(report: &mut Report, finality: &Finality, validators: &Validators) {
    let graph = &finality.graph;
    let tree = &graph.tree;
    let name = |id| tree.checkpoint(id).clone();
    for id in tree.sorted(tree.ids().filter(|id| graph.justification.holds(*id))) {
        report.justified.push(name(id));
        report
            .anchors
            .extend(graph.justification.anchor(id).map(|_| name(id)));
        report
            .finalized
            .extend(graph.finalized[id.index()].map(|finalized| Finalized {
                checkpoint: name(id),
                k: finalized.k,
            }));
    }
    report.finality_checked = !report.anchors.is_empty();
    report.links = graph.links.iter().map(|found| link(found, tree)).collect();
    report.forks = finality
        .forks
        .iter()
        .map(|found| fork(found, graph, validators))
        .collect();

    report.stalls = stalls(finality);
    report.liveness = Vec::from_iter(finality.liveness.iter().map(|leaf| Liveness {
        head: name(leaf.head),
        justified: name(leaf.justified),
        free_stake: leaf.free_stake,
        total_stake: leaf.total_stake,
        can_recover: leaf.can_recover(),
        known: leaf.known,
    }));
    let totals = report
        .links
        .iter()
        .map(|link| link.total_stake)
        .chain(report.liveness.iter().map(|leaf| leaf.total_stake));
    let sides = report.forks.iter().flat_map(|fork| &fork.links);
    let total = sides.map(|link| link.total_stake).max().or(totals.max());
    let accused: Stake = report
        .offenders
        .iter()
        .filter_map(|offender| offender.stake)
        .sum();
    report.total_stake = total.filter(|total| *total > Stake::ZERO && *total >= accused);
}

fn link(link: &links::Link, tree: &Tree) -> Link {
    Link {
        source: tree.checkpoint(link.source).clone(),
        target: tree.checkpoint(link.target()).clone(),
        voters: link.tally.weight.members,
        stake: link.tally.weight.stake,
        total_stake: link.tally.total,
        supermajority: link.tally.holds_two_thirds(),
        stakes_assumed: link.stakes_assumed,
        overruled: link.overruled,
        slashed_stake: link.tally.weight.slashed,
    }
}

fn fork(fork: &forks::Fork, graph: &Graph, validators: &Validators) -> Fork {
    let tree = &graph.tree;
    let [left, right] = fork.sides.map(|side| tree.checkpoint(side).clone());
    let mut culprits: Vec<_> = fork.culprits.iter().map(|id| validators.name(id)).collect();
    culprits.sort();
    let bound = |bound: bound::Bound| Bound {
        reference: tree.checkpoint(bound.reference).clone(),
        stake: bound.stake,
        activated: bound.churn.map(|churn| churn.activated),
        exited: bound.churn.map(|churn| churn.exited),
    };
    Fork {
        left,
        right,
        case: fork.case,
        links: fork
            .links
            .iter()
            .flatten()
            .map(|position| link(&graph.links[*position], tree))
            .collect(),
        culprits,
        culprit_stake: fork.culprit_stake,
        bound: fork.bound.map(bound),
        tightest_bound: fork.tightest_bound.map(bound),
        unattributed: fork.unattributed,
    }
}

fn stalls(finality: &Finality) -> Vec<Stall> {
    let graph = &finality.graph;
    let tree = &graph.tree;
    let so_far = shortfalls(graph, &finality.stalls);
    let stall = |stall: &crate::analysis::stalls::Stall| {
        let Shortfall {
            count,
            closest,
            weakest,
        } = so_far[stall.to.index()];
        let [from, to] = [stall.from, stall.to].map(|id| tree.checkpoint(id).clone());
        let [closest, weakest] =
            [closest, weakest].map(|found| found.map(|found| link(found, tree)));
        Stall {
            from,
            to,
            ongoing: stall.ongoing,
            short_links: count,
            latest: Vec::from_iter(
                latest_links(graph, stall)
                    .iter()
                    .map(|found| link(found, tree)),
            ),
            closest,
            weakest,
        }
    };
    finality.stalls.iter().map(stall).collect()
}
