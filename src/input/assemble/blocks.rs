//! Gives beacon blocks their roots, and enters all blocks and checkpoint rows into the skeleton.

use foldhash::{HashMap, HashSet};

use crate::base::error::{Error, Result};
use crate::ethereum::block::{SignedHeader, header_root};
use crate::ethereum::preset::Preset;
use crate::input::dump::Dump;
use crate::input::records::{BeaconBlock, Records};
use crate::model::note::InputNote;
use crate::model::note::Omitted;
use crate::model::{Block, Hash, Header, Proposal, Proposed, Root};

/// The root of each hashed block by its slot, parent and body, which a state's last header gives too.
pub(super) type Headers = HashMap<(u64, Hash, Hash), Option<Root>>;

pub(in crate::input) fn place(dump: &mut Dump, records: &mut Records) -> Result<Headers> {
    distrust_later_forks(dump, records);
    let preset = dump.network.preset.or_else(|| infer_preset(dump, records));
    let (mut headers, mut unhashed) = (Headers::default(), Vec::new());
    let mut roots_by_file: HashMap<_, Vec<_>> = HashMap::default();
    for mut block in std::mem::take(&mut records.beacon_blocks) {
        check_network(dump, &block)?;
        let agreed = agreed_body_root(&block);
        if let Some(body) = &block.body {
            let by_preset = body
                .roots
                .iter()
                .find(|(fits, _)| Some(*fits) == preset)
                .map(|(_, root)| *root);
            block.header.header.body_root = by_preset.or(agreed.filter(|_| block.from_ssz));
        }
        let SignedHeader {
            slot,
            proposer,
            header,
            signature,
            origin,
        } = block.header;
        let computed = header_root(slot, proposer, &header).map(Root::Hash);
        if (block.stated_root.as_ref().zip(computed.as_ref()))
            .is_some_and(|(stated, computed)| stated != computed)
        {
            dump.omitted
                .add(Omitted::WrongRoot, origin.clone(), String::new());
        }
        let root = block.stated_root.or(computed);
        if !block.evidence_only {
            records
                .bodies
                .extend(block.body.as_ref().map(|_| (slot, root.clone())));
            let is_full = block.body.as_ref().is_some_and(|body| body.is_full);
            records.full.extend(root.clone().filter(|_| is_full));
            let shown = root.clone().or_else(|| {
                header_root(
                    slot,
                    proposer,
                    &Header {
                        body_root: agreed,
                        ..header
                    },
                )
                .map(Root::Hash)
            });
            roots_by_file
                .entry(origin.file.clone())
                .or_default()
                .push(shown);
            match &root {
                Some(root) => {
                    // Two blocks alike but for their state roots leave it to the state to say which is its own.
                    if let Some(body_root) = header.body_root {
                        let known = headers
                            .entry((slot, header.parent_root, body_root))
                            .or_insert_with(|| Some(root.clone()));
                        known.take_if(|known| known != root);
                    }
                    records.blocks.push((
                        root.clone(),
                        Block {
                            slot,
                            parent: Some(Root::Hash(header.parent_root)),
                            origin: origin.clone(),
                        },
                    ));
                }
                None => unhashed.push(origin.clone()),
            }
        }
        // Genesis, and blocks that were never signed, carry zeros.
        if let Some(signature) =
            signature.filter(|signature| signature.iter().any(|byte| *byte != 0))
        {
            let proposer = dump
                .validators
                .intern_index(proposer)
                .map_err(|cause| Error::input(&origin, cause))?;
            records.proposals.push(Proposal {
                proposer,
                slot,
                proposed: Proposed::Block {
                    root,
                    header,
                    signature,
                },
                origin,
            });
        }
    }
    for file in &mut dump.files {
        if let Some([only]) = roots_by_file.get(&file.file).map(Vec::as_slice) {
            file.block_root = only.clone();
        }
    }
    if let Some(first) = unhashed.first() {
        let cause = if preset.is_some() {
            "their bodies are not whole blocks of a known fork"
        } else {
            "the network is unknown; --network or its config.yaml would give them"
        };
        dump.notes.add(InputNote::BlockRootsUnknown {
            blocks: unhashed.len(),
            first: first.clone(),
            cause,
        });
    }

    dump.skeleton.bodies.extend(records.bodies.drain(..));
    dump.skeleton.invalid.extend(records.invalid.drain(..));
    dump.skeleton.full.extend(records.full.drain(..));
    records.blocks.sort_by(|a, b| a.1.origin.cmp(&b.1.origin));
    for (root, block) in records.blocks.drain(..) {
        dump.skeleton.add_block(root, block)?;
    }
    records.checkpoints.sort_by(|a, b| a.0.cmp(&b.0));
    for (origin, checkpoint, parent) in records.checkpoints.drain(..) {
        dump.skeleton.add_checkpoint(checkpoint, parent, origin)?;
    }
    Ok(headers)
}

/// The body's root, if every preset that it fits gives the same.
fn agreed_body_root(block: &BeaconBlock) -> Option<Hash> {
    let roots = &block.body.as_ref()?.roots;
    let (_, first) = roots.first()?;
    roots
        .iter()
        .all(|(_, root)| root == first)
        .then_some(*first)
}

fn check_network(dump: &Dump, block: &BeaconBlock) -> Result<()> {
    let (Some(body), Some(preset)) = (&block.body, dump.network.preset) else {
        return Ok(());
    };
    if !body.roots.is_empty() && body.roots.iter().all(|(fits, _)| *fits != preset) {
        let cause = format!(
            "mixed networks: this block does not have the {} preset of {}; audit each network by itself",
            preset.name(),
            dump.network.title()
        );
        return Err(Error::input(&block.header.origin, cause));
    }
    Ok(())
}

/// The block roots that a child or a vote names.
fn named_roots(dump: &Dump, records: &Records) -> HashSet<Hash> {
    let parents = records
        .beacon_blocks
        .iter()
        .map(|block| &block.header.header.parent_root);
    let undecoded = dump.votes.spool.undecoded();
    let heads = undecoded
        .iter()
        .filter_map(|data| data.head.as_ref()?.hash());
    parents.chain(heads).copied().collect()
}

fn is_named(signed: &SignedHeader, body_root: Hash, named: &HashSet<Hash>) -> bool {
    let header = Header {
        body_root: Some(body_root),
        ..signed.header
    };
    header_root(signed.slot, signed.proposer, &header).is_some_and(|root| named.contains(&root))
}

/// A fork that is not known here may hash the same fields otherwise, so its blocks keep only the
/// roots that something else names.
fn distrust_later_forks(dump: &Dump, records: &mut Records) {
    let is_later = |block: &BeaconBlock| {
        let epoch = dump.epoch_of(block.header.slot);
        block.body.as_ref().is_some_and(|body| {
            body.of_unknown_fork || dump.network.schedule.unknown_fork_at(epoch).is_some()
        })
    };
    if records.beacon_blocks.iter().any(is_later) {
        let named = named_roots(dump, records);
        for BeaconBlock { header, body, .. } in records
            .beacon_blocks
            .iter_mut()
            .filter(|block| is_later(block))
        {
            body.iter_mut().for_each(|body| {
                body.roots
                    .retain(|(_, root)| is_named(header, *root, &named))
            });
        }
    }
}

/// Without a network, a preset is proven by a computed root that a child or a vote names.
fn infer_preset(dump: &mut Dump, records: &Records) -> Option<Preset> {
    let named = named_roots(dump, records);
    let confirmations = |preset: Preset| {
        let is_confirmed = |block: &&BeaconBlock| {
            let mut roots = block.body.iter().flat_map(|body| &body.roots);
            roots.any(|(fits, root)| *fits == preset && is_named(&block.header, *root, &named))
        };
        records.beacon_blocks.iter().filter(is_confirmed).count()
    };
    let counts = Preset::ALL.map(confirmations);
    let most = counts.into_iter().max().filter(|most| *most > 0)?;
    let mut best = Preset::ALL
        .into_iter()
        .filter(|preset| counts[*preset as usize] == most);
    let preset = best.next()?;
    // Early blocks hash alike under several presets, and then tell nothing of the epoch's length.
    if best.next().is_none()
        && dump
            .network
            .slots_per_epoch
            .is_none_or(|slots| slots == preset.constants().slots_per_epoch)
    {
        dump.network.preset = Some(preset);
    }
    Some(preset)
}
