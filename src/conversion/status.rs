//! Converts the status. Fields that v1alpha1 lacks are carried in the status and never in an annotation,
//! because whoever may edit an annotation must not be able to forge a restore point.

use serde_json::{Value, json};

use super::carried::{self, Object};
use super::reconciled_spec;
use crate::api::v1alpha1::{LACKS_IN_STATUS, STATUS_CARRIER};

const RECONCILIATION: &str = "reconciliationStatus";
const STATE: &str = "reconciliationStatus.state";
const RECORDED_SPEC: &str = "reconciliationStatus.lastReconciledSpec";
/// The field of a v1beta1 status that records a v1alpha1 success together with an error, which v1beta1
/// cannot otherwise express.
const ODD_SUCCESS: &str = "v1alpha1";

/// Each field that identifies a savepoint, with the carried fields that describe that savepoint. The
/// carried fields are dropped when the identifying field is edited.
const DETAILS: [(&str, &[&str]); 2] = [
    (
        "jobStatus.savepointInfo.lastSavepoint.location",
        &[
            "jobStatus.savepointInfo.lastSavepoint.formatType",
            "jobStatus.savepointInfo.lastSavepoint.triggerNonce",
            "jobStatus.savepointInfo.lastSavepoint.triggerType",
        ],
    ),
    (
        "jobStatus.savepointInfo.triggerId",
        &["jobStatus.savepointInfo.formatType", "jobStatus.savepointInfo.triggerType"],
    ),
];

pub fn to_v1alpha1(status: &mut Object) {
    let was_empty = status.get(RECONCILIATION).and_then(Value::as_object).is_some_and(Object::is_empty);
    let mut rest = carried::take(status, LACKS_IN_STATUS);
    for (identifier, details) in DETAILS {
        if details.iter().any(|detail| rest.contains_key(*detail))
            && let Some(value) = carried::get(status, identifier)
        {
            rest.insert(identifier.to_owned(), value.clone());
        }
    }
    if rest.contains_key("error") {
        status.entry(RECONCILIATION).or_insert_with(|| json!({}));
        if was_empty {
            rest.insert(RECONCILIATION.to_owned(), json!({}));
        }
    }
    if let Some(Value::Object(reconciliation)) = status.get_mut(RECONCILIATION) {
        narrow_reconciliation(reconciliation, &mut rest);
    }
    if !rest.is_empty() {
        status.insert(STATUS_CARRIER.to_owned(), Value::Object(rest));
    }
}

pub fn to_v1beta1(status: &mut Object) {
    let mut rest = match status.remove(STATUS_CARRIER) {
        Some(Value::Object(rest)) => rest,
        _ => Object::new(),
    };
    for (identifier, details) in DETAILS {
        if rest.get(identifier) != carried::get(status, identifier) {
            rest.retain(|path, _| !details.contains(&path.as_str()));
        }
    }
    let mut held_error = false;
    if let Some(Value::Object(reconciliation)) = status.get_mut(RECONCILIATION) {
        held_error = reconciliation.contains_key("error");
        widen_reconciliation(reconciliation, &mut rest);
    }
    carried::restore(status, LACKS_IN_STATUS, &mut rest);
    let is_empty = status.get(RECONCILIATION).and_then(Value::as_object).is_some_and(Object::is_empty);
    if held_error && is_empty && !rest.contains_key(RECONCILIATION) {
        status.remove(RECONCILIATION);
    }
}

fn narrow_reconciliation(reconciliation: &mut Object, rest: &mut Object) {
    if let Some(recorded) = reconciliation.remove("lastReconciledSpec") {
        let (shown, is_exact) = reconciled_spec::to_v1alpha1(&recorded).unzip();
        reconciliation.extend(shown.map(|spec| ("lastReconciledSpec".to_owned(), spec)));
        if is_exact != Some(true) {
            rest.insert(RECORDED_SPEC.to_owned(), recorded);
        }
    }
    reconciliation.extend(rest.remove_entry("error"));
    let Some(mut success) = rest.get(STATE).and_then(|state| success_of(state, reconciliation)) else {
        return;
    };
    if rest.get(STATE).is_some_and(|state| state == "DEPLOYED")
        && rest.get(ODD_SUCCESS).is_some_and(|note| Some(note) == odd_success(reconciliation).as_ref())
    {
        rest.remove(ODD_SUCCESS);
        success = true;
    }
    if rest.get(STATE).is_some_and(|state| state == state_of(success, reconciliation)) {
        rest.remove(STATE);
    }
    reconciliation.insert("success".to_owned(), success.into());
}

/// Puts the v1beta1 form of `success` and `error` into `rest`, and replaces carried values that no
/// longer agree with them.
fn widen_reconciliation(reconciliation: &mut Object, rest: &mut Object) {
    let success = reconciliation.get("success").and_then(Value::as_bool);
    if rest.get(STATE).is_some_and(|state| success_of(state, reconciliation) != success) {
        rest.remove(STATE);
    }
    if let Some(success) = success {
        reconciliation.remove("success");
        rest.entry(STATE).or_insert_with(|| state_of(success, reconciliation).into());
        if success && let Some(note) = odd_success(reconciliation) {
            rest.insert(ODD_SUCCESS.to_owned(), note);
        }
    }
    rest.extend(reconciliation.remove_entry("error"));
    let shown = reconciliation.remove("lastReconciledSpec");
    let recorded = rest
        .remove(RECORDED_SPEC)
        .filter(|recorded| reconciled_spec::is_unedited(recorded, shown.as_ref()))
        .or_else(|| shown.map(|spec| reconciled_spec::to_v1beta1(&spec).into()));
    reconciliation.extend(recorded.map(|recorded| ("lastReconciledSpec".to_owned(), recorded)));
}

fn error(reconciliation: &Object) -> Option<&str> {
    reconciliation.get("error")?.as_str().filter(|error| !error.is_empty())
}

fn success_of(state: &Value, reconciliation: &Object) -> Option<bool> {
    Some(state.as_str()? == "DEPLOYED" && error(reconciliation).is_none())
}

/// A failure in v1alpha1 leaves the last reconciled spec deployed, if there is one.
fn state_of(success: bool, reconciliation: &Object) -> &'static str {
    let failed_over_deployed =
        error(reconciliation).is_some() && reconciliation.contains_key("lastReconciledSpec");
    if success || failed_over_deployed { "DEPLOYED" } else { "UPGRADING" }
}

/// The value for [`ODD_SUCCESS`]. It includes the error, so that it stops applying when the error
/// changes.
fn odd_success(reconciliation: &Object) -> Option<Value> {
    error(reconciliation).map(|error| json!({"success": true, "error": error}))
}
