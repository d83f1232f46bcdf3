//! The certificate that the webhooks present: where it comes from, and who is told to trust it.

pub mod files;
mod identity;
mod issue;
mod publish;
mod rotation;
pub mod secret;

use std::path::PathBuf;

pub use identity::{Identity, provider};
pub use publish::Publisher;
pub use rotation::Policy;

/// The names of the parts, both as files and as keys of a Secret.
const AUTHORITY: &str = "ca.crt";
const CERTIFICATE: &str = "tls.crt";
const KEY: &str = "tls.key";

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: std::io::Error },
    #[error("{CERTIFICATE} holds no certificate in PEM format")]
    NoCertificate,
    #[error("{KEY} holds no unencrypted private key in PEM format")]
    NoKey,
    #[error("{CERTIFICATE} and {KEY} are no usable pair: {0}")]
    PemPair(#[from] rustls::Error),
    #[error("cannot issue a certificate: {0}")]
    Issue(#[from] rcgen::Error),
    #[error("{0}")]
    Cluster(#[from] kube::Error),
    #[error("the API server did not answer")]
    Timeout(#[from] tokio::time::error::Elapsed),
}

/// Logs a failure when it differs from the last, so that a retry loop says it once.
#[derive(Default)]
struct FailureLog(Option<String>);

impl FailureLog {
    fn record<T>(&mut self, attempt: &str, result: Result<T, Error>) -> Option<T> {
        let error = result.as_ref().err().map(Error::to_string);
        // A conflict means that another replica was quicker.
        let raced = matches!(&result, Err(Error::Cluster(kube::Error::Api(status))) if status.code == 409);
        if error.is_some() && error != self.0 && !raced {
            tracing::warn!(error, "cannot {attempt}");
        }
        self.0 = error;
        result.ok()
    }
}
