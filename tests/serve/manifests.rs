//! `manifests/webhooks.yaml` goes stale when the kinds, the storage version or the routes change.

use std::process::Command;

use serde_json::{Value, json};

use crate::server::{Server, admission, deployment};

#[test]
fn the_webhook_configurations_match_the_crds_and_the_routes() {
    let crds = Command::new(env!("CARGO_BIN_EXE_weir")).arg("crds").output().unwrap().stdout;
    let crds: Vec<Value> = serde_saphyr::from_multiple(str::from_utf8(&crds).unwrap()).unwrap();
    let plurals: Vec<_> = crds.iter().map(|crd| &crd["spec"]["names"]["plural"]).collect();
    let configurations: Vec<Value> =
        serde_saphyr::from_multiple(include_str!("../../manifests/webhooks.yaml")).unwrap();
    let kinds: Vec<_> = configurations.iter().map(|configuration| &configuration["kind"]).collect();
    assert_eq!(kinds, ["MutatingWebhookConfiguration", "ValidatingWebhookConfiguration"]);

    let server = Server::start(&[]);
    for (configuration, patches) in configurations.iter().zip([true, false]) {
        let webhook = &configuration["webhooks"][0];
        let rule = &webhook["rules"][0];
        assert_eq!(rule["resources"], json!(plurals));
        for spec in crds.iter().map(|crd| &crd["spec"]) {
            let stored =
                spec["versions"].as_array().unwrap().iter().find(|version| version["storage"] == true);
            assert_eq!(
                (&rule["apiGroups"], &rule["apiVersions"]),
                (&json!([spec["group"]]), &json!([stored.unwrap()["name"]]))
            );
        }
        let scaling = (!patches).then(|| json!(["flinkdeployments/scale"]));
        assert_eq!(webhook["rules"][1]["resources"], json!(scaling));
        let mut service = webhook["clientConfig"]["service"].clone();
        let response = server.review(service["path"].as_str().unwrap(), &admission(&deployment(), None));
        assert_eq!(response["patch"].is_string(), patches);
        service["path"] = json!("/convert");
        assert_eq!(service, crds[0]["spec"]["conversion"]["webhook"]["clientConfig"]["service"]);
    }
}
