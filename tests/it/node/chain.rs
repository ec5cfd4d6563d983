//! A beacon node that serves one branch of a chain in SSZ, on the routes that every node must have.

use std::collections::HashMap;
use std::fs;
use std::sync::{Arc, Mutex};

use serde_json::{Value, json};

use super::server::{Reply, Request, Server};
use crate::common::*;

pub struct Block {
    pub slot: u64,
    pub root: String,
    pub parent: String,
    pub ssz: Vec<u8>,
}

pub struct Chain {
    /// Ascending by slot.
    pub blocks: Vec<Block>,
    /// Each with the start of its root, ascending by slot.
    states: Vec<(String, Vec<u8>)>,
    spec: HashMap<String, String>,
    /// The audit of its own files.
    pub report: Value,
}

fn number(ssz: &[u8], at: usize) -> u64 {
    u64::from_le_bytes(*ssz[at..].first_chunk().unwrap())
}

fn root(ssz: &[u8], at: usize) -> String {
    const_hex::encode_prefixed(&ssz[at..at + 32])
}

fn unsnap(path: impl AsRef<std::path::Path>) -> Vec<u8> {
    snap::raw::Decoder::new()
        .decompress_vec(&fs::read(path).unwrap())
        .unwrap()
}

impl Block {
    /// As the Beacon API writes those of Electra and Fulu, with the minimal preset.
    pub fn attestations(&self) -> Vec<Value> {
        let offset =
            |ssz: &[u8], at: usize| u32::from_le_bytes(*ssz[at..].first_chunk().unwrap()) as usize;
        let body = &self.ssz[184..];
        let list = &body[offset(body, 208)..offset(body, 212)];
        let count = if list.is_empty() {
            0
        } else {
            offset(list, 0) / 4
        };
        let starts = Vec::from_iter(
            (0..count)
                .map(|nth| offset(list, 4 * nth))
                .chain([list.len()]),
        );
        let attestation = |ends: &[usize]| {
            let ssz = &list[ends[0]..ends[1]];
            let text = |at| number(ssz, at).to_string();
            let checkpoint = |at| json!({"epoch": text(at), "root": root(ssz, at + 8)});
            let data = json!({"slot": text(4), "index": text(12), "beacon_block_root": root(ssz, 20), "source": checkpoint(52), "target": checkpoint(92)});
            let [signature, committees, bits] =
                [&ssz[132..228], &ssz[228..229], &ssz[229..]].map(const_hex::encode_prefixed);
            json!({"aggregation_bits": bits, "data": data, "signature": signature, "committee_bits": committees})
        };
        starts.windows(2).map(attestation).collect()
    }
}

impl Chain {
    pub fn load(dump: &str) -> Arc<Self> {
        let report = audit(&[dump]);
        let block = |input: &Value| {
            let root_of_block = input["block_root"].as_str()?.into();
            let ssz = unsnap(input["file"].as_str()?);
            Some(Block {
                slot: number(&ssz, 100),
                root: root_of_block,
                parent: root(&ssz, 116),
                ssz,
            })
        };
        let mut blocks: Vec<_> = list(&report["inputs"]).iter().filter_map(block).collect();
        blocks.sort_by_key(|block| block.slot);
        let state = |path: std::path::PathBuf| {
            let (_, start) = path
                .file_stem()
                .unwrap()
                .to_str()
                .unwrap()
                .split_once('-')
                .unwrap();
            (format!("0x{start}"), unsnap(&path))
        };
        let mut states: Vec<_> = files_in(format!("{dump}/states"))
            .into_iter()
            .map(state)
            .collect();
        states.sort_by_key(|(_, ssz)| number(ssz, 40));
        let config = fs::read_to_string(format!("{dump}/config.yaml")).unwrap();
        let entries = config.lines().filter_map(|line| line.split_once(": "));
        let mut spec: HashMap<_, _> = entries
            .map(|(key, value)| (key.into(), value.into()))
            .collect();
        spec.insert("SLOTS_PER_EPOCH".into(), "8".into());
        Arc::new(Self {
            blocks,
            states,
            spec,
            report,
        })
    }

    /// Ascending by slot.
    pub fn tips(&self) -> Vec<&Block> {
        let is_tip = |block: &&Block| self.blocks.iter().all(|child| child.parent != block.root);
        self.blocks.iter().filter(is_tip).collect()
    }

    /// From `tip` down.
    pub fn branch(&self, tip: &str) -> Vec<&Block> {
        let find = |root: &str| self.blocks.iter().find(|block| block.root == root);
        std::iter::successors(find(tip), |block| find(&block.parent)).collect()
    }

    pub fn genesis_validators_root(&self) -> [u8; 32] {
        *self.states[0].1[8..].first_chunk().unwrap()
    }
}

#[derive(Clone)]
pub struct Node {
    chain: Arc<Chain>,
    pub head: Arc<Mutex<String>>,
    /// It has the other branches too, and lists their heads.
    pub knows_all: bool,
}

impl Node {
    /// On the branch of the `nth` tip.
    pub fn new(chain: &Arc<Chain>, nth: usize) -> Self {
        Self::at(chain, chain.tips()[nth])
    }

    pub fn at(chain: &Arc<Chain>, head: &Block) -> Self {
        Self {
            chain: chain.clone(),
            head: Arc::new(Mutex::new(head.root.clone())),
            knows_all: false,
        }
    }

    /// Makes `block` the head, and says so.
    pub fn announce(&self, server: &Server, block: &Block) {
        *self.head.lock().unwrap() = block.root.clone();
        server.emit(
            "block",
            &json!({"slot": block.slot.to_string(), "block": block.root}),
        );
    }

    pub fn start(&self) -> Server {
        self.start_with(|_| None)
    }

    /// `fault` may answer in the node's place.
    pub fn start_with(
        &self,
        fault: impl Fn(&Request) -> Option<Reply> + Send + Sync + 'static,
    ) -> Server {
        let node = self.clone();
        Server::start(move |request| fault(request).unwrap_or_else(|| node.answer(&request.path)))
    }

    pub fn answer(&self, path: &str) -> Reply {
        self.find(path).unwrap_or_else(|| Reply::status(404))
    }

    fn find(&self, path: &str) -> Option<Reply> {
        let chain = &self.chain;
        let branch = chain.branch(&self.head.lock().unwrap());
        let block = |id: &str| match id {
            "head" => Some(branch[0]),
            _ if self.knows_all && id.starts_with("0x") => {
                chain.blocks.iter().find(|block| block.root == id)
            }
            _ => branch
                .iter()
                .copied()
                .find(|block| block.root == id || block.slot.to_string() == id),
        };
        let state = |id: &str| {
            let is_it = |(start, ssz): &&(String, Vec<u8>)| {
                let slot = number(ssz, 40);
                let latest = branch.iter().find(|block| block.slot <= slot);
                let is_own = latest.map_or(slot == 0, |block| {
                    (block.slot, &block.parent) == (number(ssz, 64), &root(ssz, 80))
                });
                (is_own && slot <= branch[0].slot && slot.to_string() == id)
                    || (self.knows_all && id.starts_with(start))
            };
            chain.states.iter().find(is_it).map(|(_, ssz)| ssz)
        };
        let parts: Vec<_> = path.split('?').next()?.split('/').skip(2).collect();
        Some(match parts[..] {
            ["v1", "config", "spec"] => Reply::data(json!(chain.spec)),
            ["v1", "beacon", "genesis"] => Reply::data(
                json!({"genesis_time": "1", "genesis_validators_root": root(&chain.states[0].1, 8)}),
            ),
            ["v1", "node", "syncing"] => syncing(false),
            ["v1", "events"] => Reply::Stream,
            ["v1", "beacon", "headers", id] => {
                let Block {
                    slot,
                    root: own,
                    parent,
                    ssz,
                } = block(id)?;
                let (slot, proposer) = (slot.to_string(), number(ssz, 108).to_string());
                let message = json!({"slot": slot, "proposer_index": proposer, "parent_root": parent, "state_root": root(ssz, 148)});
                Reply::data(json!({"root": own, "header": {"message": message}}))
            }
            ["v2", "beacon", "blocks", id] => Reply::ssz(&block(id)?.ssz),
            ["v2", "debug", "beacon", "states", "head"] => Reply::ssz(&chain.states[0].1),
            ["v2", "debug", "beacon", "states", id] => Reply::ssz(state(id)?),
            ["v2", "debug", "beacon", "heads"] if self.knows_all => {
                let head = |tip: &Block| json!({"root": tip.root, "slot": tip.slot.to_string()});
                Reply::data(chain.tips().into_iter().map(head).collect())
            }
            _ => return None,
        })
    }
}

pub fn syncing(is_syncing: bool) -> Reply {
    Reply::data(json!({"head_slot": "0", "sync_distance": "500", "is_syncing": is_syncing}))
}
