//! What proves the client to a server, and the server to the client.

use mlmc_core::ParameterError;
use std::net::IpAddr;
use std::path::Path;
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, parse_pem};

const HIDDEN: &str = "<token>";
const MAX_CERTIFICATE_BYTES: u64 = 1 << 22;

/// A bearer token, which nothing prints.
pub(crate) struct Token(String);

impl Token {
    /// The one in the environment `variable`. An error leaves out that name, in case it is the token itself.
    pub(crate) fn from_environment(variable: &str) -> Result<Self, ParameterError> {
        let refusal = |found| {
            ParameterError::new(
                "token_variable",
                found,
                "the name of an environment variable that holds a token",
            )
        };
        let value = std::env::var(variable).map_err(|_| refusal("a variable that is not set"))?;
        let token = value.trim();
        if token.is_empty() || !token.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(refusal("a variable that is empty, or has spaces or other signs than ASCII"));
        }
        Ok(Self(token.into()))
    }

    pub(crate) fn header(&self) -> String {
        format!("Bearer {}", self.0)
    }

    /// A server's `text` without the token, which it may have echoed.
    pub(crate) fn hidden_in(&self, text: &str) -> String {
        text.replace(&self.0, HIDDEN).replace(&self.0.replace('/', "\\/"), HIDDEN)
    }
}

/// Whether nobody on the network can read a request to `uri`.
pub(crate) fn is_private(uri: &Uri) -> bool {
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']);
    let is_loopback = host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback());
    is_loopback || uri.scheme_str() == Some("https")
}

/// The certificates in the PEM file at `path`.
pub(crate) fn authorities(path: &Path) -> Result<RootCerts, ParameterError> {
    let refusal = || ParameterError::new("certificate", format!("{path:?}"), "a PEM file of certificates");
    let is_modest =
        std::fs::metadata(path).is_ok_and(|file| file.is_file() && file.len() <= MAX_CERTIFICATE_BYTES);
    if !is_modest {
        return Err(refusal());
    }
    let bytes = std::fs::read(path).map_err(|_| refusal())?;
    let mut certificates = Vec::new();
    for item in parse_pem(&bytes) {
        if let PemItem::Certificate(certificate) = item.map_err(|_| refusal())? {
            certificates.push(certificate);
        }
    }
    if certificates.is_empty() { Err(refusal()) } else { Ok(RootCerts::new_with_certs(&certificates)) }
}
