//! The flags that say how to reach beacon nodes, shared by `fetch` and `watch`.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, value_parser};

use crate::base::error::{Error, Result};
use crate::node::client::{Access, Address, Node, parse_header, trusted_roots};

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
            tell: super::tell,
        })
    }
}
