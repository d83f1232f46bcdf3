//! Certificates in a folder: made when absent, and reloaded when they change.

use std::fs::{self, File};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use jiff::Timestamp;
use tokio::time::sleep;

use super::error::{Error, FailureLog};
use super::identity::{Identity, certified_key};
use super::issue::{AUTHORITY, CERTIFICATE, CertificateInfo, KEY, PemPair};
use super::publish::{Publisher, Trust};
use crate::metrics::Metrics;

/// Polling also sees the symbolic links that the kubelet swaps under a mounted Secret.
const POLL: Duration = Duration::from_secs(1);
/// How long the API server gets to learn of a new authority before its certificate is served.
const CA_PROPAGATION: Duration = Duration::from_secs(5);
/// The lifetime of generated certificates for localhost. It is long because nothing renews them.
const LOCAL_LIFETIME: i64 = 10 * 365 * 86_400;
const RELOAD: &str = "reload the certificate; keeping the last good one";

pub struct Folder {
    path: PathBuf,
}

impl Folder {
    /// Makes certificates for this machine when the folder has none, and checks that they are usable.
    pub fn open(path: PathBuf) -> Result<Self, Error> {
        let folder = Self { path };
        if [AUTHORITY, CERTIFICATE, KEY].iter().all(|name| !folder.path.join(name).exists()) {
            folder.generate()?;
        }
        certified_key(&folder.pair()?)?;
        Ok(folder)
    }

    pub fn load(&self, identity: &Identity, metrics: &Metrics) -> Result<(), Error> {
        identity.install(&self.pair()?, metrics)
    }

    /// Reloads the files when they change, and keeps the last valid pair. Never returns.
    pub async fn follow(&self, identity: &Identity, metrics: &Metrics) {
        let mut failures = FailureLog::default();
        loop {
            sleep(POLL).await;
            failures.record(RELOAD, self.load(identity, metrics));
        }
    }

    /// Reloads the files when they change, and publishes `ca.crt` to the cluster before serving a
    /// certificate that it signed.
    pub async fn follow_and_publish(&self, identity: &Identity, metrics: &Metrics, publisher: &Publisher) {
        let (mut loading, mut publishing) = (FailureLog::default(), FailureLog::default());
        let mut changes = publisher.changes();
        let (mut trusted, mut must_publish) = (None, true);
        loop {
            // Read the pair before `ca.crt`. If the files change in between, the pair's CA has been
            // published already.
            let pair = self.pair();
            let authority = self.read(AUTHORITY).unwrap_or_default();
            let is_new = trusted.as_ref() != Some(&authority);
            if is_new || must_publish {
                let result = async { publisher.read().await?.publish(Trust::AtLeast(&authority)).await };
                must_publish = publishing.record("publish ca.crt", result.await).is_none();
            }
            if is_new && !must_publish {
                if let Some(info) = CertificateInfo::of(&authority) {
                    metrics.set_certificate_expiry("ca", info.not_after);
                }
                if trusted.replace(authority).is_some() {
                    sleep(CA_PROPAGATION).await;
                }
            }
            if !(is_new && must_publish) {
                loading.record(RELOAD, pair.and_then(|pair| identity.install(&pair, metrics)));
            }
            must_publish |= changes.within(POLL).await;
        }
    }

    fn pair(&self) -> Result<PemPair, Error> {
        Ok(PemPair { certificate: self.read(CERTIFICATE)?, key: self.read(KEY)? })
    }

    fn read(&self, name: &str) -> Result<String, Error> {
        let path = self.path.join(name);
        fs::read(&path).map(|bytes| String::from_utf8_lossy(&bytes).into_owned()).map_err(at(&path))
    }

    /// Generates certificates for localhost. The CA's key is never written, so trusting `ca.crt` trusts
    /// only this one certificate.
    fn generate(&self) -> Result<(), Error> {
        let now = Timestamp::now().as_second();
        let authority = PemPair::authority(now, now + LOCAL_LIFETIME)?;
        let names = ["localhost", "127.0.0.1", "::1"].map(String::from);
        let pair = authority.issue(&names, now, now + LOCAL_LIFETIME)?;
        fs::create_dir_all(&self.path).map_err(at(&self.path))?;
        for (name, text, mode) in [
            (KEY, pair.key, 0o600),
            (CERTIFICATE, pair.certificate, 0o644),
            (AUTHORITY, authority.certificate, 0o644),
        ] {
            let path = self.path.join(name);
            let file = File::options().write(true).create_new(true).mode(mode).open(&path);
            file.and_then(|mut file| file.write_all(text.as_bytes())).map_err(at(&path))?;
        }
        let folder = self.path.display();
        tracing::info!("made {AUTHORITY}, {CERTIFICATE} and {KEY} for localhost and 127.0.0.1 in {folder}");
        Ok(())
    }
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    move |cause| Error::File { path: path.into(), cause }
}
