//! URLs with a list of hosts: `scheme://user:password@one:1,two:2?key=value`.

use percent_encoding::percent_decode_str;

use crate::{Error, ErrorKind, Result};

/// Has no `Debug`, since it holds credentials.
pub(crate) struct Url {
    pub(crate) user: Option<String>,
    pub(crate) password: Option<String>,
    /// Never empty. An IPv6 address keeps its brackets.
    pub(crate) hosts: Vec<(String, u16)>,
    pub(crate) query: Vec<(String, String)>,
}

impl Url {
    pub(crate) fn parse(url: &str, default_port: u16) -> Result<Self> {
        Self::read(url, default_port).ok_or_else(|| {
            let problem = "the URL must be SCHEME://USER:PASSWORD@HOST:PORT, with no path; the \
                           user and the password are optional, and percent-encoded";
            Error::new(ErrorKind::InvalidInput, problem)
        })
    }

    fn read(url: &str, default_port: u16) -> Option<Self> {
        let decode = |text: &str| Some(percent_decode_str(text).decode_utf8().ok()?.into_owned());
        let (_, rest) = url.split_once("://")?;
        // At the last `@`, so that no part of an unencoded password is taken for a host.
        let (login, rest) = rest.rsplit_once('@').unwrap_or(("", rest));
        let (hosts, query) = rest.split_once('?').unwrap_or((rest, ""));
        let (user, password) = match login.split_once(':') {
            Some((user, password)) => (user, Some(decode(password)?)),
            None => (login, None),
        };
        let host = |text: &str| {
            let (name, port) = match text.rsplit_once(':').filter(|_| !text.ends_with(']')) {
                Some((name, port)) => (name, port.parse().ok()?),
                None => (text, default_port),
            };
            let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-._[]:".contains(c);
            (!name.is_empty() && name.chars().all(is_allowed)).then(|| (name.to_owned(), port))
        };
        let pair = |text: &str| {
            let (key, value) = text.split_once('=')?;
            Some((decode(key)?, decode(value)?))
        };
        Some(Self {
            user: Some(decode(user)?).filter(|user| !user.is_empty()),
            password,
            hosts: hosts.trim_end_matches('/').split(',').map(host).collect::<Option<_>>()?,
            query: query.split('&').filter(|p| !p.is_empty()).map(pair).collect::<Option<_>>()?,
        })
    }

    /// Each host as `host:port`.
    pub(crate) fn addresses(&self) -> Vec<String> {
        self.hosts.iter().map(|(host, port)| format!("{host}:{port}")).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_logins_hosts_and_queries() {
        let url = Url::parse("x://me:p%2Fa@ss@a,b:2,[::1]/?k=v%20w", 1).unwrap();
        assert_eq!((url.user.as_deref(), url.password.as_deref()), (Some("me"), Some("p/a@ss")));
        assert_eq!(url.addresses(), ["a:1", "b:2", "[::1]:1"]);
        assert_eq!(url.query, [("k".to_owned(), "v w".to_owned())]);
        for bad in ["x://", "x://a/path", "x://me:secret", "x://a,", "x://a?k"] {
            assert!(Url::parse(bad, 1).is_err(), "{bad}");
        }
    }
}
