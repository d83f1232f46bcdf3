//! Certificates, from Weir's own Secret and from the user's.

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::{Value, json};

use super::release::{Release, assert_answers, bundles, path, suspended};
use super::traffic::assert_unnoticed;
use crate::support::{apply, eventually, get, holds, kubectl, kubectl_with};

const SECRET: &str = "weir-certificates";

/// Waits until `old` signs nothing and is trusted nowhere, and returns the CA that took over.
fn await_replacement(release: &Release, old: &str) -> String {
    eventually("the old CA to be dropped", 180, || {
        holds(bundles().iter().all(|bundle| !bundle.contains(old)), "it is trusted")
    });
    release.secret(SECRET, "signer.crt")
}

#[test]
fn no_call_fails_through_a_restart_a_renewal_and_two_ca_rotations() {
    let release = Release::prepare("rotation");
    release.install(&json!({"certificates": {"lifetime": "30s", "caLifetime": "90s"}}));
    let first = release.secret(SECRET, "signer.crt");
    assert_unnoticed(&release, |traffic| {
        let old_pods = release.pods();
        kubectl(&["rollout", "restart", "deployment/weir", &release.flag()]).succeeds();
        release.await_rollout();
        assert!(release.pods().iter().all(|pod| !old_pods.contains(pod)));

        let second = await_replacement(&release, &first);
        // The first, at least one renewal under the same CA, and the new CA's.
        let seen = traffic.certificates_seen();
        assert!(seen >= 3, "{seen} certificates");

        kubectl(&["delete", "secret", SECRET, &release.flag()]).succeeds();
        await_replacement(&release, &second);
        assert!(traffic.certificates_seen() > seen);
    });
}

#[test]
fn replicas_share_one_ca_and_repair_bundles_that_were_blanked() {
    let release = Release::prepare("repair");
    release.install(&json!({}));
    let authority = release.secret(SECRET, "ca.crt");
    assert_eq!(release.logs().matches("stored new certificates").count(), 1);
    assert_eq!(bundles(), [(); 3].map(|()| authority.clone()));

    // Both files name the namespace weir-system, and no bundle.
    kubectl(&[
        "replace",
        "--filename",
        &path("manifests/crds"),
        "--filename",
        &path("manifests/webhooks.yaml"),
    ])
    .succeeds();
    eventually("the bundles", 30, || {
        holds(bundles().iter().all(|bundle| *bundle == authority), "one is blank")
    });
    eventually("a dry run", 30, || {
        kubectl_with(&["create", "--dry-run=server"], &suspended("v1alpha1", "probe")).result()
    });
    assert_answers("default");
    // Helm would not remove what no longer bears its marks.
    kubectl(&["delete", "--filename", &path("manifests/webhooks.yaml")]).succeeds();
}

/// A Secret with a new CA and a certificate from it.
fn users_secret(namespace: &str, authority_name: &str) -> Value {
    let mut params = CertificateParams::default();
    params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    params.distinguished_name.push(DnType::CommonName, authority_name);
    let authority = CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let certificate =
        CertificateParams::new([format!("weir.{namespace}.svc")]).unwrap().signed_by(&key, &authority);
    json!({
        "apiVersion": "v1", "kind": "Secret", "metadata": {"name": "mine", "namespace": namespace},
        "stringData": {"ca.crt": authority.pem(), "tls.crt": certificate.unwrap().pem(), "tls.key": key.serialize_pem()},
    })
}

#[test]
fn a_users_secret_is_served_and_can_move_to_another_ca_unnoticed() {
    let release = Release::prepare("own-secret");
    apply(&users_secret(release.namespace, "first")).succeeds();
    release.install(&json!({"certificates": {"source": "secret", "secretName": "mine"}}));
    assert_answers("default");
    assert_eq!(
        get(&["secrets", &release.flag(), "--field-selector", &format!("metadata.name={SECRET}")])["items"],
        json!([])
    );
    assert_unnoticed(&release, |traffic| {
        eventually("a first connection", 30, || holds(traffic.certificates_seen() == 1, "none"));
        apply(&users_secret(release.namespace, "second")).succeeds();
        eventually("both replicas to reload", 180, || {
            // A change to a pod makes the kubelet refresh its volumes, which else takes a minute.
            let nudge = format!("nudge={}", jiff::Timestamp::now().as_millisecond());
            kubectl(&["annotate", "pods", "--all", "--overwrite", &release.flag(), &nudge]).succeeds();
            holds(release.logs().matches("loaded a certificate").count() == 4, release.logs())
        });
        eventually("the new certificate", 30, || holds(traffic.certificates_seen() == 2, "the old one"));
    });
}

#[test]
fn the_source_of_certificates_can_change_in_either_direction_unnoticed() {
    let release = Release::prepare("sources");
    let mounted = json!({"certificates": {"source": "secret", "secretName": "mine"}});
    apply(&users_secret(release.namespace, "first")).succeeds();
    release.install(&mounted);
    assert_unnoticed(&release, |traffic| {
        release.upgrade(&json!({"certificates": {"source": "weir"}}));
        eventually("Weir's certificate", 30, || holds(traffic.certificates_seen() == 2, "another count"));
        apply(&users_secret(release.namespace, "second")).succeeds();
        release.upgrade(&mounted);
        eventually("the user's certificate", 30, || holds(traffic.certificates_seen() == 3, "another count"));
    });
}
