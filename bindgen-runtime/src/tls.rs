//! Certificates for encrypted connections.

use std::fmt;

/// What to trust and who to be on a TLS connection. The system's roots are trusted unless a
/// certificate authority is given.
#[derive(Clone, Default)]
pub struct Tls {
    pub(crate) authorities: Vec<Vec<u8>>,
    pub(crate) identity: Option<Identity>,
}

#[derive(Clone)]
pub(crate) struct Identity {
    pub(crate) certificate_chain: Vec<u8>,
    pub(crate) key: Vec<u8>,
}

impl Tls {
    /// The system's roots, and no client certificate.
    pub fn new() -> Self {
        Self::default()
    }

    /// Trusts the certificate authorities in this PEM text.
    #[must_use]
    pub fn certificate_authority(mut self, pem: impl Into<Vec<u8>>) -> Self {
        self.authorities.push(pem.into());
        self
    }

    /// Presents this certificate chain, with its private key; both are PEM text.
    #[must_use]
    pub fn client_certificate(
        mut self,
        chain: impl Into<Vec<u8>>,
        key: impl Into<Vec<u8>>,
    ) -> Self {
        self.identity = Some(Identity { certificate_chain: chain.into(), key: key.into() });
        self
    }
}

impl fmt::Debug for Tls {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Tls")
            .field("authorities", &self.authorities.len())
            .field("client_certificate", &self.identity.is_some())
            .finish()
    }
}
