//! Generated objects for property tests.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use proptest::{collection, option, sample};
use serde_json::{Map, Value, json};

use super::crds;
use super::kind::{Kind, V1ALPHA1, V1BETA1};

/// A proptest configuration that generates the same cases on every run, unless `PROPTEST_RNG_SEED` is
/// set.
pub fn seeded() -> ProptestConfig {
    let config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    match config.rng_seed {
        RngSeed::Random => ProptestConfig { rng_seed: RngSeed::Fixed(1), ..config },
        RngSeed::Fixed(_) => config,
    }
}

/// An object that fits its schema, with any part of it left out.
pub fn object(kind: Kind, api_version: &'static str) -> impl Strategy<Value = Value> {
    let metadata = sample::select(vec![
        None,
        Some(json!({})),
        Some(json!({"name": "a"})),
        Some(json!({"name": "a", "annotations": {}})),
        Some(json!({"name": "a", "annotations": {"team": "b"}})),
    ]);
    (fitting(crds::schema(kind, api_version).unwrap()), metadata).prop_map(move |(mut object, metadata)| {
        object["kind"] = json!(kind.name());
        object["apiVersion"] = json!(api_version);
        object.as_object_mut().unwrap().extend(metadata.map(|metadata| ("metadata".to_owned(), metadata)));
        object
    })
}

/// Any JSON, with so few keys that nested and flat ones often mean the same option.
pub fn json() -> BoxedStrategy<Value> {
    let leaves =
        vec![json!(null), json!(true), json!(7), json!(0.25), json!(""), json!("7"), json!("é;\n\"")];
    let tree = sample::select(leaves).prop_recursive(3, 12, 3, |inner| {
        prop_oneof![1 => collection::vec(inner.clone(), 0..3).prop_map(Value::from), 3 => map_of(inner)]
    });
    tree.boxed()
}

fn map_of(values: BoxedStrategy<Value>) -> BoxedStrategy<Value> {
    let keys = sample::select(vec!["a", "b", "a.a", "a.b", "a-b", "a.a.b", ""]);
    collection::btree_map(keys, values, 0..4).prop_map(Value::from_iter).boxed()
}

fn fitting(schema: &Value) -> BoxedStrategy<Value> {
    let one_of = |values: Value| sample::select(values.as_array().unwrap().clone()).boxed();
    match schema["type"].as_str().unwrap_or("int-or-string") {
        "int-or-string" => one_of(json!([1, "500m", "2Gi"])),
        "string" if schema["enum"].is_array() => one_of(schema["enum"].clone()),
        "string" if schema["pattern"].is_string() => one_of(json!(["v1_14", "v1_20", "v2_2"])),
        "string" => one_of(json!(["", "one", "two"])),
        "integer" => one_of(json!([0, 2, i64::MAX])),
        "number" => one_of(json!([0.1, 2])),
        "boolean" => one_of(json!([true, false])),
        "array" => collection::vec(fitting(&schema["items"]), 0..2).prop_map(Value::from).boxed(),
        _ => match (schema["properties"].as_object(), schema.get("additionalProperties")) {
            (Some(properties), _) => some_of(properties),
            (None, Some(values)) => map_of(fitting(values)),
            (None, None) => map_of(json()),
        },
    }
}

fn some_of(properties: &Map<String, Value>) -> BoxedStrategy<Value> {
    // Only the converter writes `status.v1beta1`.
    let fields = properties.iter().filter(|(name, _)| *name != "v1beta1").map(|(name, schema)| {
        let value = if name == "lastReconciledSpec" { recorded_spec(schema) } else { fitting(schema) };
        option::weighted(
            if schema["properties"].is_object() { 0.8 } else { 0.5 },
            (Just(name.clone()), value),
        )
    });
    fields.collect::<Vec<_>>().prop_map(|fields| fields.into_iter().flatten().collect()).boxed()
}

fn recorded_spec(schema: &Value) -> BoxedStrategy<Value> {
    let spec_of = |version| fitting(&crds::schema(Kind::Deployment, version).unwrap()["properties"]["spec"]);
    if schema["type"] == "object" {
        return spec_of(V1ALPHA1);
    }
    let enveloped = (spec_of(V1BETA1), any::<bool>()).prop_map(|(spec, first)| {
        let metadata = json!({"apiVersion": V1BETA1, "firstDeployment": first});
        json!(format!(r#"{{"spec":{spec},"resource_metadata":{metadata}}}"#))
    });
    let odd = sample::select(vec!["", "{", "7", r#"{"image":null,"jobManager":{"resource":{"cpu":1.0}}}"#]);
    prop_oneof![3 => enveloped, 1 => odd.prop_map(Value::from)].boxed()
}

/// The object with the value at one of its paths, picked by `choice`, replaced.
pub fn damaged(mut object: Value, choice: sample::Index, replacement: Value) -> Value {
    fn pointers(value: &Value, pointer: &str, found: &mut Vec<String>) {
        for (name, child) in value.as_object().into_iter().flatten() {
            let pointer = format!("{pointer}/{}", name.replace('/', "~1"));
            pointers(child, &pointer, found);
            found.push(pointer);
        }
    }
    let mut found = Vec::new();
    pointers(&object, "", &mut found);
    *object.pointer_mut(choice.get::<String>(&found)).unwrap() = replacement;
    object
}
