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
use x509_parser::parse_x509_certificate;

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
    let chain = chain(&pair.certificate)?;
    let key = PrivateKeyDer::from_pem_slice(pair.key.as_bytes()).map_err(|_| Error::NoKey)?;
    Ok(CertifiedKey::from_der(chain, key, &provider())?)
}

/// rustls sends on whatever follows the first certificate, and the API server refuses a handshake with
/// any certificate that it cannot parse. So every block is checked here.
fn chain(pem: &str) -> Result<Vec<CertificateDer<'static>>, Error> {
    let chain: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(pem.as_bytes()).collect();
    let chain = chain.map_err(|_| Error::DamagedCertificate)?;
    // The PEM reader passes over a block whose first line is damaged, which would leave a gap in the chain.
    let lines = pem.lines().filter(|line| !line.starts_with('#'));
    let blocks = lines.filter(|line| line.contains("-----END CERTIFICATE-----")).count();
    let is_whole =
        |der: &CertificateDer<'_>| parse_x509_certificate(der).is_ok_and(|(rest, _)| rest.is_empty());
    if chain.is_empty() {
        Err(Error::NoCertificate)
    } else if chain.len() < blocks || !chain.iter().all(is_whole) {
        Err(Error::DamagedCertificate)
    } else {
        Ok(chain)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_block_of_a_chain_must_be_whole() {
        let authority = PemPair::authority(0, 1).unwrap();
        let pair = authority.issue(&["localhost".into()], 0, 1).unwrap();
        let followed_by = |rest: &str| {
            let certificate = format!("{}{rest}", pair.certificate);
            certified_key(&PemPair { certificate, key: pair.key.clone() }).map(|key| key.cert.len())
        };
        let second = &authority.certificate;
        assert_eq!(followed_by(&format!("subject=CA\n{second}{}", pair.key)).unwrap(), 2);
        let mut lines: Vec<_> = second.split_inclusive('\n').collect();
        lines.remove(3);
        for damaged in [
            "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n",
            &lines.concat(),
            &second[..200],
            &second[1..],
            &second.replacen("MI", "M!", 1),
        ] {
            assert!(matches!(followed_by(damaged), Err(Error::DamagedCertificate)), "{damaged}");
        }
    }
}
