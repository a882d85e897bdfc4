//! What proves the client to a server, and the server to the client.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use mlmc_core::ParameterError;
use std::fmt;
use std::net::IpAddr;
use std::path::Path;
use ureq::http::Uri;
use ureq::tls::{PemItem, RootCerts, parse_pem};

const MAX_CERTIFICATE_BYTES: u64 = 1 << 22;

/// A server's address. It may hold a password, so it is never printed.
#[derive(Clone)]
pub(crate) struct Address(pub(crate) String);

impl fmt::Debug for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("<address>")
    }
}

impl Address {
    /// The `user:password` before its host, if it has that.
    pub(crate) fn login(&self) -> Option<&str> {
        let (_, rest) = self.0.split_once("://")?;
        Some(rest.split('/').next()?.rsplit_once('@')?.0)
    }
}

/// What a server may echo and nothing may print, each with what stands for it.
pub(crate) struct Secrets(Vec<(String, &'static str)>);

impl Secrets {
    pub(crate) fn of(address: &Address, token: Option<&Token>) -> Self {
        let mut secrets = Vec::from_iter(token.map(|token| (token.0.clone(), "<token>")));
        if let Some(login) = address.login() {
            let (user, password) = login.split_once(':').unwrap_or((login, ""));
            // A key is often given as the user, with no password.
            let secret = if password.is_empty() { user } else { password };
            secrets.extend(
                [STANDARD.encode(format!("{user}:{password}")), secret.into()]
                    .map(|form| (form, "<password>")),
            );
        }
        secrets.retain(|(secret, _)| !secret.is_empty());
        Self(secrets)
    }

    /// `text` without them, as they are and as JSON may write them.
    pub(crate) fn hidden_in(&self, text: &str) -> String {
        let hide = |text: String, (secret, mark): &(String, &str)| {
            text.replace(secret, mark).replace(&secret.replace('/', "\\/"), mark)
        };
        self.0.iter().fold(text.into(), hide)
    }
}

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
