//! The constants of a network's clock, churn and leak, named as in its config and preset.

use std::collections::BTreeMap;

use super::preset::Preset;

const ETH: u64 = 1_000_000_000;

/// Each line is a constant and its values in the `mainnet`, `gnosis` and `minimal` configs.
macro_rules! parameters {
    ($($name:ident: $values:expr,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) struct Parameters {
            $(pub $name: u128,)+
        }

        impl Parameters {
            /// The keys of a config that are read, in lower case.
            pub(super) const KEYS: &[&str] = &[$(stringify!($name)),+];

            /// What `stated` lacks is as in the config that is named after `preset`.
            pub(super) fn new(preset: Preset, stated: &BTreeMap<&str, u64>) -> Self {
                let value = |key, usual: [u64; 3]| stated.get(key).map_or(usual[preset as usize], |own| *own);
                Self {
                    $($name: value(stringify!($name), $values).into(),)+
                }
            }
        }
    };
}

// Gnosis has published no values for Gloas, so those three are mainnet's.
parameters! {
    slot_duration_ms: [12_000, 5000, 6000],
    min_validator_withdrawability_delay: [256; 3],
    min_per_epoch_churn_limit: [4, 4, 2],
    churn_limit_quotient: [65_536, 4096, 32],
    max_per_epoch_activation_churn_limit: [8, 2, 4],
    min_per_epoch_churn_limit_electra: [128 * ETH, 128 * ETH, 64 * ETH],
    max_per_epoch_activation_exit_churn_limit: [256 * ETH, 64 * ETH, 128 * ETH],
    churn_limit_quotient_gloas: [32_768, 32_768, 16],
    consolidation_churn_limit_quotient: [65_536, 65_536, 32],
    max_per_epoch_activation_churn_limit_gloas: [256 * ETH, 256 * ETH, 128 * ETH],
    ejection_balance: [16 * ETH; 3],
    base_reward_factor: [64, 25, 64],
    inactivity_penalty_quotient_bellatrix: [1 << 24; 3],
    slots_per_epoch: [32, 16, 8],
}

impl Default for Parameters {
    /// Mainnet's.
    fn default() -> Self {
        Self::new(Preset::Mainnet, &BTreeMap::new())
    }
}

impl Parameters {
    pub(crate) fn epoch_seconds(&self) -> f64 {
        self.slot_duration_ms as f64 * self.slots_per_epoch as f64 / 1000.0
    }
}
