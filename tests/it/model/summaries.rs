//! Any world, cut into summaries anywhere, gives the findings of the naive model and the raw audit.

use std::fs;

use rand::RngExt;
use serde_json::Value;

use super::{Case, generate, seeds};
use crate::common::*;
use crate::summaries::{findings, summarize};

/// Every world's heights are below this.
const TOP: u64 = 30;

#[test]
fn summaries_give_the_findings_of_the_raw_votes() {
    let (mut across, mut forks) = (0, 0);
    for seed in seeds().step_by(3).map(|seed| seed + seed % 7) {
        let mut case = Case::new(seed, seed % 2 == 0);
        let dump = generate::write(&case.world, &case.names, &mut case.random);
        let rule = match case.any_difference {
            true => "--double-vote=any-difference",
            false => "--double-vote=different-target",
        };
        let mut cuts = vec![0, TOP];
        cuts.extend((0..3).map(|_| case.random.random_range(1..8)));
        cuts.sort_unstable();
        cuts.dedup();
        let (raw, folder) = (dump.audit(&[rule]), Folder::new());
        // The tree and the stakes are in the summaries, or beside them.
        let (mut inputs, tables) = (vec![rule.to_owned()], Folder::new());
        for file in files_in(dump.path()) {
            let name = file.file_name().unwrap().to_str().unwrap();
            if seed % 5 < 2 && !name.starts_with("votes") {
                fs::copy(&file, tables.join(name)).unwrap();
            } else {
                inputs.push(dump.join(name));
            }
        }
        let inputs = Vec::from_iter(inputs.iter().map(String::as_str));
        for ends in cuts.windows(2) {
            summarize(&inputs, ends[0]..ends[1], &folder);
        }
        let same_as_raw = |report: &Value| {
            assert_eq!(findings(report), findings(&raw));
            assert_eq!(report["offenders"], raw["offenders"]);
            case.check_offenders(report);
        };
        same_as_raw(&folder.audit(&[rule, tables.path()]));

        // Without the first or last summary, its heights come from the files that the others were made from.
        let files = files_in(folder.path());
        let (left_out, aside) = (&files[seed as usize % 2 * (files.len() - 1)], Folder::new());
        fs::rename(left_out, aside.join("summary")).unwrap();
        same_as_raw(&folder.audit(&[rule, dump.path()]));

        drop(dump);
        let alone = folder.audit(&[rule, aside.path(), tables.path()]);
        assert_eq!(findings(&alone), findings(&raw));
        case.check_finality(&alone);
        case.check_forks(&alone);
        for offender in list(&alone["offenders"]) {
            let Some([outer, inner]) = offender["surround"].as_array().map(Vec::as_slice) else {
                continue;
            };
            let validator = case.validator(&offender["validator"]);
            let [a, b] = [outer, inner].map(|cited| {
                let mut votes = case.world.votes.iter();
                let link = super::ends(cited);
                (votes.find(|v| v.validator == validator && (v.source, v.target) == link)).unwrap()
            });
            assert!(case.world.surrounds(a, b));
            across += usize::from(outer["file"] != inner["file"]);
        }
        forks += list(&alone["forks"]).len();
    }
    assert!(across > 20 && forks > 5, "{across} and {forks}");
}
