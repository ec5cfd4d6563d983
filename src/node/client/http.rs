//! GET with bounds on time and size, and retries. A request that fails for good is told to the user,
//! and is then only a miss, which the caller makes up for as it can.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};

use foldhash::HashMap;
use parking_lot::Mutex;
use ureq::Body;
use ureq::http::{HeaderName, Method, Response, header};
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

use super::address::{Address, Header};
use super::fault::{Answer, Fault, Miss, REDIRECTS};
use super::route::{History, Route};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::node::Tell;

pub(super) const JSON: &str = "application/json";
pub(super) const SSZ: &str = "application/octet-stream";
pub(super) const SSZ_OR_JSON: &str = "application/octet-stream;q=1.0,application/json;q=0.9";

const FIRST_PAUSE: Duration = Duration::from_millis(250);
const LONGEST_PAUSE: Duration = Duration::from_secs(16);

/// How to talk to every node.
#[derive(Clone)]
pub(crate) struct Access {
    pub headers: Vec<Header>,
    pub timeout: Duration,
    pub retries: u32,
    pub roots: RootCerts,
    pub tell: Tell,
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

pub(super) struct Payload {
    pub bytes: Vec<u8>,
    pub is_json: bool,
}

pub(super) struct Client {
    pub address: Address,
    agent: ureq::Agent,
    pub access: Access,
    history: Mutex<HashMap<Route, History>>,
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
            history: Mutex::default(),
            quiet_until: Mutex::new(Instant::now()),
            has_answered: AtomicBool::new(false),
            received: AtomicU64::new(0),
        }
    }

    /// Requests that failed for good.
    pub(super) fn failures(&self) -> u64 {
        self.history
            .lock()
            .values()
            .map(|route| route.failures)
            .sum()
    }

    /// A reply that `parse` refuses is asked for again, since it may have been cut short.
    pub(super) fn get<T>(
        &self,
        route: Route,
        path: &str,
        accept: &str,
        parse: impl Fn(Payload) -> Option<T>,
    ) -> Answer<T> {
        self.retrying(route, path, || {
            let response = self.send(route, &Method::GET, path, &[(header::ACCEPT, accept)])?;
            parse(self.read(response, route)?).ok_or(Fault::Malformed)
        })
    }

    /// Leaves the body to the caller.
    pub(super) fn open(&self, route: Route, path: &str, accept: &str) -> Answer<impl Read + use<>> {
        let response = self.request(route, Method::GET, path, &[(header::ACCEPT, accept)])?;
        Ok(response.into_body().into_reader())
    }

    /// `method` is GET or HEAD.
    pub(super) fn request(
        &self,
        route: Route,
        method: Method,
        path: &str,
        headers: &[(HeaderName, &str)],
    ) -> Answer<Response<Body>> {
        self.retrying(route, path, || self.send(route, &method, path, headers))
    }

    fn history<T>(&self, route: Route, read: impl FnOnce(&mut History) -> T) -> T {
        read(self.history.lock().entry(route).or_default())
    }

    fn retrying<T>(
        &self,
        route: Route,
        path: &str,
        attempt: impl Fn() -> Result<T, Fault>,
    ) -> Answer<T> {
        let miss = |fault, attempts| Miss {
            path: path.into(),
            fault,
            attempts,
        };
        if self.history(route, |history| history.is_resting(path)) {
            return Err(miss(Fault::Resting, 0));
        }
        let (mut tries, mut pause) = (0, FIRST_PAUSE);
        loop {
            let wait = self
                .quiet_until
                .lock()
                .saturating_duration_since(Instant::now());
            if !wait.is_zero() {
                std::thread::sleep(wait);
                continue;
            }
            let fault = match attempt() {
                Err(fault) if !fault.is_absence() => fault,
                answer => {
                    self.history(route, History::answered);
                    return answer.map_err(|fault| miss(fault, 1));
                }
            };
            tries += 1;
            let has_answered = self.has_answered.load(Relaxed);
            let retries = self.history(route, |history| {
                history.retries(route, &fault, has_answered)
            });
            if tries > retries.min(self.access.retries) {
                let (miss, timeout) = (miss(fault, tries), self.access.timeout);
                if self.history(route, |history| {
                    history.failed(route, path, &miss.fault, timeout)
                }) {
                    (self.access.tell)(&format!(
                        "warning: {}: {miss}; going on without it.",
                        self.address
                    ));
                }
                return Err(miss);
            }
            if let Fault::Status(_, Some(asked)) = fault {
                let mut until = self.quiet_until.lock();
                *until = (Instant::now() + asked).max(*until);
            }
            std::thread::sleep(pause);
            pause = LONGEST_PAUSE.min(pause * 2);
        }
    }

    fn send(
        &self,
        route: Route,
        method: &Method,
        path: &str,
        headers: &[(HeaderName, &str)],
    ) -> Result<Response<Body>, Fault> {
        let (mut url, budget) = (self.address.url(path), route.budget(self.access.timeout));
        for _ in 0..=REDIRECTS {
            let mut request = match *method {
                Method::HEAD => self.agent.head(&url),
                _ => self.agent.get(&url),
            };
            for (name, value) in headers {
                request = request.header(name, *value);
            }
            for (name, value) in &self.access.headers {
                request = request.header(name, value);
            }
            let bounded = request
                .config()
                .timeout_per_read(Some(budget.silence))
                .timeout_recv_response(Some(budget.silence))
                .timeout_global(budget.whole);
            let response = bounded.build().call()?;
            self.has_answered.store(true, Relaxed);
            let status = response.status();
            let location = text_of(&response, header::LOCATION);
            match (
                status.as_u16(),
                location.and_then(|to| self.address.follow(to)),
            ) {
                (200..=299, _) => return Ok(response),
                (300..=399, Some(next)) => url = next,
                _ => return Err(Fault::of_status(status, retry_after(&response))),
            }
        }
        Err(Fault::Redirects)
    }

    fn read(&self, response: Response<Body>, route: Route) -> Result<Payload, Fault> {
        let budget = route.budget(self.access.timeout);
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

pub(super) fn text_of(response: &Response<Body>, name: HeaderName) -> Option<&str> {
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
