//! A node's URL and the headers to send it. Either may hold a credential, so no error quotes them.

use std::fmt;

use base64::Engine;
use percent_encoding::percent_decode_str;
use ureq::http::{HeaderName, HeaderValue, Uri};

use crate::base::error::{Error, Result};

pub(crate) type Header = (HeaderName, HeaderValue);

/// Displays as scheme, host and port alone: providers put tokens in the path and the query too.
pub(crate) struct Address {
    origin: String,
    path: String,
    query: String,
    /// From `user:password@`.
    pub(super) login: Option<HeaderValue>,
}

impl Address {
    pub(crate) fn parse(url: &str) -> Result<Self> {
        Self::of_flag("--node", url)
    }

    pub(crate) fn of_flag(flag: &str, url: &str) -> Result<Self> {
        let refuse = |cause| {
            Error::usage(format!(
                "{flag} {cause}; write it as in http://localhost:5052"
            ))
        };
        let (scheme, rest) = url.trim().split_once("://").unwrap_or_default();
        let scheme = scheme.to_ascii_lowercase();
        if scheme != "http" && scheme != "https" {
            return Err(refuse("must start with http:// or https://"));
        }
        let (authority, rest) = rest.split_at(rest.find(['/', '?', '#']).unwrap_or(rest.len()));
        // Part of a password would otherwise be taken for the host.
        if rest.contains('@') {
            return Err(refuse(
                "has an @ after its host; percent-encode any /, ?, # or @ in a password or token",
            ));
        }
        let (login, host) = authority.rsplit_once('@').unwrap_or(("", authority));
        let rest = rest.split('#').next().unwrap_or_default();
        let (path, query) = rest.split_once('?').unwrap_or((rest, ""));
        let address = Self {
            origin: format!("{scheme}://{}", host.to_ascii_lowercase()),
            path: path.trim_end_matches('/').into(),
            query: query.into(),
            login: basic(login),
        };
        let has_port = host.rsplit(']').next().unwrap_or(host).contains(':');
        let is_sound = |uri: Uri| {
            uri.host().is_some_and(|host| !host.is_empty()) && uri.port().is_some() == has_port
        };
        match address.url("/").parse().is_ok_and(is_sound) {
            true => Ok(address),
            false => Err(refuse("is not a valid URL")),
        }
    }

    pub(super) fn url(&self, route: &str) -> String {
        let joint = match (self.query.is_empty(), route.contains('?')) {
            (true, _) => "",
            (false, true) => "&",
            (false, false) => "?",
        };
        format!("{}{}{route}{joint}{}", self.origin, self.path, self.query)
    }

    /// Where a `Location` leads, if that is the same scheme, host and port.
    pub(super) fn follow(&self, location: &str) -> Option<String> {
        let path = location.strip_prefix(&self.origin).unwrap_or(location);
        (path.starts_with('/') && !path.starts_with("//")).then(|| format!("{}{path}", self.origin))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.origin)
    }
}

fn basic(login: &str) -> Option<HeaderValue> {
    if login.is_empty() {
        return None;
    }
    let mut plain: Vec<u8> = percent_decode_str(login).collect();
    if !login.contains(':') {
        plain.push(b':');
    }
    let encoded = base64::engine::general_purpose::STANDARD.encode(plain);
    secret(&format!("Basic {encoded}"))
}

fn secret(text: &str) -> Option<HeaderValue> {
    let mut value = HeaderValue::from_str(text).ok()?;
    value.set_sensitive(true);
    Some(value)
}

/// From `Name: value`.
pub(crate) fn parse_header(line: &str) -> Result<Header> {
    let parts = line.split_once(':');
    parts
        .and_then(|(name, value)| Some((name.trim().parse().ok()?, secret(value.trim())?)))
        .ok_or_else(|| {
            Error::usage("--header is not valid; write it as in 'Authorization: Bearer TOKEN'")
        })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_origin_is_shown() {
        let address = Address::parse("HTTP://me:p%40ss@LocalHost:5052/key/?token=t").unwrap();
        assert_eq!(address.to_string(), "http://localhost:5052");
        assert_eq!(
            address.url("/eth?a=1"),
            "http://localhost:5052/key/eth?a=1&token=t"
        );
        assert_eq!(address.login.unwrap(), "Basic bWU6cEBzcw==");
        assert!(Address::parse("http://[::1]").is_ok());
    }

    #[test]
    fn a_bad_url_is_not_quoted() {
        for url in [
            "me:secret@localhost",
            "http://me:12/secret@localhost",
            "http://me:secret",
            "http://localhost/a secret",
            "http://",
        ] {
            let error = Address::parse(url).err().unwrap().to_string();
            assert!(!error.contains("secret"), "{error}");
        }
    }

    #[test]
    fn a_redirect_stays_with_its_origin() {
        let address = Address::parse("http://localhost:50").unwrap();
        for inside in ["/a", "http://localhost:50/a"] {
            assert_eq!(address.follow(inside).unwrap(), "http://localhost:50/a");
        }
        for outside in [
            "http://localhost:5052/a",
            "http://localhost:50@127.0.0.2/a",
            "//127.0.0.2/a",
            "https://localhost:50/a",
        ] {
            assert_eq!(address.follow(outside), None);
        }
    }
}
