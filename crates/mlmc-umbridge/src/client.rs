//! Requests, with a time-out and a bounded number of retries.

use crate::backlog::Backlog;
use crate::credentials::{Address, Secrets, Token};
use crate::reply::{excerpt, parse};
use rustls::crypto::{CryptoProvider, ring};
use serde_json::Value;
use std::sync::Arc;
use std::time::Duration;
use ureq::tls::{RootCerts, TlsConfig};
use ureq::{Agent, RequestBuilder};

const MAX_REPLY_BYTES: u64 = 1 << 28;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const DEFAULT_RETRIES: u32 = 2;
/// Their pauses come to 25 s, in which a server can restart.
const RESTART_RETRIES: u32 = 8;
/// Where UM-Bridge's C++ server puts the message of an exception.
const EXCEPTION_HEADER: &str = "exception_what";

/// Why a request gave no usable answer.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum RequestError {
    /// The connection could not be made, or broke.
    #[error("the server could not be reached: {0}")]
    Unreachable(String),
    /// There was no whole reply within this time.
    #[error("the server did not answer within {0:?}")]
    TimedOut(Duration),
    /// The server answered with this status and message.
    #[error("the server answered with status {0}: {1}")]
    Refused(u16, String),
    /// The reply, which begins so, is not what the protocol has.
    #[error("the reply is not as the protocol and the declared sizes have it: {0}")]
    Malformed(String),
    /// The output with this number is NaN or infinite.
    #[error("output {0} is not finite")]
    NotFinite(usize),
}

pub(crate) struct Client {
    agent: Agent,
    url: String,
    timeout: Duration,
    retries: Option<u32>,
    token: Option<Token>,
    secrets: Secrets,
    /// For a run that goes on after a request has timed out.
    backlog: Option<Backlog>,
}

/// The provider that the program has installed, or else ring, which builds several times faster than rustls's default.
#[expect(
    deprecated,
    reason = "ring has no post-quantum key exchange, for which a program installs its own provider"
)]
fn cryptography() -> Arc<CryptoProvider> {
    CryptoProvider::get_default().cloned().unwrap_or_else(|| ring::default_provider().into())
}

impl Client {
    pub(crate) fn new(
        address: &Address,
        (timeout, retries): (Duration, Option<u32>),
        token: Option<Token>,
        authorities: RootCerts,
        outlives_timeouts: bool,
    ) -> Self {
        let backlog = outlives_timeouts.then(|| Backlog::new(timeout));
        let tries = 1 + retries.unwrap_or(DEFAULT_RETRIES);
        let tls = TlsConfig::builder()
            .root_certs(authorities)
            .unversioned_rustls_crypto_provider(cryptography())
            .build();
        let agent = Agent::config_builder()
            .timeout_global(Some(backlog.as_ref().map_or(timeout, |backlog| backlog.longest_wait(tries))))
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0)
            .max_idle_connections(0)
            .tls_config(tls)
            .build()
            .into();
        let secrets = Secrets::of(address, token.as_ref());
        Self { agent, url: address.0.trim_end_matches('/').into(), timeout, retries, token, secrets, backlog }
    }

    /// Posts `body`, or gets if there is none, and returns what `read` makes of the reply.
    pub(crate) fn ask<T>(
        self: &Arc<Self>,
        path: &str,
        body: Option<&Value>,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Result<T, RequestError> {
        let url = format!("{}/{path}", self.url);
        let body = body.map(Value::to_string);
        let mut attempt = 0;
        loop {
            match self.in_time(&url, body.as_deref()) {
                Ok(reply) => {
                    let malformed = || RequestError::Malformed(self.quote(&reply));
                    return parse(&reply).as_ref().and_then(&read).ok_or_else(malformed);
                }
                Err(error) if attempt >= self.retries_after(&error, path) => return Err(error),
                Err(_) => std::thread::sleep(FIRST_PAUSE * (1 << attempt.min(8))),
            }
            attempt += 1;
        }
    }

    /// A server that goes away in the middle of a run is waited for. One that was never there is not.
    fn retries_after(&self, error: &RequestError, path: &str) -> u32 {
        match error {
            RequestError::Refused(..500, _) => 0,
            RequestError::Unreachable(_) | RequestError::Refused(502 | 503, _) if path == "Evaluate" => {
                self.retries.unwrap_or(RESTART_RETRIES)
            }
            _ => self.retries.unwrap_or(DEFAULT_RETRIES),
        }
    }

    /// A server's words, fit to be shown.
    pub(crate) fn quote(&self, text: &str) -> String {
        excerpt(&self.secrets.hidden_in(text))
    }

    fn with_headers<B>(&self, request: RequestBuilder<B>) -> RequestBuilder<B> {
        // UM-Bridge's C++ server gives each open connection one of its few threads.
        let request = request.header("connection", "close");
        match &self.token {
            Some(token) => request.header("authorization", token.header()),
            None => request,
        }
    }

    fn in_time(self: &Arc<Self>, url: &str, body: Option<&str>) -> Result<String, RequestError> {
        let Some(backlog) = &self.backlog else { return self.once(url, body) };
        let (client, url, body) = (self.clone(), url.to_owned(), body.map(Arc::<str>::from));
        let waited =
            backlog.wait_for(body.clone().unwrap_or_default(), move || client.once(&url, body.as_deref()));
        let reply = waited.map_err(|error| RequestError::Unreachable(error.to_string()))?;
        reply.unwrap_or(Err(RequestError::TimedOut(self.timeout)))
    }

    fn once(&self, url: &str, body: Option<&str>) -> Result<String, RequestError> {
        let broken = |error| match error {
            ureq::Error::Timeout(_) => RequestError::TimedOut(self.timeout),
            other => RequestError::Unreachable(self.quote(&other.to_string())),
        };
        let response = match body {
            Some(body) => self.with_headers(self.agent.post(url)).content_type("application/json").send(body),
            None => self.with_headers(self.agent.get(url)).call(),
        };
        let mut response = response.map_err(broken)?;
        let bytes = response.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_vec().map_err(broken)?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        if response.status() == 200 {
            return Ok(text);
        }
        let exception = response.headers().get(EXCEPTION_HEADER);
        let exception = exception.map(|reason| String::from_utf8_lossy(reason.as_bytes()).into_owned());
        let described = parse(&text).and_then(|reply| {
            Some(format!("{}: {}", reply["error"]["type"].as_str()?, reply["error"]["message"].as_str()?))
        });
        let reason = exception.or(described).unwrap_or(text);
        Err(RequestError::Refused(response.status().as_u16(), self.quote(&reason)))
    }
}
