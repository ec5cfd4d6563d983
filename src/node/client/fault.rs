//! Why a request failed. No fault quotes what the node sent, because a node or a proxy may echo a
//! credential.

use std::io;
use std::time::Duration;

use ureq::http::StatusCode;

use crate::base::limits;

pub(super) const REDIRECTS: usize = 3;
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(300);

/// Each completes "GET ROUTE".
#[derive(Debug, thiserror::Error)]
pub(super) enum Fault {
    #[error("answered {0}{advice}", advice = advice(*.0))]
    Status(StatusCode, Option<Duration>),
    #[error("answered {0} with a Retry-After of {seconds} s; try again then", seconds = .1.as_secs())]
    NotToday(StatusCode, Duration),
    #[error("was not sent, since such requests have hung or been turned away")]
    Resting,
    #[error("was redirected more than {REDIRECTS} times")]
    Redirects,
    #[error("timed out; a longer --timeout may help")]
    TimedOut,
    #[error("gave a reply that is cut short")]
    CutShort,
    #[error("gave a reply that is cut short, or is not what the Beacon API describes")]
    Malformed,
    #[error("gave a reply larger than the limit of {}", limits::in_mib(*.0))]
    TooLarge(usize),
    #[error("failed in TLS: {0}; for a private authority, pass --ca-file")]
    Tls(io::Error),
    #[error("failed: {0}")]
    Io(io::Error),
    #[error("failed: the host's name is unknown")]
    UnknownHost,
    #[error("failed: there is no connection")]
    NoConnection,
    #[error("failed: the reply is not valid HTTP")]
    NotHttp,
}

fn advice(status: StatusCode) -> &'static str {
    match status.as_u16() {
        300..=399 => {
            ", a redirect to another host, port or scheme, which is never followed; give the address that it leads to"
        }
        401 => "; pass a valid token with --header",
        403 => {
            "; Teku needs this host name in its --rest-api-host-allowlist, and a proxy may need a token in --header"
        }
        429 => "; try fewer --jobs",
        503 => "; the node may be syncing or overloaded",
        _ => "",
    }
}

impl Fault {
    pub(super) fn of_status(status: StatusCode, retry_after: Option<Duration>) -> Self {
        match retry_after.filter(|_| Self::Status(status, None).may_pass()) {
            Some(asked) if asked > LONGEST_RETRY_AFTER => Self::NotToday(status, asked),
            asked => Self::Status(status, asked),
        }
    }

    /// Whether the same request may work if it is sent again.
    pub(super) fn may_pass(&self) -> bool {
        match self {
            Self::Status(status, _) => matches!(status.as_u16(), 408 | 429 | 500..=599),
            Self::NotToday(..)
            | Self::Resting
            | Self::Redirects
            | Self::TooLarge(_)
            | Self::Tls(_) => false,
            _ => true,
        }
    }

    pub(super) fn status(&self) -> Option<u16> {
        match self {
            Self::Status(status, _) | Self::NotToday(status, _) => Some(status.as_u16()),
            _ => None,
        }
    }

    /// The node says that it lacks the thing, the route or the encoding.
    pub(super) fn is_absence(&self) -> bool {
        matches!(self.status(), Some(400 | 403..=406 | 410 | 415 | 501))
    }

    pub(super) fn is_rate_limit(&self) -> bool {
        self.status() == Some(429)
    }

    /// The node may do so every time, and yet not in another encoding or on another route.
    pub(super) fn may_be_habit(&self) -> bool {
        matches!(self, Self::Malformed) || self.status() == Some(500)
    }
}

/// One node did not give one thing. That is no proof that there is no such thing.
#[derive(Debug, thiserror::Error)]
#[error("GET {path} {fault}{}", if *.attempts > 1 { format!(" ({} attempts)", .attempts) } else { String::new() })]
pub(crate) struct Miss {
    pub(super) path: String,
    pub(super) fault: Fault,
    pub(super) attempts: u32,
}

impl Miss {
    /// The node answered that it has none, as for an empty slot. Otherwise it failed.
    pub(crate) fn is_absence(&self) -> bool {
        self.fault.is_absence()
    }
}

pub(crate) type Answer<T> = Result<T, Miss>;

impl From<ureq::Error> for Fault {
    fn from(error: ureq::Error) -> Self {
        let is_tls = |error: &io::Error| error.get_ref().is_some_and(|e| e.is::<rustls::Error>());
        match error {
            ureq::Error::Timeout(_) => Self::TimedOut,
            ureq::Error::Rustls(error) => Self::Tls(io::Error::other(error)),
            ureq::Error::Io(error) if is_tls(&error) => Self::Tls(error),
            ureq::Error::Io(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Self::CutShort
            }
            ureq::Error::Io(error) => Self::Io(error),
            ureq::Error::HostNotFound => Self::UnknownHost,
            ureq::Error::ConnectionFailed => Self::NoConnection,
            // These may quote the URL.
            _ => Self::NotHttp,
        }
    }
}
