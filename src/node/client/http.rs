//! GET with bounds on time and size, and retries.

use std::io::Read;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use ureq::Body;
use ureq::http::{Response, header};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

use super::address::{Address, Header};
use super::fault::{Fault, REDIRECTS};
use crate::base::error::{Error, Result};
use crate::base::limits;

pub(super) const JSON: &str = "application/json";
pub(super) const SSZ: &str = "application/octet-stream";
pub(super) const SSZ_OR_JSON: &str = "application/octet-stream;q=1.0,application/json;q=0.9";

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(16);
/// Retries after a timeout, or of a node that has never answered: waiting longer seldom helps.
const FEW_RETRIES: u32 = 2;

/// How to talk to every node.
#[derive(Clone)]
pub(crate) struct Access {
    pub headers: Vec<Header>,
    pub timeout: Duration,
    pub retries: u32,
    pub roots: RootCerts,
}

/// The certificates of a PEM file, or else the built-in public authorities.
pub(crate) fn trusted_roots(file: Option<&Path>) -> Result<RootCerts> {
    let Some(file) = file else {
        return Ok(RootCerts::WebPki);
    };
    let pem = std::fs::read(file).map_err(|error| Error::io(file.display(), error))?;
    let certificates = parse_pem(&pem).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    });
    match Vec::from_iter(certificates) {
        none if none.is_empty() => Err(Error::input(file.display(), "holds no PEM certificate")),
        found => Ok(RootCerts::new_with_certs(&found)),
    }
}

/// What a reply may cost.
#[derive(Clone, Copy)]
pub(super) struct Budget {
    bytes: usize,
    /// Timeouts for which the node may be silent, and that the whole reply may take.
    silence: u32,
    whole: Option<u32>,
}

impl Budget {
    pub(super) const SMALL: Self = Self::new(limits::NODE_REPLY, 1, Some(3));
    pub(super) const BLOCK: Self = Self::new(limits::BLOCK, 1, Some(6));
    /// The node may have to replay blocks before it can say anything about an old state.
    pub(super) const ABOUT_STATE: Self = Self::new(limits::BLOCK, 3, Some(12));
    pub(super) const STATE: Self = Self::new(limits::DOCUMENT, 3, Some(60));
    const STREAM: Self = Self::new(usize::MAX, 3, None);

    const fn new(bytes: usize, silence: u32, whole: Option<u32>) -> Self {
        Self {
            bytes,
            silence,
            whole,
        }
    }
}

pub(crate) enum Reply<T> {
    Found(T),
    /// With a status that says that the node lacks the thing, the route or the encoding.
    Absent(u16),
}

impl<T> Reply<T> {
    pub(super) fn found(self) -> Option<T> {
        match self {
            Self::Found(found) => Some(found),
            Self::Absent(_) => None,
        }
    }
}

pub(super) struct Payload {
    pub bytes: Vec<u8>,
    pub is_json: bool,
}

pub(super) struct GaveUp {
    pub error: Error,
    pub fault: Fault,
}

impl From<GaveUp> for Error {
    fn from(gave_up: GaveUp) -> Self {
        gave_up.error
    }
}

pub(super) struct Client {
    pub address: Address,
    agent: ureq::Agent,
    access: Access,
    /// A `Retry-After` holds for all threads.
    quiet_until: Mutex<Instant>,
    has_answered: AtomicBool,
    pub received: AtomicU64,
}

impl Client {
    pub(super) fn new(address: Address, access: &Access) -> Self {
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but aws-lc is a far longer C build"
        )]
        let provider = rustls::crypto::ring::default_provider();
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(Arc::new(provider))
            .root_certs(access.roots.clone());
        let config = ureq::Agent::config_builder()
            .tls_config(tls.build())
            .proxy(None)
            .max_redirects(0)
            .http_status_as_error(false)
            .max_idle_connections(limits::NODE_REQUESTS)
            .max_idle_connections_per_host(limits::NODE_REQUESTS)
            .user_agent(concat!("finality-audit/", env!("CARGO_PKG_VERSION")))
            .timeout_resolve(Some(access.timeout))
            .timeout_connect(Some(access.timeout))
            .timeout_send_request(Some(access.timeout));
        let mut access = access.clone();
        if let Some(login) = &address.login {
            access
                .headers
                .retain(|(name, _)| name != header::AUTHORIZATION);
            access.headers.push((header::AUTHORIZATION, login.clone()));
        }
        Self {
            address,
            agent: config.build().into(),
            access,
            quiet_until: Mutex::new(Instant::now()),
            has_answered: AtomicBool::new(false),
            received: AtomicU64::new(0),
        }
    }

    pub(super) fn error(&self, route: &str, cause: impl std::fmt::Display) -> Error {
        Error::input(&self.address, format!("GET {route} {cause}"))
    }

    /// A reply that `parse` refuses is asked for again, since it may have been cut short.
    pub(super) fn get<T>(
        &self,
        route: &str,
        accept: &str,
        budget: Budget,
        parse: impl Fn(Payload) -> Option<T>,
    ) -> Result<Reply<T>, GaveUp> {
        self.retrying(route, || {
            let response = match self.send(route, accept, budget)? {
                Reply::Found(response) => response,
                Reply::Absent(status) => return Ok(Reply::Absent(status)),
            };
            let parsed = parse(self.read(response, budget)?).map(Reply::Found);
            parsed.ok_or(Fault::Malformed)
        })
    }

    pub(super) fn stream(&self, route: &str) -> Result<Reply<impl Read + use<>>> {
        let open = || self.send(route, "text/event-stream", Budget::STREAM);
        Ok(match self.retrying(route, open)? {
            Reply::Found(response) => Reply::Found(response.into_body().into_reader()),
            Reply::Absent(status) => Reply::Absent(status),
        })
    }

    fn retrying<T>(
        &self,
        route: &str,
        attempt: impl Fn() -> Result<T, Fault>,
    ) -> Result<T, GaveUp> {
        let quiet_until = || {
            self.quiet_until
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        let (mut tries, mut pause) = (0, FIRST_PAUSE);
        loop {
            let wait = quiet_until().saturating_duration_since(Instant::now());
            if !wait.is_zero() {
                std::thread::sleep(wait);
                continue;
            }
            let fault = match attempt() {
                Ok(done) => return Ok(done),
                Err(fault) => fault,
            };
            tries += 1;
            let retries = match fault {
                _ if !fault.may_pass() => {
                    let error = self.error(route, &fault);
                    return Err(GaveUp { error, fault });
                }
                Fault::TimedOut => FEW_RETRIES,
                _ if !self.has_answered.load(Relaxed) => FEW_RETRIES,
                _ => u32::MAX,
            };
            if tries > retries.min(self.access.retries) {
                let tries = crate::base::words::count(tries, "attempt");
                let error = self.error(route, format!("{fault} ({tries})"));
                return Err(GaveUp { error, fault });
            }
            if let Fault::Status(_, Some(asked)) = fault {
                let mut until = quiet_until();
                *until = (Instant::now() + asked).max(*until);
            }
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    fn send(
        &self,
        route: &str,
        accept: &str,
        budget: Budget,
    ) -> Result<Reply<Response<Body>>, Fault> {
        let (mut url, timeout) = (self.address.url(route), self.access.timeout);
        for _ in 0..=REDIRECTS {
            let mut request = self.agent.get(&url).header(header::ACCEPT, accept);
            for (name, value) in &self.access.headers {
                request = request.header(name, value);
            }
            let bounded = request
                .config()
                .timeout_per_read(Some(timeout * budget.silence))
                .timeout_recv_response(Some(timeout * budget.silence))
                .timeout_global(budget.whole.map(|times| timeout * times));
            let response = bounded.build().call()?;
            self.has_answered.store(true, Relaxed);
            let status = response.status();
            let location = text_of(&response, header::LOCATION);
            match (
                status.as_u16(),
                location.and_then(|to| self.address.follow(to)),
            ) {
                (200..=299, _) => return Ok(Reply::Found(response)),
                (code @ (400 | 403..=406 | 410 | 415 | 501), _) => return Ok(Reply::Absent(code)),
                (300..=399, Some(next)) => url = next,
                _ => return Err(Fault::of_status(status, retry_after(&response))),
            }
        }
        Err(Fault::Redirects)
    }

    fn read(&self, response: Response<Body>, budget: Budget) -> Result<Payload, Fault> {
        if response.body().content_length() > Some(budget.bytes as u64) {
            return Err(Fault::TooLarge(budget.bytes));
        }
        let is_ssz = text_of(&response, header::CONTENT_TYPE).is_some_and(|t| t.starts_with(SSZ));
        let mut bytes = Vec::new();
        let body = response.into_body().into_reader();
        let read = body.take(budget.bytes as u64 + 1).read_to_end(&mut bytes);
        self.received.fetch_add(bytes.len() as u64, Relaxed);
        read.map_err(ureq::Error::from)?;
        if bytes.len() > budget.bytes {
            return Err(Fault::TooLarge(budget.bytes));
        }
        let is_json = !is_ssz && bytes.trim_ascii_start().starts_with(b"{");
        Ok(Payload { bytes, is_json })
    }
}

fn text_of(response: &Response<Body>, name: header::HeaderName) -> Option<&str> {
    response.headers().get(name)?.to_str().ok()
}

/// In seconds, or as a date.
fn retry_after(response: &Response<Body>) -> Option<Duration> {
    let text = text_of(response, header::RETRY_AFTER)?.trim();
    text.parse().ok().map(Duration::from_secs).or_else(|| {
        let date = httpdate::parse_http_date(text).ok()?;
        date.duration_since(SystemTime::now()).ok()
    })
}
