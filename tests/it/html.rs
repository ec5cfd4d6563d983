//! The HTML report as text. `tests/python/test_browser.py` drives it in a browser.

use crate::common::*;

const MIB: usize = 1 << 20;

fn page(input: &str) -> String {
    stdout(&["audit", input, "--format", "html"])
}

/// What lies between each `start` and the next `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> Vec<&'a str> {
    let parts = text.split(start).skip(1);
    parts.map(|part| part.split(end).next().unwrap()).collect()
}

fn section<'a>(page: &'a str, id: &str) -> &'a str {
    between(page, &format!("<section id=\"{id}\">"), "</section>")[0]
}

fn percent(text: &str) -> f64 {
    text.trim_end_matches('%').parse().unwrap()
}

/// One branch `A`, on which validator 0 holds all stake and votes for `links`.
fn chain(heights: u64, links: impl Iterator<Item = (u64, u64)>) -> Folder {
    let root = |height| match height {
        0 => "G".into(),
        _ => format!("A{height}"),
    };
    let links = links.map(|(source, target)| format!("{}>{}", root(source), root(target)));
    let line = format!("0: {}", Vec::from_iter(links).join(" "));
    Folder::new()
        .with("tree", branch("G", "A", 1..=heights))
        .with("stakes", stakes(&[1]))
        .with("votes", votes(&[&line]))
}

#[test]
fn a_fork_has_every_part_in_order() {
    let page = page("data/surround-fork");
    assert_eq!(
        between(&page, "<section id=\"", "\""),
        [
            "tree",
            "shares",
            "forks",
            "offenders",
            "recovery",
            "inputs",
            "notes"
        ]
    );
    assert_mentions(
        between(&page, "<h1>", "</h1>")[0],
        &["FORK", "A3:3", "B5:5", "4 validators"],
    );
    assert_mentions(
        section(&page, "offenders"),
        &["operator-b", "signatures absent", "votes.csv, line 49"],
    );
    assert_mentions(&page, &[env!("CARGO_PKG_VERSION")]);
    assert!(!page.contains("id=\"incomplete\""));
}

#[test]
fn the_tree_marks_what_the_json_report_says() {
    for dump in [
        "healthy",
        "stall",
        "double-fork",
        "leak-fork",
        "signed-fork",
    ] {
        let dump = format!("data/{dump}");
        let (page, report) = (page(&dump), audit(&[&dump]));
        let tree = between(section(&page, "tree"), "<figure>", "<figcaption>")[0];
        let marked = |shape: &str| tree.matches(&format!("class=\"{shape}\"")).count();
        let finalized = list(&report["finalized"]).len();
        assert_eq!(marked("finalized"), finalized, "{dump}");
        assert_eq!(
            marked("justified"),
            list(&report["justified"]).len() - finalized
        );
        assert_eq!(marked("conflict"), 2 * list(&report["forks"]).len());
        let mut guilty = between(tree, "class=\"arc guilty\"", "</path>");
        guilty.sort_unstable();
        guilty.dedup();
        assert_eq!(guilty.len(), 2 * list(&report["forks"]).len());
    }
}

#[test]
fn a_surround_is_seen_to_surround_and_each_link_keeps_its_colour() {
    let page = page("data/surround-fork");
    for id in ["forks", "offenders"] {
        let spans = between(section(&page, id), "<svg class=\"spans\"", "</svg>")[0];
        let ends = |class: &str| {
            let span = between(spans, &format!("<g class=\"{class}\">"), "</g>")[0];
            ["x1=\"", "x2=\""].map(|end| percent(between(span, end, "\"")[0]))
        };
        let (outer, inner) = (ends("first"), ends("second"));
        assert!(outer[0] < inner[0] && inner[1] < outer[1]);
    }
    let fork = section(&page, "forks");
    assert_mentions(between(fork, "<g class=\"first\">", "</g>")[0], &["B5:5"]);
    let quorum = between(fork, "<p class=\"reading\">", "</svg>")[0];
    assert_mentions(quorum, &["B5:5", "class=\"first\""]);
}

#[test]
fn only_a_stall_is_shaded() {
    let shaded = |dump| section(&page(dump), "shares").contains("<rect class=\"shade\"");
    assert!(shaded("data/stall") && !shaded("data/healthy"));
}

#[test]
fn a_gap_is_told_at_the_top_in_the_tree_and_beside_recovery() {
    let folder = chain(2, [(0, 1), (1, 2)].into_iter())
        .with("later", branch("A4", "A", 5..=6))
        .with("more", votes(&["0: A5>A6"]));
    let page = page(folder.path());
    assert_mentions(
        between(&page, "id=\"incomplete\"", "</aside>")[0],
        &["A4 is missing"],
    );
    assert_mentions(section(&page, "tree"), &["after a gap"]);
    assert_mentions(section(&page, "recovery"), &["Unknown.", "A2:2"]);
}

#[test]
fn a_chain_that_cannot_finalize_again_is_not_shown_in_green() {
    let tone = |dump: &str| between(&page(dump), "class=\"verdict ", "\"")[0].to_owned();
    // Half of the stake has voted from a source that is not justified.
    let stuck = chain(2, [(0, 1)].into_iter())
        .with("stakes", stakes(&[1, 1]))
        .with("more", votes(&["1: A1>A2"]));
    assert_eq!(stuck.audit(&[])["complete"], true);
    assert_eq!([tone("data/healthy"), tone(stuck.path())], ["good", "bad"]);
}

#[test]
fn shares_say_what_they_are_of() {
    assert_mentions(
        &page("data/churn-escape"),
        &["20.0% of the stake", "Shares are of 320,"],
    );
    assert_mentions(&page("data/double-fork"), &["33.3% of the stake"]);
}

#[test]
fn ten_thousand_heights_fold_and_keep_their_longest_stall() {
    // Many short stalls follow one long one.
    let voted = |height: &u64| !(1001..1500).contains(height) && height % 100 < 90;
    let heights = Vec::from_iter((0..=10_000).filter(voted));
    let stalled = (1..10_000).filter(|height| !voted(height)).map(|height| {
        format!(
            "A{}>A{height}",
            heights[heights.partition_point(|at| *at < height) - 1]
        )
    });
    let folder = chain(10_000, heights.windows(2).map(|pair| (pair[0], pair[1])))
        .with("stakes", stakes(&[3, 1]))
        .with(
            "few",
            votes(&[&format!("1: {}", Vec::from_iter(stalled).join(" "))]),
        );
    let page = page(folder.path());
    assert!(page.len() < MIB);
    assert_mentions(
        section(&page, "tree"),
        &[">A1500<", ">A10000<", "folded", "--format json"],
    );
    assert_mentions(section(&page, "shares"), &["more stalls", "--format json"]);
}

#[test]
fn links_between_all_heights_do_not_swell_the_page() {
    // A stall every few heights keeps them from folding.
    let heights = Vec::from_iter((0..=200).filter(|height| height % 8 < 3));
    let links = heights.iter().flat_map(|source| {
        let targets = heights.iter().filter(move |target| source < *target);
        targets.map(|target| (*source, *target))
    });
    let page = page(chain(200, links).path());
    assert!(page.len() < MIB);
    assert_mentions(section(&page, "tree"), &["Longer arcs left out"]);
}

#[test]
fn offenders_without_room_are_counted_and_the_page_stays_small() {
    let (offenders, filler) = (30_000, "<".repeat(80));
    let rows = (0..offenders).map(|n| format!("{n}{filler},G,0,A,1\n{n}{filler},G,0,B,1\n"));
    let folder = Folder::new().with("votes", format!("{VOTES}\n{}", String::from_iter(rows)));
    let page = page(folder.path());
    assert!(page.len() < 10 * MIB);
    assert_mentions(&page, &["29,500 more offenders", "--format csv"]);
    let listed = page.matches("<tr data-name=").count();
    let rosters = between(&page, "<template id=\"rosters\"", "</template>")[0];
    let searchable = rosters.lines().filter(|line| line.contains('…')).count();
    let unsearchable: usize = between(rosters, "data-unsearchable=\"", "\"")[0]
        .parse()
        .unwrap();
    assert!(unsearchable > 0);
    assert_eq!(listed + searchable + unsearchable, offenders);
}

#[test]
fn many_forks_are_counted() {
    let mut folder = Folder::new().with("stakes", stakes(&[1]));
    for side in ["A", "B", "C", "D", "E", "F", "H", "I", "J"] {
        let line = format!("0: G>{side}1 {side}1>{side}2");
        folder = folder.with(side, branch("G", side, 1..=2));
        folder = folder.with(&format!("votes/{side}"), votes(&[&line]));
    }
    let page = page(folder.path());
    assert_mentions(
        section(&page, "forks"),
        &["Fork 10 of 36", "26 more forks", "--format json"],
    );
    assert_mentions(section(&page, "tree"), &["Branches left out: 1"]);
}

#[test]
fn the_page_is_the_same_at_any_thread_count() {
    let with = |threads| {
        let flags = ["--format", "html", "--threads", threads];
        stdout(&[&["audit", "data/signed-fork"], &flags[..]].concat())
    };
    assert!(with("1") == with("4"));
}
