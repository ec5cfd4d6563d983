//! One validator's votes, spelt as each tool spells them, and audited in pairs of tools.

use ethereum_hashing::hash32_concat;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::{MAINNET, csv, key, named, row, signature};
use crate::common::*;

const ELECTRA: u64 = 364_032;
type Hash = [u8; 32];

#[derive(Clone, Copy)]
struct Vote {
    slot: u64,
    committee: u64,
    head: Hash,
    source: (u64, Hash),
    target: (u64, Hash),
}

fn hex(hash: Hash) -> String {
    const_hex::encode_prefixed(hash)
}

impl Vote {
    fn random(rng: &mut ChaCha8Rng, source: u64, target: u64) -> Self {
        Self {
            slot: 32 * target + rng.random_range(0..32),
            committee: rng.random_range(1..64),
            head: rng.random(),
            source: (source, rng.random()),
            target: (target, rng.random()),
        }
    }

    /// The one that is signed.
    fn index(&self) -> u64 {
        if self.target.0 < ELECTRA {
            self.committee
        } else {
            0
        }
    }

    /// On mainnet, in Deneb or Electra.
    fn signing_root(&self) -> Hash {
        let number = |value: u64| {
            std::array::from_fn::<_, 32, _>(|at| value.to_le_bytes().get(at).copied().unwrap_or(0))
        };
        let pair = |a: Hash, b: Hash| hash32_concat(&a, &b);
        let [source, target] =
            [self.source, self.target].map(|(epoch, root)| pair(number(epoch), root));
        let left = pair(
            pair(number(self.slot), number(self.index())),
            pair(self.head, source),
        );
        let right = pair(pair(target, [0; 32]), pair([0; 32], [0; 32]));
        let version = number(if self.target.0 < ELECTRA { 4 } else { 5 });
        let mut domain = number(1);
        domain[4..]
            .copy_from_slice(&pair(version, const_hex::decode_to_array(MAINNET).unwrap())[..28]);
        pair(pair(left, right), domain)
    }

    /// The head and both checkpoints, with a prefix on each name and `spell` on each root.
    fn ffg(&self, prefix: &str, spell: fn(Hash) -> String) -> Vec<(String, String)> {
        let values = [
            ("beacon_block_root", spell(self.head)),
            ("source_epoch", self.source.0.to_string()),
            ("source_root", spell(self.source.1)),
            ("target_epoch", self.target.0.to_string()),
            ("target_root", spell(self.target.1)),
        ];
        values
            .map(|(name, value)| (format!("{prefix}{name}"), value))
            .into()
    }
}

fn postgres(hash: Hash) -> String {
    format!("\\x{}", const_hex::encode(hash))
}

fn python_bytes(hash: Hash) -> String {
    let escaped = hash.iter().map(|byte| match byte {
        b'0'..=b'9' | b'a'..=b'z' => char::from(*byte).to_string(),
        _ => format!("\\x{byte:02x}"),
    });
    format!("b'{}'", String::from_iter(escaped))
}

/// Each vote twice, as two blocks or two observers would have it.
fn table(votes: &[Vote], spell: impl Fn(&Vote, u64) -> [Vec<(String, String)>; 2]) -> String {
    let rows = votes
        .iter()
        .flat_map(|vote| [1, 2].map(|copy| spell(vote, copy).concat()));
    csv(&Vec::from_iter(rows))
}

/// Each vote as both halves of a slashing, of which the second is validator 9's.
fn slashing(
    votes: &[Vote],
    prefixes: [&str; 2],
    own: [&str; 3],
    inner: &str,
    mark: &str,
) -> String {
    let [indices, slot, index] = own;
    table(votes, |vote, _| {
        [(prefixes[0], 7, mark), (prefixes[1], 9, "")].map(|(half, voter, mark)| {
            let (when, signed) = (vote.slot, vote.index());
            let own = format!("{mark} {half}{indices}=[{voter}] {half}{slot}={when} {half}{index}={signed} {half}signature={}", signature(voter));
            [row(&own), vote.ffg(&format!("{half}{inner}"), hex)].concat()
        })
    })
}

fn export(votes: &[Vote], with_roots: bool) -> Value {
    let record = |vote: &Vote| {
        let root = with_roots.then(|| hex(vote.signing_root()));
        json!({"source_epoch": vote.source.0.to_string(), "target_epoch": vote.target.0.to_string(), "signing_root": root})
    };
    json!({
        "metadata": {"interchange_format_version": "5", "genesis_validators_root": MAINNET},
        "data": [{"pubkey": key(7), "signed_attestations": Vec::from_iter(votes.iter().map(record))}],
    })
}

/// The dialect that it should be taken for, whether it can accuse by itself, and the file.
type Spelling = (&'static str, bool, String);

fn spellings(votes: &[Vote]) -> Vec<Spelling> {
    let since_electra = votes[0].target.0 >= ELECTRA;
    let bits = if since_electra { "" } else { "0x0102" };
    let plain = |own: &dyn Fn(&Vote, u64) -> String, prefix, spell| {
        table(votes, |vote, copy| {
            [row(&own(vote, copy)), vote.ffg(prefix, spell)]
        })
    };
    let seen = |v: &Vote| {
        format!(
            "slot={} committee_index={} attesting_validator_index=7 aggregation_bits={bits} meta_network_name=mainnet",
            v.slot,
            v.index()
        )
    };
    let elaborated = |v: &Vote, copy| {
        format!(
            "block_slot={} block_root={} slot={} committee_index={} validators=[7,8]",
            v.slot + copy,
            hash(copy as u8),
            v.slot,
            v.committee
        )
    };
    let chaind = |v: &Vote, copy, canonical| {
        format!(
            "f_inclusion_slot={} f_inclusion_index={copy} f_slot={} f_committee_indices={{{}}} f_aggregation_indices={{7,8}} f_canonical={canonical}",
            v.slot + copy,
            v.slot,
            v.committee
        )
    };
    let simple = |v: &Vote, _| format!("validator=7 slot={}", v.slot);
    let without_head = |head: &str| {
        table(votes, |v, _| {
            [
                row(&format!("validator=7 head={head}")),
                v.ffg("", hex)[1..].into(),
            ]
        })
    };
    let derived = |own: &str| {
        table(votes, |v, _| {
            [
                row(&format!("slot={} block_root={} {own}", v.slot, hex(v.head))),
                v.ffg("", hex)[1..].into(),
            ]
        })
    };
    let api = votes.iter().map(|v| {
        let [source, target] = [v.source, v.target].map(|(epoch, root)| json!({"epoch": epoch.to_string(), "root": hex(root)}));
        let data = json!({"slot": v.slot.to_string(), "index": v.index().to_string(), "beacon_block_root": hex(v.head), "source": source, "target": target});
        json!({"attesting_indices": ["7"], "data": data, "signature": signature(7)})
    });
    let record = |v: &Vote, _| {
        [
            row(&format!(
                "public_key={} source_epoch={} target_epoch={} signing_root={}",
                key(7).replace("0x", "\\x"),
                v.source.0,
                v.target.0,
                postgres(v.signing_root())
            )),
            vec![],
        ]
    };
    let halves = ["attestation_1_", "attestation_2_"];
    vec![
        ("", true, json!(Vec::from_iter(api)).to_string()),
        (
            "",
            true,
            plain(
                &|v, _| format!("validator=7 slot={} index={}", v.slot, v.index()),
                "",
                hex,
            ),
        ),
        (
            "",
            true,
            plain(
                &|v, copy| {
                    format!(
                        "slot={} attestation_slot={} validator_index=7",
                        v.slot + copy,
                        v.slot
                    )
                },
                "",
                hex,
            ),
        ),
        (
            "",
            true,
            plain(&|_, copy| format!("index={copy} validator=7"), "", hex),
        ),
        (
            "",
            true,
            plain(&|_, _| format!("pubkey=b'{}'", key(7)), "", |root| {
                format!("b'{}'", hex(root))
            }),
        ),
        ("", true, plain(&simple, "", python_bytes)),
        (
            "",
            true,
            plain(&simple, "", |root| {
                format!("X'{}'", const_hex::encode_upper(root))
            }),
        ),
        ("", true, plain(&simple, "", |root| hex(root)[..14].into())),
        (
            "",
            true,
            plain(&simple, "", |root| {
                format!("{}…{}", &hex(root)[..6], &hex(root)[62..])
            }),
        ),
        ("", true, without_head("0x")),
        ("", true, without_head(&hash(0))),
        (
            "Xatu elaborated attestations",
            true,
            plain(&elaborated, "", hex),
        ),
        (
            "Xatu attestation events",
            since_electra,
            plain(&|v, _| seen(v), "", hex),
        ),
        (
            "Xatu gossip attestations",
            false,
            plain(
                &|v, copy| format!("{} topic_name=beacon_attestation_{copy}", seen(v)),
                "",
                hex,
            ),
        ),
        (
            "Xatu derived attestations",
            false,
            derived("validator_index=7 committee_index=3"),
        ),
        (
            "Xatu derived attestations",
            true,
            derived("attesting_validator_index=7 inclusion_distance=1"),
        ),
        (
            "Xatu attester slashings",
            true,
            slashing(
                votes,
                halves,
                ["attesting_indices", "data_slot", "data_index"],
                "data_",
                "slot=1",
            ),
        ),
        (
            "chaind attestations",
            true,
            plain(&|v, copy| chaind(v, copy, "t"), "f_", postgres),
        ),
        (
            "chaind attestations",
            false,
            plain(&|v, copy| chaind(v, copy, ""), "f_", postgres),
        ),
        (
            "chaind attester slashings",
            true,
            slashing(
                votes,
                ["f_attestation_1_", "f_attestation_2_"],
                ["indices", "slot", "committee_index"],
                "",
                "f_inclusion_slot=1",
            ),
        ),
        (
            "beaconcha.in attestations",
            false,
            plain(
                &|v, copy| {
                    format!(
                        "block_index={copy} block_slot={} slot={} committeeindex={} validators=[7] signature={}",
                        v.slot + copy,
                        v.slot,
                        v.index(),
                        signature(7)
                    )
                },
                "",
                hex,
            ),
        ),
        (
            "beaconcha.in attester slashings",
            true,
            slashing(
                votes,
                ["attestation1_", "attestation2_"],
                ["indices", "slot", "index"],
                "",
                "block_slot=1",
            ),
        ),
        (
            "era-parser attester slashings",
            true,
            slashing(
                votes,
                ["att_1_", "att_2_"],
                ["attesting_indices", "slot", "committee_index"],
                "",
                "slot=1",
            ),
        ),
        (
            "ethereum2-etl attester slashings",
            true,
            slashing(
                votes,
                halves,
                ["attesting_indices", "slot", "index"],
                "",
                "item_type=attester_slashing",
            ),
        ),
        ("signer's attestations", true, table(votes, record)),
        ("EIP-3076 export", true, export(votes, true).to_string()),
        ("EIP-3076 export", true, export(votes, false).to_string()),
        (
            "key manager's export",
            true,
            json!({"data": [], "slashing_protection": export(votes, true).to_string()}).to_string(),
        ),
    ]
}

fn audit_of(files: [&str; 2]) -> Value {
    let keys = format!("validator,pubkey\n7,{}\n", key(7));
    let folder = Folder::new().with("a", files[0]).with("b", files[1]);
    folder.with("keys", keys).audit(&["--network=mainnet"])
}

#[test]
fn an_honest_vote_spelt_by_any_two_tools_never_accuses() {
    let mut rng = ChaCha8Rng::seed_from_u64(16);
    for mut round in 0..spellings(&[Vote::random(&mut rng, 1, 2)]).len() {
        let first = round;
        for second in first.. {
            round += 1;
            let epoch = [300_000, ELECTRA + 9][round % 2] + rng.random_range(0..9000);
            let votes = [0, 1].map(|step| Vote::random(&mut rng, epoch + step, epoch + step + 1));
            let all = spellings(&votes);
            let Some((.., other)) = all.get(second) else {
                break;
            };
            let report = audit_of([&all[first].2, other]);
            assert_eq!(
                report["verdict"], "clean",
                "{}\n{other}\n{report}",
                all[first].2
            );
            assert_eq!(report["votes"]["last_height"], epoch + 2);
        }
    }
}

#[test]
fn each_tool_is_known_and_accuses_as_far_as_it_is_trusted() {
    let mut rng = ChaCha8Rng::seed_from_u64(17);
    for epoch in [300_000, ELECTRA + 9] {
        let outer = spellings(&[Vote::random(&mut rng, epoch, epoch + 3)]);
        let inner = spellings(&[Vote::random(&mut rng, epoch + 1, epoch + 2)]);
        for ((dialect, accuses, file), (.., other)) in outer.iter().zip(&inner) {
            let report = audit_of([file, other]);
            assert_eq!(
                report["inputs"][0]["dialects"][0].as_str().unwrap_or(""),
                *dialect,
                "{file}"
            );
            let found = (
                accused(&report, "surround").contains(&"7"),
                named(&report, "undecided").contains(&"7"),
            );
            assert_eq!(found, (*accuses, !accuses), "{file}");
        }
    }
}
