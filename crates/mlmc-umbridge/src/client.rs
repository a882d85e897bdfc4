//! Requests, with a time-out and a bounded number of retries.

use crate::reply::{excerpt, parse};
use serde_json::Value;
use std::time::Duration;
use ureq::Agent;

const MAX_REPLY_BYTES: u64 = 1 << 28;
const FIRST_PAUSE: Duration = Duration::from_millis(100);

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

#[derive(Debug)]
pub(crate) struct Client {
    agent: Agent,
    url: String,
    timeout: Duration,
    retries: u32,
}

impl Client {
    pub(crate) fn new(url: &str, timeout: Duration, retries: u32, connections: usize) -> Self {
        let config = Agent::config_builder()
            .timeout_global(Some(timeout))
            .http_status_as_error(false)
            .proxy(None)
            .max_redirects(0);
        let agent = config
            .max_idle_connections(connections)
            .max_idle_connections_per_host(connections)
            .build()
            .into();
        Self { agent, url: url.trim_end_matches('/').into(), timeout, retries }
    }

    /// Posts `body`, or gets if there is none, and returns what `read` makes of the reply.
    pub(crate) fn ask<T>(
        &self,
        path: &str,
        body: Option<&Value>,
        read: impl Fn(&Value) -> Option<T>,
    ) -> Result<T, RequestError> {
        let (url, body, mut attempt) = (format!("{}/{path}", self.url), body.map(Value::to_string), 0);
        loop {
            match self.once(&url, body.as_deref()) {
                Ok(reply) => {
                    return parse(&reply)
                        .as_ref()
                        .and_then(&read)
                        .ok_or_else(|| RequestError::Malformed(excerpt(&reply)));
                }
                Err(error @ RequestError::Refused(..500, _)) => return Err(error),
                Err(error) if attempt == self.retries => return Err(error),
                Err(_) => std::thread::sleep(FIRST_PAUSE * (1 << attempt.min(8))),
            }
            attempt += 1;
        }
    }

    fn once(&self, url: &str, body: Option<&str>) -> Result<String, RequestError> {
        let broken = |error| match error {
            ureq::Error::Timeout(_) => RequestError::TimedOut(self.timeout),
            other => RequestError::Unreachable(excerpt(&other.to_string())),
        };
        let response = match body {
            Some(body) => self.agent.post(url).content_type("application/json").send(body),
            None => self.agent.get(url).call(),
        };
        let mut response = response.map_err(broken)?;
        let bytes = response.body_mut().with_config().limit(MAX_REPLY_BYTES).read_to_vec().map_err(broken)?;
        let text = String::from_utf8_lossy(&bytes).into_owned();
        if response.status() == 200 {
            return Ok(text);
        }
        let described = parse(&text).and_then(|reply| {
            Some(format!("{}: {}", reply["error"]["type"].as_str()?, reply["error"]["message"].as_str()?))
        });
        Err(RequestError::Refused(response.status().as_u16(), excerpt(&described.unwrap_or(text))))
    }
}
