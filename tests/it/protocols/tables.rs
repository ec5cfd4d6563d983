//! Plain tables and Bitcoin headers.

use ethereum_hashing::hash_fixed;
use serde_json::json;

use super::{assert_matches, audit_of, lacks};

#[test]
fn a_table_of_blocks_is_a_log() {
    let table = "Blocks\r\n\r\nID; Parent\r\ng;\r\na;g\r\n\r\nb;g\r\nc;a\r\n";
    let reorg = |line| json!({"node": "observer", "line": line, "depth": 1});
    let expected = json!({"status": "clean", "ledgers": {"observer": ["g", "a", "c"]}, "reorgs": [reorg(7), reorg(8)]});
    assert_matches(&audit_of(&[("t", table)], &[]).unwrap(), &expected, table);
    assert_eq!(
        audit_of(&[("t", table)], &["--confirmations=0"]).unwrap()["status"],
        "fork"
    );
    let report = audit_of(&[("t", table)], &["--confirmations=0", "--ties=first-seen"]).unwrap();
    assert!(report["reorgs"] == json!([]) && lacks(&report) == ["deep-rival"]);
    for work in ["5.4E+23", ""] {
        let error = audit_of(
            &[("t", format!("id,parent,work\na,g,1\nb,a,{work}\n"))],
            &[],
        )
        .unwrap_err();
        assert!(
            error.contains("t, line 3: ") && error.contains("`work`"),
            "{error}"
        );
    }
}

#[test]
fn a_bft_table_is_complete_only_with_a_header() {
    let blocks = (
        "blocks",
        "id,parent,epoch,signers\na,r,7,\"[A, B]\"\nb,a,8,A B\nc,b,9,A\n",
    );
    let (votes, header) = (
        ("votes", "node,block\nB,c\n"),
        (
            "header",
            r#"{"protocol":"streamlet","nodes":["A","B","C"]}"#,
        ),
    );
    let expected = json!({"status": "clean", "finalized": ["a", "b"], "total_stake": "3"});
    assert_matches(
        &audit_of(&[blocks, votes, header], &[]).unwrap(),
        &expected,
        "",
    );
    assert_eq!(
        lacks(&audit_of(&[blocks, votes], &[]).unwrap()),
        ["nodes-from-signers"]
    );
}

fn shown(hash: &[u8]) -> String {
    const_hex::encode(Vec::from_iter(hash.iter().rev().copied()))
}

/// A simulated header and its hash. `is_sound` says whether the hash meets the target.
fn mine(parent: [u8; 32], bits: u32, is_sound: bool) -> (Vec<u8>, [u8; 32]) {
    let tries = (0u32..).map(|nonce| {
        let header = [
            &[1, 0, 0, 0],
            &parent[..],
            &[7; 36],
            &bits.to_le_bytes(),
            &nonce.to_le_bytes(),
        ]
        .concat();
        let hash = hash_fixed(&hash_fixed(&header));
        (header, hash)
    });
    let mut tries = tries.filter(|(_, hash)| (u32::from(hash[31]) < bits >> 16 & 0x7f) == is_sound);
    tries
        .find(|(_, hash)| u32::from(hash[31]) != bits >> 16 & 0x7f)
        .unwrap()
}

#[test]
fn bitcoin_headers_weigh_by_their_bits_in_every_form() {
    let (easy, hard) = (0x207f_ffff, 0x2010_0000);
    let genesis = mine([0; 32], easy, true);
    let first = mine(genesis.1, easy, true);
    let (second, heavy) = (mine(first.1, easy, true), mine(genesis.1, hard, true));
    let forged = mine(second.1, hard, false);
    let all = [&genesis, &first, &second, &heavy, &forged];
    let object = |(header, hash): &(Vec<u8>, [u8; 32])| {
        let parent = (*hash != genesis.1).then(|| shown(&header[4..36]));
        json!({"hash": shown(hash), "bits": shown(&header[72..76]), "previousblockhash": parent, "difficulty": 4.6e-10})
    };
    let hex = all.map(|block| const_hex::encode(&block.0));
    let rows = all.map(|block| format!("1,{},{}\n", shown(&block.1), const_hex::encode(&block.0)));
    let forms = [
        all.map(|block| block.0.clone()).concat(),
        hex.join("\r\n").into(),
        all.map(|block| format!("{:#}\n", object(block)))
            .concat()
            .into(),
        json!(all.map(|block| json!({"result": object(block), "error": null, "id": 1})))
            .to_string()
            .into(),
        format!("height,hash,header\n{}", rows.concat()).into(),
    ];
    let expected = json!({"status": "clean", "safe_depth": 2, "invalid": [shown(&forged.1)], "ledgers": {"observer": [shown(&genesis.1), shown(&heavy.1)]}});
    for form in &forms {
        assert_matches(
            &audit_of(&[("headers", form)], &[]).unwrap(),
            &expected,
            &String::from_utf8_lossy(form),
        );
    }
    let error = audit_of(&[("headers", &forms[0][..390])], &[]).unwrap_err();
    assert!(
        error.contains("item 5: a Bitcoin header has 80 bytes"),
        "{error}"
    );
}
