//! Signs votes as validators do, with keys made from their indices.

use blst::min_pk::SecretKey;
use ethereum_hashing::hash32_concat as pair;
use serde_json::{Value, json};

use crate::common::hash;

pub const MAINNET: &str = "0x4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95";
pub const SEPOLIA: &str = "0xd8ea171f3c94aea21ebc42a1ed61052acf3f9209c00e4efbaaddac09ed9b8078";
const CIPHERSUITE: &[u8] = b"BLS_SIG_BLS12381G2_XMD:SHA-256_SSWU_RO_POP_";

fn secret(validator: u8) -> SecretKey {
    SecretKey::key_gen(&[validator; 32], &[]).unwrap()
}

pub fn key(validator: u8) -> String {
    const_hex::encode_prefixed(secret(validator).sk_to_pk().compress())
}

/// A table of the keys of validators 0 to 9.
pub fn keys() -> String {
    let rows = (0..10).map(|validator| format!("{validator},{}\n", key(validator)));
    format!("validator,pubkey\n{}", String::from_iter(rows))
}

fn chunk(bytes: &[u8]) -> [u8; 32] {
    let mut chunk = [0; 32];
    chunk[..bytes.len()].copy_from_slice(bytes);
    chunk
}

/// A checkpoint's root is its epoch's lowest byte, 32 times.
#[derive(Clone, Copy)]
pub struct Vote {
    pub validator: u8,
    pub source: u64,
    pub target: u64,
    pub head: u8,
}

impl Vote {
    pub fn new(validator: u8, target: u64, head: u8) -> Self {
        let source = target - 1;
        Self {
            validator,
            source,
            target,
            head,
        }
    }

    pub fn signing_root(self, genesis_root: &str, version: u32) -> [u8; 32] {
        let number = |value: u64| chunk(&value.to_le_bytes());
        let checkpoint = |epoch: u64| pair(&number(epoch), &[epoch as u8; 32]);
        let first = pair(
            &pair(&number(32 * self.target), &number(0)),
            &pair(&[self.head; 32], &checkpoint(self.source)),
        );
        let zero = [0; 32];
        let data = pair(
            &first,
            &pair(&pair(&checkpoint(self.target), &zero), &pair(&zero, &zero)),
        );
        let fork = pair(
            &chunk(&version.to_be_bytes()),
            &const_hex::decode(genesis_root).unwrap(),
        );
        pair(&data, &[&[1, 0, 0, 0], &fork[..28]].concat())
    }

    /// As an `IndexedAttestation`.
    pub fn signed(self, genesis_root: &str, version: u32) -> Value {
        let signature = secret(self.validator).sign(
            &self.signing_root(genesis_root, version),
            CIPHERSUITE,
            &[],
        );
        let checkpoint =
            |epoch: u64| json!({"epoch": epoch.to_string(), "root": hash(epoch as u8)});
        json!({
            "attesting_indices": [self.validator.to_string()],
            "data": {
                "slot": (32 * self.target).to_string(),
                "index": "0",
                "beacon_block_root": hash(self.head),
                "source": checkpoint(self.source),
                "target": checkpoint(self.target),
            },
            "signature": const_hex::encode_prefixed(signature.compress()),
        })
    }
}
