//! The certificate and key that new connections get, which can be replaced while the server runs.

use std::fmt;
use std::sync::{Arc, PoisonError, RwLock, RwLockReadGuard};

use jiff::Timestamp;
use rustls::ServerConfig;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::{ClientHello, ResolvesServerCert};
use rustls::sign::CertifiedKey;
use tokio_rustls::TlsAcceptor;

use super::error::Error;
use super::issue::{CertificateInfo, PemPair};
use crate::metrics::Metrics;

#[expect(deprecated, reason = "ring lacks post-quantum key exchange, and aws-lc is a far heavier build")]
pub fn provider() -> CryptoProvider {
    ring::default_provider()
}

#[derive(Default)]
pub struct Identity(RwLock<Option<Served>>);

struct Served {
    pair: PemPair,
    key: Arc<CertifiedKey>,
}

/// rustls requires `Debug`. The output leaves out the private key.
impl fmt::Debug for Identity {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Identity").finish_non_exhaustive()
    }
}

impl Identity {
    pub fn acceptor(self: &Arc<Self>) -> Result<TlsAcceptor, Error> {
        let mut config = ServerConfig::builder_with_provider(provider().into())
            .with_safe_default_protocol_versions()?
            .with_no_client_auth()
            .with_cert_resolver(self.clone());
        // The API server speaks HTTP/1.1 to a Service.
        config.alpn_protocols = vec![b"http/1.1".into()];
        Ok(Arc::new(config).into())
    }

    pub fn is_present(&self) -> bool {
        self.served().is_some()
    }

    /// Serves `pair` from now on. An unusable pair is an error and changes nothing.
    pub(super) fn install(&self, pair: &PemPair, metrics: &Metrics) -> Result<(), Error> {
        // An unchanged pair is skipped: files are reloaded every second, and checking a key takes
        // milliseconds.
        if self.served().as_ref().is_some_and(|served| served.pair == *pair) {
            return Ok(());
        }
        let served = Served { key: certified_key(pair)?.into(), pair: pair.clone() };
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = Some(served);
        if let Some(CertificateInfo { not_after, .. }) = CertificateInfo::of(&pair.certificate) {
            metrics.set_certificate_expiry("serving", not_after);
            let expires = Timestamp::from_second(not_after).unwrap_or(Timestamp::MAX);
            if expires < Timestamp::now() {
                tracing::warn!(%expires, "loaded a certificate that has expired");
            } else {
                tracing::info!(%expires, "loaded a certificate");
            }
        }
        Ok(())
    }

    fn served(&self) -> RwLockReadGuard<'_, Option<Served>> {
        self.0.read().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ResolvesServerCert for Identity {
    fn resolve(&self, _: ClientHello<'_>) -> Option<Arc<CertifiedKey>> {
        self.served().as_ref().map(|served| served.key.clone())
    }
}

/// Parses a pair for rustls. Fails unless the key belongs to the certificate.
pub fn certified_key(pair: &PemPair) -> Result<CertifiedKey, Error> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pair.certificate.as_bytes()).collect();
    let chain = chain.ok().filter(|chain| !chain.is_empty()).ok_or(Error::NoCertificate)?;
    let key = PrivateKeyDer::from_pem_slice(pair.key.as_bytes()).map_err(|_| Error::NoKey)?;
    Ok(CertifiedKey::from_der(chain, key, &provider())?)
}
