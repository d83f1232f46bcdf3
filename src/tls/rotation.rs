//! When certificates are replaced, as a function of what is stored and the time.
//!
//! An authority is replaced in three steps, so that whichever certificate a replica serves is
//! trusted: publish the next one beside it; switch the serving certificate; drop the previous one.

use std::collections::BTreeMap;

use super::identity::certified_key;
use super::issue::{AUTHORITY, BACKDATED, CERTIFICATE, CertificateInfo, KEY, PemPair};

const SIGNER: [&str; 2] = ["signer.crt", "signer.key"];
const NEXT_SIGNER: [&str; 2] = ["next-signer.crt", "next-signer.key"];
const PREVIOUS_SIGNER: &str = "previous-signer.crt";
const LONGEST_OVERLAP: i64 = 600;

/// Lifetimes are in seconds.
pub struct Policy {
    pub names: Vec<String>,
    pub authority_lifetime: i64,
    pub certificate_lifetime: i64,
}

impl Policy {
    /// The seconds between two steps of a rotation, in which every API server and replica sees the first
    /// step.
    pub fn overlap(&self) -> i64 {
        (self.authority_lifetime / 10).clamp(1, LONGEST_OVERLAP)
    }
}

#[derive(Clone, PartialEq, Eq)]
pub struct CertificateSet {
    pub previous: Option<String>,
    pub signer: PemPair,
    pub next: Option<PemPair>,
    pub serving: PemPair,
}

impl CertificateSet {
    pub fn new(policy: &Policy, now: i64) -> Result<Self, rcgen::Error> {
        let signer = PemPair::authority(now, now + policy.authority_lifetime)?;
        Ok(Self { previous: None, serving: issue(&signer, policy, now)?, signer, next: None })
    }

    /// The CA certificates, oldest first, so that switching the signer does not change the bundle.
    pub fn bundle(&self) -> String {
        let next = self.next.as_ref().map(|next| &next.certificate);
        self.previous.iter().chain([&self.signer.certificate]).chain(next).map(String::as_str).collect()
    }

    /// The certificates after the next rotation step, or `None` when no step is due. The bundle and the
    /// signer have been unchanged for `stable_for` seconds.
    pub fn step(&self, policy: &Policy, now: i64, stable_for: i64) -> Result<Option<Self>, rcgen::Error> {
        let expired =
            |pair: &PemPair| CertificateInfo::of(&pair.certificate).is_none_or(|info| info.not_after <= now);
        let overlapped = stable_for >= policy.overlap();
        Ok(Some(match &self.next {
            Some(next) if expired(next) => Self { next: None, ..self.clone() },
            Some(next) if overlapped || expired(&self.signer) => Self {
                previous: Some(self.signer.certificate.clone()),
                serving: issue(next, policy, now)?,
                signer: next.clone(),
                next: None,
            },
            None if expired(&self.signer) => Self::new(policy, now)?,
            None if self.previous.is_some() && overlapped => Self { previous: None, ..self.clone() },
            None if self.previous.is_none() && is_due(&self.signer, policy.authority_lifetime, now) => {
                self.with_next(policy, now)?
            }
            _ if self.needs_new_certificate(policy, now) => {
                Self { serving: issue(&self.signer, policy, now)?, ..self.clone() }
            }
            _ => return Ok(None),
        }))
    }

    /// Begins to replace the authority.
    pub fn with_next(&self, policy: &Policy, now: i64) -> Result<Self, rcgen::Error> {
        Ok(Self { next: Some(PemPair::authority(now, now + policy.authority_lifetime)?), ..self.clone() })
    }

    fn needs_new_certificate(&self, policy: &Policy, now: i64) -> bool {
        let named = CertificateInfo::of(&self.serving.certificate)
            .is_some_and(|info| policy.names.iter().all(|name| info.dns_names.contains(name)));
        !named
            || is_due(&self.serving, policy.certificate_lifetime, now)
            || !self.serving.is_signed_by(&self.signer)
            || certified_key(&self.serving).is_err()
    }

    pub fn to_entries(&self) -> BTreeMap<&'static str, String> {
        let mut entries = BTreeMap::from([(AUTHORITY, self.bundle())]);
        entries.extend(self.previous.clone().map(|previous| (PREVIOUS_SIGNER, previous)));
        let pairs = [([CERTIFICATE, KEY], &self.serving), (SIGNER, &self.signer)];
        for (names, pair) in pairs.into_iter().chain(self.next.as_ref().map(|next| (NEXT_SIGNER, next))) {
            entries.extend(names.into_iter().zip([pair.certificate.clone(), pair.key.clone()]));
        }
        entries
    }

    /// Reads the entries of the Secret. `None` without a usable signer. A damaged serving pair is left
    /// for `step` to replace.
    pub fn from_entries(entry: impl Fn(&str) -> String) -> Option<Self> {
        let pair =
            |[certificate, key]: [&str; 2]| PemPair { certificate: entry(certificate), key: entry(key) };
        let usable = |names| Some(pair(names)).filter(|pair| certified_key(pair).is_ok());
        Some(Self {
            previous: Some(entry(PREVIOUS_SIGNER)).filter(|pem| CertificateInfo::of(pem).is_some()),
            signer: usable(SIGNER)?,
            next: usable(NEXT_SIGNER),
            serving: pair([CERTIFICATE, KEY]),
        })
    }
}

fn issue(signer: &PemPair, policy: &Policy, now: i64) -> Result<PemPair, rcgen::Error> {
    signer.issue(&policy.names, now, now + policy.certificate_lifetime)
}

/// Whether a certificate is due for renewal: after two thirds of its own lifetime, or of `lifetime` if
/// that is shorter.
fn is_due(pair: &PemPair, lifetime: i64, now: i64) -> bool {
    CertificateInfo::of(&pair.certificate).is_none_or(|CertificateInfo { not_before, not_after, .. }| {
        let issued = not_before + BACKDATED;
        now - issued >= lifetime.min(not_after - issued) * 2 / 3
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tls::issue::certificates;

    const START: i64 = 1_800_000_000;

    fn policy() -> Policy {
        Policy { names: vec!["weir.ops.svc".into()], authority_lifetime: 300, certificate_lifetime: 60 }
    }

    fn is_trusted(serving: &PemPair, bundle: &str, now: i64) -> bool {
        let valid = |pem: &str| CertificateInfo::of(pem).unwrap().not_after > now;
        let mut authorities =
            certificates(bundle).map(|certificate| PemPair { certificate, key: String::new() });
        valid(&serving.certificate)
            && authorities.any(|ca| valid(&ca.certificate) && serving.is_signed_by(&ca))
    }

    #[test]
    fn a_replica_and_an_api_server_that_lag_still_agree() {
        const LAG: usize = 2;
        let (policy, mut stable_for) = (policy(), 0);
        let mut history = vec![CertificateSet::new(&policy, START).unwrap()];
        for now in (START..START + 700).step_by(10) {
            let keys = history.last().unwrap().clone();
            let after = keys.step(&policy, now, stable_for).unwrap().unwrap_or(keys.clone());
            stable_for = if (after.bundle(), &after.signer) == (keys.bundle(), &keys.signer) {
                stable_for + 10
            } else {
                0
            };
            history.push(after);
            let recent = || history.iter().rev().take(LAG);
            for (replica, server) in
                recent().flat_map(|replica| recent().map(move |server| (replica, server)))
            {
                assert!(is_trusted(&replica.serving, &server.bundle(), now), "at {} s", now - START);
            }
        }
        history.dedup_by_key(|keys| keys.bundle());
        let sizes: Vec<_> = history.iter().map(|keys| certificates(&keys.bundle()).count()).collect();
        assert_eq!(sizes, [1, 2, 1, 2, 1, 2, 1]);
    }

    #[test]
    fn the_signer_is_not_switched_until_the_next_is_trusted() {
        let keys = CertificateSet::new(&policy(), START).unwrap().with_next(&policy(), START).unwrap();
        assert!(keys.step(&policy(), START + 35, 29).unwrap().is_none());
        let switched = keys.step(&policy(), START + 35, 30).unwrap().unwrap();
        assert!(switched.serving.is_signed_by(keys.next.as_ref().unwrap()));
        assert_eq!(switched.bundle(), keys.bundle());
    }

    #[test]
    fn keys_that_expired_while_nobody_ran_are_replaced_at_once() {
        let keys = CertificateSet::new(&policy(), START).unwrap();
        for now in [START + 100, START + 1000] {
            let after = keys.step(&policy(), now, 0).unwrap().unwrap();
            assert!(!is_trusted(&keys.serving, &keys.bundle(), now));
            assert!(is_trusted(&after.serving, &after.bundle(), now));
        }
    }

    #[test]
    fn a_damaged_or_misnamed_certificate_is_reissued_by_the_same_signer() {
        let keys = CertificateSet::new(&policy(), START).unwrap();
        let stranger = CertificateSet::new(&policy(), START).unwrap().serving;
        let misnamed = keys.signer.issue(&["weir.elsewhere.svc".into()], START, START + 60).unwrap();
        let keyless = PemPair { key: "lost".into(), ..keys.serving.clone() };
        assert!(keys.step(&policy(), START, 0).unwrap().is_none());
        for serving in [stranger, misnamed, keyless] {
            let after =
                CertificateSet { serving, ..keys.clone() }.step(&policy(), START, 0).unwrap().unwrap();
            assert!(after.signer == keys.signer && !after.needs_new_certificate(&policy(), START));
        }
    }

    #[test]
    fn entries_read_back_and_are_void_without_a_signer() {
        let mut keys = CertificateSet::new(&policy(), START).unwrap().with_next(&policy(), START).unwrap();
        keys.previous = Some(PemPair::authority(START, START + 1).unwrap().certificate);
        let mut entries = keys.to_entries();
        // These names are stored in users' Secrets.
        let names = "ca.crt next-signer.crt next-signer.key previous-signer.crt signer.crt signer.key tls.crt tls.key";
        assert!(entries.keys().copied().eq(names.split(' ')));
        assert!(CertificateSet::from_entries(|name| entries[name].clone()) == Some(keys));
        entries.insert(SIGNER[1], String::new());
        assert!(CertificateSet::from_entries(|name| entries[name].clone()).is_none());
    }
}
