//! Certificates that Weir keeps for itself, in a Secret that all replicas share.
//!
//! Every replica runs this loop, leader or not. Writes name the resourceVersion that they read, so of
//! two replicas that take the same step one wins, and the other reads its result.

use std::time::Duration;

use jiff::Timestamp;
use k8s_openapi::ByteString;
use k8s_openapi::api::core::v1::Secret;
use kube::api::{ObjectMeta, PostParams};
use kube::{Api, Client};
use tokio::time::{Instant, timeout};

use super::error::{Error, FailureLog};
use super::identity::Identity;
use super::issue::CertificateInfo;
use super::publish::{Publisher, Trust};
use super::rotation::{CertificateSet, Policy};
use crate::metrics::Metrics;

const RETRY: Duration = Duration::from_secs(1);
const RECONCILE_TIMEOUT: Duration = Duration::from_secs(30);
const LONGEST_PAUSE: i64 = 60;

pub struct SecretRotator {
    secrets: Api<Secret>,
    name: String,
    policy: Policy,
    publisher: Publisher,
    started: Instant,
    /// The certificates that this replica serves, and since when their signer and the published bundle
    /// have been unchanged.
    current: Option<(CertificateSet, Instant)>,
}

impl SecretRotator {
    pub fn new(client: Client, name: String, policy: Policy, publisher: Publisher) -> Self {
        let secrets = Api::default_namespaced(client);
        Self { secrets, name, policy, publisher, started: Instant::now(), current: None }
    }

    /// Creates, rotates and publishes the certificates. Never returns.
    pub async fn run(mut self, identity: &Identity, metrics: &Metrics) {
        let mut changes = self.publisher.changes().and(self.secrets.clone(), &self.name);
        let pause =
            (self.policy.overlap() / 4).min(self.policy.certificate_lifetime / 12).clamp(1, LONGEST_PAUSE);
        let pause = Duration::from_secs(pause.unsigned_abs());
        let mut failures = FailureLog::default();
        loop {
            let result = async { timeout(RECONCILE_TIMEOUT, self.reconcile(identity, metrics)).await? }.await;
            let done = failures.record("keep the certificates", result).is_some();
            changes.within(if done { pause } else { RETRY }).await;
        }
    }

    async fn reconcile(&mut self, identity: &Identity, metrics: &Metrics) -> Result<(), Error> {
        // The bundles are read before the Secret, so that no write can replace a newer bundle with an
        // older one.
        let targets = self.publisher.read().await?;
        let secret = self.secrets.get_opt(&self.name).await?;
        let now = Timestamp::now().as_second();
        let keys = match (secret.as_ref().and_then(read), &self.current) {
            (Some(stored), _) => {
                let stable_for = self
                    .stable_since(&stored)
                    .filter(|_| targets.already_trust(Trust::Exactly(&stored.bundle())));
                let stable_for = stable_for.map_or(0, |since| since.elapsed().as_secs().cast_signed());
                match stored.step(&self.policy, now, stable_for)? {
                    Some(next) => self.store(secret, next).await?,
                    None => stored,
                }
            }
            // A deleted Secret asks for new keys. A normal rotation provides them with no gap in trust.
            (None, Some((serving, _))) => self.store(secret, serving.with_next(&self.policy, now)?).await?,
            (None, None) => self.store(secret, CertificateSet::new(&self.policy, now)?).await?,
        };
        let rewritten = targets.publish(self.trust(&keys.bundle())).await?;
        identity.install(&keys.serving, metrics)?;
        if let Some(info) = CertificateInfo::of(&keys.signer.certificate) {
            metrics.set_certificate_expiry("ca", info.not_after);
        }
        let since = self.stable_since(&keys).filter(|_| !rewritten).unwrap_or_else(Instant::now);
        self.current = Some((keys, since));
        Ok(())
    }

    /// A replica that has just started removes no CA from the bundles, because the replicas that it
    /// replaces may still serve a certificate from a mounted Secret.
    fn trust<'a>(&self, bundle: &'a str) -> Trust<'a> {
        let is_new = self.started.elapsed().as_secs().cast_signed() < self.policy.overlap();
        if is_new { Trust::AtLeast(bundle) } else { Trust::Exactly(bundle) }
    }

    fn stable_since(&self, keys: &CertificateSet) -> Option<Instant> {
        let (current, since) = self.current.as_ref()?;
        (current.signer == keys.signer && current.bundle() == keys.bundle()).then_some(*since)
    }

    async fn store(&self, secret: Option<Secret>, keys: CertificateSet) -> Result<CertificateSet, Error> {
        let entries = keys.to_entries().into_iter();
        let data = Some(entries.map(|(name, text)| (name.into(), ByteString(text.into()))).collect());
        let params = PostParams::default();
        match secret {
            Some(secret) => self.secrets.replace(&self.name, &params, &Secret { data, ..secret }).await?,
            None => {
                let labels = Some([("app.kubernetes.io/name".into(), "weir".into())].into());
                let metadata = ObjectMeta { name: Some(self.name.clone()), labels, ..ObjectMeta::default() };
                let type_ = Some("kubernetes.io/tls".into());
                self.secrets.create(&params, &Secret { metadata, type_, data, ..Secret::default() }).await?
            }
        };
        let (next_ca, previous_ca) = (keys.next.is_some(), keys.previous.is_some());
        tracing::info!(secret = self.name, next_ca, previous_ca, "stored new certificates");
        Ok(keys)
    }
}

fn read(secret: &Secret) -> Option<CertificateSet> {
    let data = secret.data.as_ref()?;
    CertificateSet::from_entries(|name| {
        data.get(name).map(|bytes| String::from_utf8_lossy(&bytes.0).into()).unwrap_or_default()
    })
}
