//! The sizes in which the presets differ.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Preset {
    Mainnet,
    Gnosis,
    Minimal,
}

/// Named as in the specification's `presets/`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Constants {
    pub slots_per_epoch: u64,
    pub max_committees_per_slot: usize,
    pub target_committee_size: usize,
    pub shuffle_round_count: u8,
    pub epochs_per_eth1_voting_period: usize,
    pub slots_per_historical_root: usize,
    pub epochs_per_historical_vector: usize,
    pub epochs_per_slashings_vector: usize,
    pub sync_committee_size: usize,
    pub max_withdrawals_per_payload: usize,
    pub pending_partial_withdrawals_limit: usize,
    pub pending_consolidations_limit: usize,
    pub ptc_size: usize,
}

const MAINNET: Constants = Constants {
    slots_per_epoch: 32,
    max_committees_per_slot: 64,
    target_committee_size: 128,
    shuffle_round_count: 90,
    epochs_per_eth1_voting_period: 64,
    slots_per_historical_root: 8192,
    epochs_per_historical_vector: 65536,
    epochs_per_slashings_vector: 8192,
    sync_committee_size: 512,
    max_withdrawals_per_payload: 16,
    pending_partial_withdrawals_limit: 1 << 27,
    pending_consolidations_limit: 1 << 18,
    ptc_size: 512,
};

const GNOSIS: Constants = Constants {
    slots_per_epoch: 16,
    max_withdrawals_per_payload: 8,
    ..MAINNET
};

const MINIMAL: Constants = Constants {
    slots_per_epoch: 8,
    max_committees_per_slot: 4,
    target_committee_size: 4,
    shuffle_round_count: 10,
    epochs_per_eth1_voting_period: 4,
    slots_per_historical_root: 64,
    epochs_per_historical_vector: 64,
    epochs_per_slashings_vector: 64,
    sync_committee_size: 32,
    max_withdrawals_per_payload: 4,
    pending_partial_withdrawals_limit: 64,
    pending_consolidations_limit: 64,
    ptc_size: 16,
};

impl Preset {
    pub(crate) const ALL: [Self; 3] = [Self::Mainnet, Self::Gnosis, Self::Minimal];

    pub(crate) fn name(self) -> &'static str {
        ["mainnet", "gnosis", "minimal"][self as usize]
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|preset| preset.name().eq_ignore_ascii_case(name))
    }

    pub(crate) fn constants(self) -> &'static Constants {
        [&MAINNET, &GNOSIS, &MINIMAL][self as usize]
    }
}
