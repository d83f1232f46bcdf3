//! The rules on pods and Ingresses, replayed on the real API server. With those rules off, the reconciler
//! sends it what each of the rules' own test cases renders to. It must refuse every manifest that a rule
//! denies, and take the nearest good one.

use std::fs;

use serde_json::{Value, json};

use crate::support::weir::Weir;
use crate::support::{documents, eventually, get, holds, kubectl_with, repository, state_folder};

/// The rules that deny because the API server would. `option-value` is one only for the cases of
/// `objects.yaml`.
const RULES: [&str; 12] = [
    "pod-constraint",
    "main-container-name",
    "mount-without-volume",
    "pod-duplicate",
    "pod-name",
    "pod-quantity",
    "request-above-limit",
    "label",
    "pod-port",
    "ingress-template",
    "ingress-field",
    "option-value",
];

/// Weir asks for an Ingress template, and for a number as its port. Neither reaches the API server.
fn is_weirs_own_demand(case: &Value) -> bool {
    let template = case["fires"]["ingress"]["template"].as_str();
    case["rule"] == "ingress-template" && template.is_none_or(|template| template.contains(":port"))
}

fn cases() -> Vec<Value> {
    let mut cases = Vec::new();
    for entry in fs::read_dir(repository("src/rules/tests/cases")).unwrap() {
        let file = entry.unwrap().file_name().into_string().unwrap();
        let is_replayed = |case: &&Value| {
            RULES.iter().any(|rule| case["rule"] == *rule)
                && (case["rule"] != "option-value" || file == "objects.yaml")
        };
        let all = documents(&format!("src/rules/tests/cases/{file}")).remove(0);
        cases.extend(
            all.as_array()
                .unwrap()
                .iter()
                .filter(is_replayed)
                .filter(|case| !is_weirs_own_demand(case))
                .cloned(),
        );
    }
    cases
}

/// The case's manifest, written as `src/rules/tests` describes.
fn manifest(name: &str, case: &Value, side: &str) -> Value {
    let mut object = documents("src/rules/tests/deployment.yaml").remove(0);
    object["metadata"] = json!({"name": name});
    let spec = &mut object["spec"];
    for (field, value) in [&case["given"], &case[side]].into_iter().filter_map(Value::as_object).flatten() {
        match field.as_str() {
            "options" => json_patch::merge(&mut spec["flinkConfiguration"], value),
            "pod" => json_patch::merge(&mut spec["podTemplate"]["spec"], value),
            "main" => json_patch::merge(&mut spec["podTemplate"]["spec"]["containers"][0], value),
            _ => json_patch::merge(spec, &json!({field: value})),
        }
    }
    // Weir itself sends the TaskManagers' pods to the API server only in standalone mode.
    if case.to_string().to_lowercase().contains("taskmanager") {
        spec["mode"] = json!("standalone");
    }
    object
}

/// None until the API server has answered for all of the resource's objects.
fn is_refused(object: &Value) -> Option<bool> {
    let (state, error) = (&object["status"]["weir"], object["status"]["error"].as_str().unwrap_or_default());
    assert!(!error.contains("The spec cannot be run"), "{}: {error}", object["spec"]);
    if error.contains("The job cannot be started") || error.contains("The Ingress was refused") {
        return Some(true);
    }
    let has_its_ingress = object["spec"]["ingress"].is_null() || state["ingress"].is_string();
    (state["phase"]["name"] == "running" && has_its_ingress).then_some(false)
}

#[test]
fn the_api_server_refuses_what_the_pod_and_ingress_rules_deny_and_takes_the_rest() {
    let settings = state_folder().join("replay-settings.yaml");
    let rules: serde_json::Map<_, _> = RULES.iter().map(|rule| ((*rule).to_owned(), json!("off"))).collect();
    fs::write(&settings, json!({"rules": rules}).to_string()).unwrap();
    let weir = Weir::start(&[&format!("--config={}", settings.display())]);
    weir.install_crds();

    let cases = cases();
    assert!(cases.len() > 40, "only {} cases", cases.len());
    let sides = || {
        cases
            .iter()
            .enumerate()
            .flat_map(|(at, case)| ["fires", "quiet"].map(|side| (format!("{side}-{at}"), case, side)))
    };
    let items: Vec<_> = sides().map(|(name, case, side)| manifest(&name, case, side)).collect();
    kubectl_with(&["create"], &json!({"apiVersion": "v1", "kind": "List", "items": items})).succeeds();
    let stored = eventually("an answer for every manifest", 300, || {
        let stored = get(&["flinkdeployments"])["items"].as_array().unwrap().clone();
        let open: Vec<_> = stored
            .iter()
            .filter(|it| is_refused(it).is_none())
            .map(|it| it["metadata"]["name"].clone())
            .collect();
        holds(open.is_empty(), json!(open)).map(|()| stored)
    });
    let disagreements: Vec<_> = sides()
        .filter_map(|(name, case, side)| {
            let object = stored.iter().find(|it| it["metadata"]["name"] == name).unwrap();
            let error = &object["status"]["error"];
            (is_refused(object) != Some(side == "fires"))
                .then(|| format!("{} {side}: {} {error}", case["rule"], case[side]))
        })
        .collect();
    assert!(disagreements.is_empty(), "{}", disagreements.join("\n"));
}
