//! `fetch --xatu`, always against a mirror on loopback.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use super::server::{Reply, Request};
use super::*;

const VOTES: &str =
    "/xatu/hoodi/databases/default/canonical_beacon_elaborated_attestation/2024/2/29.parquet";

/// It looks like Parquet, and differs for each path.
fn content(path: &str) -> Vec<u8> {
    format!("PAR1{}PAR1", path.repeat(20)).into()
}

/// It has February and March 1 of 2024, under `/xatu`, and takes ranges.
fn publish(Request { path, head }: &Request) -> Reply {
    let is_published =
        path.contains("/2024/2/") || path.contains("/2024/3/1/") || path.contains("/2024/3/1.");
    if !path.starts_with("/xatu/hoodi/") || !is_published {
        return Reply::status(404);
    }
    let whole = content(path);
    let range = head
        .split("range: bytes=")
        .nth(1)
        .and_then(|rest| rest.split('-').next()?.parse::<usize>().ok());
    match range {
        _ if head.starts_with("HEAD") => Reply::Raw(
            format!(
                "HTTP/1.1 200 OK\r\nConnection: close\r\nContent-Length: {}\r\n\r\n",
                whole.len()
            )
            .into(),
        ),
        Some(start) => {
            let range = format!(
                "Content-Range: bytes {start}-{}/{}\r\n",
                whole.len() - 1,
                whole.len()
            );
            Reply::Whole(206, range, whole[start..].into())
        }
        None => Reply::Whole(200, String::new(), whole),
    }
}

fn download(mirror: &Server, network: &str, days: &str, out: &Folder, flags: &[&str]) -> Output {
    let mut command = binary();
    command.args([
        "fetch",
        "--xatu",
        network,
        "--days",
        days,
        "--xatu-url",
        &mirror.url,
        "--out",
        out.path(),
    ]);
    command.args(flags).output().unwrap()
}

fn gets(mirror: &Server) -> Vec<Request> {
    let requests = mirror.requests().into_iter();
    requests
        .filter(|request| request.head.starts_with("GET"))
        .collect()
}

fn votes(dump: &Folder) -> Vec<u8> {
    std::fs::read(dump.join("xatu/hoodi/2024-02-29/votes.parquet")).unwrap()
}

#[test]
fn the_size_comes_first_and_a_second_run_downloads_nothing() {
    let (mut mirror, dump, days) = (
        Server::start(publish),
        Folder::new(),
        "2024-02-29..2024-3-2",
    );
    let plan = download(
        &mirror,
        "hoodi",
        days,
        &dump,
        &["--dry-run", "--format", "json"],
    );
    let plan: Value = serde_json::from_slice(&plan.stdout).unwrap();
    assert_eq!(
        (
            &plan["files"],
            gets(&mirror).len(),
            all_files(dump.path()).len()
        ),
        (&52.into(), 0, 0)
    );

    mirror.url += "/xatu/";
    assert_mentions(
        &said(download(&mirror, "hoodi", days, &dump, &[]), 0),
        &["Size: ", "52 files"],
    );
    let sizes = all_files(dump.path())
        .into_iter()
        .map(|file| std::fs::metadata(file).unwrap().len());
    assert_eq!(plan["estimated_bytes"], sizes.sum::<u64>());
    assert_eq!(votes(&dump), content(VOTES));
    assert_eq!(
        mirror.count("canonical_beacon_validators/2024/3/1/0.parquet"),
        4
    );
    assert_mentions(
        &said(download(&mirror, "hoodi", days, &dump, &[]), 0),
        &["52 from an earlier run"],
    );
    assert_eq!(gets(&mirror).len(), 52);
    assert_mentions(
        &said(download(&mirror, "sepolia", days, &dump, &[]), 2),
        &["another network"],
    );
}

#[test]
fn a_download_that_breaks_off_is_a_gap_and_is_taken_up_where_it_stopped() {
    let is_down = Arc::new(AtomicBool::new(true));
    let down = is_down.clone();
    let mirror = Server::start(move |request| match publish(request) {
        Reply::Whole(200, _, body) if request.path == VOTES => {
            let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", body.len());
            Reply::Raw([head.as_bytes(), &body[..100]].concat())
        }
        Reply::Whole(206, ..) if down.load(SeqCst) => Reply::status(502),
        reply => reply,
    });
    let (dump, flags) = (Folder::new(), ["--states", "needed", "--retries", "0"]);
    assert_mentions(
        &said(download(&mirror, "hoodi", "2024-02-29", &dump, &flags), 2),
        &["502", "run it again"],
    );
    assert_eq!(files_in(dump.join("gaps")).len(), 1);
    is_down.store(false, SeqCst);
    assert_mentions(
        &said(download(&mirror, "hoodi", "2024-02-29", &dump, &flags), 0),
        &["3 files"],
    );
    assert!(gets(&mirror).last().unwrap().head.contains("bytes=100-"));
    assert_eq!(
        (votes(&dump), files_in(dump.join("gaps")).len()),
        (content(VOTES), 0)
    );
}

#[test]
fn a_day_that_is_not_published_is_said_plainly() {
    let (mirror, dump) = (Server::start(publish), Folder::new());
    let text = said(
        download(&mirror, "hoodi", "2024-03-01..2024-03-03", &dump, &[]),
        2,
    );
    assert_mentions(&text, &["26 files", "2024-03-02 is not published yet"]);
    let text = said(
        download(&mirror, "hoodi", "2025-01-01", &Folder::new(), &[]),
        2,
    );
    assert_mentions(&text, &["nothing of hoodi is published", "days late"]);
}

#[test]
fn a_plain_server_will_do_but_a_page_in_place_of_a_file_will_not() {
    let mirror = Server::start(|request| match () {
        () if request.head.starts_with("HEAD") => Reply::status(501),
        () if request.path.contains("_block/") => Reply::json("<html>"),
        () => Reply::Whole(
            200,
            String::new(),
            content(&format!("/xatu{}", request.path)),
        ),
    });
    let dump = Folder::new();
    let text = said(
        download(
            &mirror,
            "hoodi",
            "2024-02-29",
            &dump,
            &["--states", "needed"],
        ),
        2,
    );
    assert_mentions(&text, &["is not a whole Parquet file"]);
    assert_eq!(
        (
            votes(&dump),
            files_in(dump.join("xatu/hoodi/2024-02-29")).len()
        ),
        (content(VOTES), 2)
    );
}

#[test]
fn bad_names_and_dates_are_refused_before_any_request() {
    let (mirror, dump) = (Server::start(publish), Folder::new());
    for (network, days, cause) in [
        ("../x", "2024-02-01", "a network's name"),
        ("hoodi", "2023-02-29", "write one date"),
        ("hoodi", "2024-02-02..2024-02-02", "A before B"),
        ("hoodi", "2001-01-01..2024-01-01", "at most"),
    ] {
        assert_mentions(
            &said(download(&mirror, network, days, &dump, &[]), 2),
            &[cause],
        );
    }
    assert!(mirror.requests().is_empty());
}
