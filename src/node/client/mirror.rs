//! A plain file server: sizes, and bodies from some byte on.

use std::io::Read;

use ureq::http::{Method, header};

use super::address::Address;
use super::fault::Answer;
use super::http::{Access, Client, text_of};
use super::route::Route;

pub(crate) struct Mirror(Client);

#[derive(Clone, Debug)]
pub(crate) struct Remote {
    pub size: Option<u64>,
    /// Its tag or its date, which change when it is published again.
    pub version: Option<String>,
}

impl std::fmt::Display for Mirror {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.address.fmt(f)
    }
}

impl Mirror {
    pub(crate) fn new(address: Address, access: &Access) -> Self {
        Self(Client::new(address, access))
    }

    pub(crate) fn retries(&self) -> u32 {
        self.0.access.retries
    }

    /// `None` if there is no such file.
    pub(crate) fn look(&self, path: &str) -> Answer<Option<Remote>> {
        let ask = |method| self.0.request(Route::File, method, path, &[]);
        let answer = ask(Method::HEAD).or_else(|miss| match miss.fault.status() {
            Some(405 | 501) => ask(Method::GET),
            _ => Err(miss),
        });
        let response = match answer {
            Err(miss) if matches!(miss.fault.status(), Some(404 | 410)) => return Ok(None),
            answer => answer?,
        };
        let version =
            text_of(&response, header::ETAG).or(text_of(&response, header::LAST_MODIFIED));
        Ok(Some(Remote {
            size: text_of(&response, header::CONTENT_LENGTH).and_then(|size| size.parse().ok()),
            version: version.map(String::from),
        }))
    }

    /// The body, and the byte that it starts at: `start`, or 0 if the server sends the whole.
    pub(crate) fn read(
        &self,
        path: &str,
        remote: &Remote,
        start: u64,
    ) -> Answer<(u64, impl Read + use<>)> {
        let range = format!("bytes={start}-");
        let mut headers = vec![(header::RANGE, &*range)];
        headers.extend(
            remote
                .version
                .as_deref()
                .map(|version| (header::IF_RANGE, version)),
        );
        let get = |headers| self.0.request(Route::File, Method::GET, path, headers);
        let response = get(if start > 0 { &headers } else { &[] })?;
        let is_rest = text_of(&response, header::CONTENT_RANGE)
            .is_some_and(|range| range.starts_with(&format!("bytes {start}-")));
        Ok(match (response.status() == 206, is_rest) {
            (true, true) => (start, response.into_body().into_reader()),
            (true, false) => (0, get(&[])?.into_body().into_reader()),
            (false, _) => (0, response.into_body().into_reader()),
        })
    }
}
