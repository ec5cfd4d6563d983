//! The flags that say how to reach beacon nodes, shared by every subcommand that can.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};

use super::tell;
use crate::base::error::{Error, Result};
use crate::base::output::scratch_folder;
use crate::node::client::{Access, Address, Node, parse_header, trusted_roots};
use crate::node::fetch::{Epochs, Request, fetch};

/// URLs and headers are plain strings here, because clap would quote a bad one, credential and all.
#[derive(Args)]
#[command(next_help_heading = "Reaching a node")]
pub(super) struct NodeOptions {
    /// A beacon node's REST API; repeat it to take both sides of a split
    #[arg(long, value_name = "URL")]
    pub node: Vec<String>,
    /// Send 'Name: value' to every node, or each line of @FILE (repeatable)
    #[arg(long, short = 'H', value_name = "HEADER")]
    header: Vec<String>,
    /// Trust the authorities in this PEM file for HTTPS [default: $SSL_CERT_FILE, else the public ones]
    #[arg(long, value_name = "FILE")]
    ca_file: Option<PathBuf>,
    /// How long a node may be silent; states and the event stream get a multiple
    #[arg(long, default_value_t = 20, value_name = "SECONDS", value_parser = value_parser!(u64).range(1..=86_400))]
    timeout: u64,
    /// How often to repeat a request that fails in passing
    #[arg(long, default_value_t = 6, value_name = "N", value_parser = value_parser!(u32).range(..=100))]
    retries: u32,
}

impl NodeOptions {
    pub(super) fn nodes(&self) -> Result<Vec<Node>> {
        let access = self.access()?;
        let node = |url: &String| Ok(Node::new(Address::parse(url)?, &access));
        self.node.iter().map(node).collect()
    }

    pub(super) fn access(&self) -> Result<Access> {
        let mut headers = Vec::new();
        for header in &self.header {
            match header.strip_prefix('@').map(std::fs::read_to_string) {
                None => headers.push(parse_header(header)?),
                Some(text) => {
                    let text = text.map_err(|error| Error::io("the file of --header", error))?;
                    for line in text.lines().filter(|line| !line.trim().is_empty()) {
                        headers.push(parse_header(line)?);
                    }
                }
            }
        }
        let usual = std::env::var_os("SSL_CERT_FILE").map(PathBuf::from);
        let authorities = self.ca_file.clone().or(usual.filter(|file| file.is_file()));
        Ok(Access {
            headers,
            timeout: Duration::from_secs(self.timeout),
            retries: self.retries,
            roots: trusted_roots(authorities.as_deref())?,
            tell,
        })
    }
}

/// For a question that a node's recent epochs can answer.
#[derive(Args)]
pub(super) struct Recent {
    #[command(flatten)]
    nodes: NodeOptions,
    /// With --node: the last N epochs [default: from 4 before the finalized one, and at most 64]
    #[arg(long, requires = "node", value_name = "N", value_parser = value_parser!(u64).range(1..))]
    last: Option<u64>,
    /// With --node: keep what is fetched in this folder
    #[arg(long, requires = "node", value_name = "DIR")]
    keep: Option<PathBuf>,
}

impl Recent {
    /// `inputs`, and a dump from the nodes, if any is named. The dump lasts as long as the folder is held.
    pub(super) fn add_to(
        &self,
        inputs: &[PathBuf],
    ) -> Result<(Vec<PathBuf>, Option<tempfile::TempDir>)> {
        if self.nodes.node.is_empty() {
            return Ok((inputs.to_vec(), None));
        }
        // A wrong name should not cost a download.
        for input in inputs.iter().filter(|input| input.as_os_str() != "-") {
            input
                .metadata()
                .map_err(|error| Error::io(input.display(), error))?;
        }
        let (out, scratch) = match &self.keep {
            Some(folder) => (folder.clone(), None),
            None => {
                let scratch =
                    scratch_folder().map_err(|error| Error::io("the temporary folder", error))?;
                (scratch.path().into(), Some(scratch))
            }
        };
        let request = Request {
            epochs: self.last.map_or(Epochs::Recent, Epochs::Last),
            out,
            every_state: false,
            jobs: 4,
            dry_run: false,
        };
        if let Some(why) = fetch(&self.nodes.nodes()?, &request, tell)?.refusal {
            tell(&format!("warning: {why}."));
        }
        Ok(([inputs, &[request.out]].concat(), scratch))
    }
}
