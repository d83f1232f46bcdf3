use serde_json::{Value, json};

use crate::server::{Server, UID, V1ALPHA1, V1BETA1, conversion, deployment, send};

fn as_the_api_server_writes(objects: &[Value], desired: &str) -> String {
    let request =
        format!(r#"{{"uid":"{UID}","desiredAPIVersion":"{desired}","objects":{}}}"#, json!(objects));
    let head = r#""kind":"ConversionReview","apiVersion":"apiextensions.k8s.io/v1""#;
    let response = r#"{"uid":"","convertedObjects":null,"result":{"metadata":{}}}"#;
    format!("{{{head},\"request\":{request},\"response\":{response}}}\n")
}

/// Sends the review with sorted fields and in the API server's order, and expects the same response.
fn respond(server: &Server, objects: &[Value], desired: &str) -> Value {
    let response = server.review("/convert", &conversion(objects, desired));
    let (status, reply) = send(server.post("/convert").body(as_the_api_server_writes(objects, desired)));
    assert_eq!((status, &reply["response"]), (200, &response));
    response
}

fn converted(server: &Server, objects: &[Value], desired: &str) -> Vec<Value> {
    let mut response = respond(server, objects, desired);
    assert_eq!(response["result"]["status"], "Success", "{response}");
    serde_json::from_value(response["convertedObjects"].take()).unwrap()
}

fn numbered(count: usize) -> Vec<Value> {
    let numbered = |index: usize| {
        let mut object = deployment();
        object["metadata"]["name"] = json!(format!("job-{index}"));
        object["metadata"]["managedFields"] =
            json!([{"manager": "x".repeat(1000), "fieldsV1": {"f:spec": {}}}]);
        object["spec"]["mode"] = json!("standalone");
        object["spec"]["podTemplate"] = json!({"metadata": {"labels": {"job": index.to_string()}}});
        object
    };
    (0..count).map(numbered).collect()
}

#[test]
fn lists_of_any_length_come_back_whole_and_in_order() {
    let server = Server::start(&[]);
    for count in [0, 1, 2, 1001] {
        let objects = numbered(count);
        let old = converted(&server, &objects, V1ALPHA1);
        assert!(
            old.iter().all(|object| object["apiVersion"] == V1ALPHA1 && object["spec"]["mode"].is_null())
        );
        assert_eq!(converted(&server, &old, V1BETA1), objects);
    }
    assert!(server.ops("/metrics").1.contains("weir_converted_objects_total 4016\n"));
}

#[test]
fn partial_objects_of_mixed_versions_gain_nothing_but_metadata() {
    let partial = |version| json!({"apiVersion": version, "kind": "FlinkDeployment", "spec": {"image": "x"}});
    let mut expected = partial(V1BETA1);
    expected["metadata"] = json!({});
    let objects = converted(&Server::start(&[]), &[partial(V1ALPHA1), partial(V1BETA1)], V1BETA1);
    assert_eq!(objects, [expected.clone(), expected]);
}

#[test]
fn a_spec_of_any_shape_comes_back_as_it_was() {
    let server = Server::start(&[]);
    for spec in [json!(null), json!("text"), json!([1]), json!({}), json!({"podTemplate": null})] {
        let object =
            |version| json!({"apiVersion": version, "kind": "FlinkDeployment", "metadata": {}, "spec": spec});
        assert_eq!(converted(&server, &[object(V1BETA1)], V1ALPHA1), [object(V1ALPHA1)]);
    }
}

#[test]
fn a_list_is_cut_between_its_objects_whatever_they_hold() {
    let server = Server::start(&[]);
    let mut nesting = numbered(3);
    nesting[1]["spec"]["podTemplate"] = json!({"items": numbered(3)});
    let mut unlike = numbered(3);
    unlike[1]["before"] = json!("the kind");
    for objects in [nesting, unlike] {
        assert_eq!(converted(&server, &objects, V1BETA1), objects);
    }
}

#[test]
fn no_key_means_anything_to_the_parser() {
    let mut objects = numbered(2);
    for field in ["logConfiguration", "podTemplate"] {
        objects[1]["spec"][field] = json!({"$serde_json::private::RawValue": "{}"});
    }
    let server = Server::start(&[]);
    let old = converted(&server, &objects, V1ALPHA1);
    assert_eq!(old[1]["spec"]["logConfiguration"], objects[1]["spec"]["logConfiguration"]);
    assert_eq!(converted(&server, &old, V1BETA1), objects);
}

#[test]
fn a_list_that_is_no_json_is_refused_whole() {
    let (server, body) = (Server::start(&[]), as_the_api_server_writes(&numbered(3), V1ALPHA1));
    for (sound, broken) in
        [(r#""job":"1""#, r#""job":"1"}"#), (r#""job":"1"}"#, r#""job":"1""#), ("}]}", "},]}")]
    {
        let (before, after) = body.rsplit_once(sound).unwrap();
        let (status, reply) = send(server.post("/convert").body([before, broken, after].concat()));
        assert_eq!(status, 400, "{broken}");
        let message = reply["response"]["result"]["message"].as_str().unwrap();
        assert!(message.starts_with("the body is no ConversionReview in JSON"), "{message}");
    }
}

#[test]
fn one_bad_object_fails_the_review_and_is_named() {
    let server = Server::start(&[]);
    let mut objects = numbered(200);
    objects[150]["kind"] = json!("Pod");
    for (objects, desired, cause) in [
        (objects, V1ALPHA1, "objects[150]: the kind \"Pod\""),
        (vec![json!(7)], V1ALPHA1, "objects[0]: expected an object"),
        (vec![], "flink.apache.org/v2", "desiredAPIVersion must be"),
    ] {
        let response = respond(&server, &objects, desired);
        assert_eq!(
            (&response["result"]["status"], &response["convertedObjects"]),
            (&json!("Failure"), &Value::Null)
        );
        assert!(response["result"]["message"].as_str().unwrap().starts_with(cause), "{response}");
    }
}

#[test]
fn large_reviews_at_once_are_all_answered() {
    let (server, objects) = (Server::start(&[]), numbered(300));
    std::thread::scope(|scope| {
        for _ in 0..4 {
            scope.spawn(|| assert_eq!(converted(&server, &objects, V1ALPHA1).len(), objects.len()));
        }
    });
}
