//! The first questions to a node: which network it is on, and how far it has come.

use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use super::Tell;
use super::store::{self, Shelf, Store};
use crate::base::error::{Error, Result};
use crate::base::{source, words};
use crate::ethereum::network::Network;
use crate::ethereum::preset::Preset;
use crate::input;
use crate::model::Height;
use crate::node::client::{BlockRef, Id, Node, answers};

/// By the names of their files.
type Answers = [(&'static str, Vec<u8>); 2];

#[derive(Clone)]
pub(super) struct Contact {
    pub network: Network,
    pub preset: Preset,
    pub head: BlockRef,
    pub is_syncing: bool,
    answers: Answers,
}

impl Contact {
    /// Asks all at once, and once one has answered, gives the others `patience` each. Fails only if
    /// none answers, or if they are not all on one network.
    pub(super) fn with_all(
        nodes: &[Node],
        patience: Duration,
        tell: Tell,
    ) -> Result<Vec<Option<Self>>> {
        let (sender, answers) = mpsc::channel();
        for (position, node) in nodes.iter().cloned().enumerate() {
            let sender = sender.clone();
            std::thread::spawn(move || sender.send((position, Self::with(&node, tell))).is_ok());
        }
        drop(sender);
        let (mut contacts, mut errors) = (Vec::from_iter(nodes.iter().map(|_| None)), Vec::new());
        let mut wait = Duration::MAX;
        while let Ok((position, answer)) = answers.recv_timeout(wait) {
            match answer {
                Ok(contact) => (contacts[position], wait) = (Some(contact), patience),
                Err(error) => errors.push(error),
            }
        }
        let mut reached = nodes
            .iter()
            .zip(&contacts)
            .filter_map(|(node, contact)| Some((node, contact.as_ref()?)));
        let first = reached.next();
        let last_error = errors.pop_if(|_| first.is_none());
        for error in errors {
            tell(&format!("warning: {error}."));
        }
        let (whose, first) =
            first.ok_or(last_error.unwrap_or(Error::usage("name a node with --node")))?;
        for (node, contact) in reached {
            let epoch = first.head_epoch().max(contact.head_epoch());
            contact.check(node, &first.network, epoch, &whose.to_string())?;
        }
        Ok(contacts)
    }

    /// Asks again for the network, since a node that was restarted may have been upgraded.
    pub(super) fn renewed(&self, node: &Node) -> Result<Self> {
        let (network, preset, answers) = Self::identify(node, |_| {})?;
        Ok(Self {
            network,
            preset,
            answers,
            ..*self
        })
    }

    fn identify(node: &Node, tell: Tell) -> Result<(Network, Preset, Answers)> {
        let (spec, (genesis, root)) = (node.spec()?, node.genesis()?);
        let clues = [
            (format!("{node}, spec"), network_of(&spec, node)?),
            (format!("{node}, genesis"), Network::with_genesis_root(root)),
        ];
        let network = Network::resolve(&clues)?;
        let fits =
            |preset: &Preset| Some(preset.constants().slots_per_epoch) == network.slots_per_epoch;
        let preset = network.preset.or(Preset::ALL.into_iter().find(fits));
        let preset = preset.ok_or_else(|| {
            Error::input(
                node,
                "the node's preset is unknown; mainnet, minimal and gnosis are known",
            )
        })?;
        let epochs = network.schedule.upgrades.values().map(|(epoch, _)| *epoch);
        let later = epochs
            .filter_map(|epoch| Some((epoch, network.schedule.unknown_fork_at(Height(epoch))?)))
            .min();
        node.expect_later_fork(
            later.map(|(epoch, _)| epoch.saturating_mul(preset.constants().slots_per_epoch)),
        );
        if let Some((epoch, name)) = later {
            tell(&format!(
                "note: this version does not know the fork `{name}`, so from epoch {epoch} on it saves JSON blocks and lists, not states."
            ));
        }
        Ok((network, preset, [("spec", spec), ("genesis", genesis)]))
    }

    fn with(node: &Node, tell: Tell) -> Result<Self> {
        let (network, preset, answers) = Self::identify(node, tell)?;
        let status = node.syncing().unwrap_or_default();
        if status.is_syncing {
            let behind = words::count(status.distance, "slot");
            tell(&format!(
                "warning: {node} is still syncing, {behind} behind."
            ));
        }
        let head = node.locate(Id::Head, preset).ok_or_else(|| {
            let why = if status.is_syncing {
                ": it is still syncing"
            } else {
                ""
            };
            Error::input(node, format!("the node serves no head block{why}"))
        })?;
        if status.is_optimistic {
            node.note_optimistic(head.slot);
        }
        Ok(Self {
            network,
            preset,
            head,
            is_syncing: status.is_syncing,
            answers,
        })
    }

    pub(super) fn head_epoch(&self) -> u64 {
        self.head.slot / self.preset.constants().slots_per_epoch
    }

    /// A fork may have been moved, as long as it was to come after `epoch`, which `other` has reached.
    pub(super) fn check(
        &self,
        node: &Node,
        other: &Network,
        epoch: u64,
        whose: &str,
    ) -> Result<()> {
        let clues = [other, &self.network].map(|network| (String::new(), network.clone()));
        let parted = other.schedule.parts_from(&self.network.schedule);
        if Network::resolve(&clues).is_ok() && parted.is_none_or(|parted| parted.0 > epoch) {
            return Ok(());
        }
        let (own, other) = (self.network.title(), other.title());
        let how = match own == other {
            true => format!("both say {own}, but their presets or fork schedules differ"),
            false => format!("it is on {own}, not on {other}"),
        };
        let cause = format!(
            "the node is on another network than {whose}: {how}; give each network its own folder"
        );
        Err(Error::input(node, cause))
    }

    /// Opens `folder` for this network's data, unless it holds another's.
    pub(super) fn open_store(&self, node: &Node, folder: &Path) -> Result<Store> {
        let store = Store::open(folder)?;
        let mut sources = store.sources(&[Shelf::Config])?;
        if sources.is_empty() {
            sources = source::list(&[folder.into()])?;
        }
        // Files that cannot be read tell of no network, and the audit will name them.
        if let Ok(dump) = input::read(&sources, &input::Options::default()) {
            let slots = store
                .files(&[Shelf::Blocks])?
                .into_iter()
                .filter_map(|file| Some(store::tie_of(&file)?.0));
            let is_checked = self.config_files(&store).all(|(path, _)| path.exists());
            let slot = slots.max().filter(|_| !is_checked).unwrap_or(0);
            self.check(
                node,
                &dump.network,
                slot / self.preset.constants().slots_per_epoch,
                &format!("the dump in {}", folder.display()),
            )?;
        }
        self.save_config(&store)?;
        Ok(store)
    }

    /// Named by content, so that a later spec with one more fork stands beside this one.
    fn config_files(&self, store: &Store) -> impl Iterator<Item = (PathBuf, &Vec<u8>)> {
        self.answers.iter().map(move |(name, answer)| {
            let digest = const_hex::encode(&ethereum_hashing::hash_fixed(answer)[..4]);
            (
                store.path(Shelf::Config, &format!("{name}-{digest}.json")),
                answer,
            )
        })
    }

    /// Returns the new files.
    pub(super) fn save_config(&self, store: &Store) -> Result<Vec<PathBuf>> {
        let mut new = Vec::new();
        for (path, answer) in self.config_files(store) {
            if !path.exists() {
                store::write(&path, &[answer])?;
                new.push(path);
            }
        }
        Ok(new)
    }
}

fn network_of(spec: &[u8], node: &Node) -> Result<Network> {
    let entries = answers::data(spec).and_then(|data| Some(data.object().ok()?.entries));
    let entries = entries.unwrap_or_default();
    let texts: Vec<_> = entries.iter().map(|(_, value)| value.text()).collect();
    let keys = entries.iter().map(|(key, _)| &**key);
    input::network_of_config(&keys.zip(texts.iter().map(|text| &**text)).collect())
        .map_err(|cause| Error::input(node, format!("in the node's spec, {cause}")))
}
