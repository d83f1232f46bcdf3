//! Why a migration fails, and retries for transient API errors.

use std::time::Duration;

const MAX_RETRIES: u32 = 5;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the cluster has no FlinkDeployment CRD, so there is nothing to migrate")]
    NoDefinition,
    #[error("the FlinkDeployment CRD does not store v1beta1 yet; install Weir and its CRDs first")]
    OldStorageVersion,
    #[error(
        "the FlinkDeployment CRD has no conversion webhook, so a rewrite would lose status; apply `weir crds` first"
    )]
    NoConverter,
    #[error("the FlinkDeployment CRD changed meanwhile, so storedVersions is left as it was; run again")]
    DefinitionChanged,
    #[error(
        "{0} of the objects could not be rewritten, so storedVersions is left as it was; fix the cause and run again"
    )]
    Incomplete(usize),
    #[error("cannot {action}: {cause}")]
    Api { action: &'static str, cause: String },
}

impl Error {
    pub fn api(action: &'static str, error: &kube::Error) -> Self {
        Self::Api { action, cause: cause_of(error) }
    }
}

/// Retries a call while the API server is busy or a webhook restarts.
pub async fn retrying<T, F: Future<Output = kube::Result<T>>>(call: impl Fn() -> F) -> kube::Result<T> {
    for retry in 0..MAX_RETRIES {
        match call().await {
            Err(kube::Error::Api(status)) if status.code == 429 || status.code >= 500 => {}
            Err(kube::Error::Service(_) | kube::Error::HyperError(_)) => {}
            result => return result,
        }
        tokio::time::sleep(Duration::from_millis(200 << retry)).await;
    }
    call().await
}

pub fn cause_of(error: &kube::Error) -> String {
    if let kube::Error::Api(status) = error {
        return status.message.clone();
    }
    let root = std::iter::successors(std::error::Error::source(error), |cause| cause.source()).last();
    root.map_or_else(|| error.to_string(), |root| format!("{error}: {root}"))
}
