//! Failures to load, issue or publish a certificate.

use std::path::PathBuf;

use super::issue::{CERTIFICATE, KEY};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{}: {cause}", path.display())]
    File { path: PathBuf, cause: std::io::Error },
    #[error("{CERTIFICATE} holds no certificate in PEM format")]
    NoCertificate,
    #[error("{CERTIFICATE} holds a damaged certificate")]
    DamagedCertificate,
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

/// Logs an error only when it differs from the previous error, so that a retry loop does not repeat it.
#[derive(Default)]
pub struct FailureLog(Option<String>);

impl FailureLog {
    pub fn record<T>(&mut self, attempt: &str, result: Result<T, Error>) -> Option<T> {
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
