//! The Ingress in front of Flink's web UI.

use serde_json::{Value, json};

use super::{extend, owner};
use crate::api::deployment::IngressSpec;
use crate::lifecycle::FlinkResource;

pub fn ingress(resource: &FlinkResource<'_>, spec: &IngressSpec, rest_port: u16) -> Value {
    let fill = |template: &str| {
        template.replace("{{name}}", resource.name).replace("{{namespace}}", resource.namespace)
    };
    let address = fill(spec.template.as_deref().unwrap_or_default().trim());
    let address =
        ["http://", "https://"].iter().find_map(|scheme| address.strip_prefix(scheme)).unwrap_or(&address);
    let (host, path) = address.split_at(address.find('/').unwrap_or(address.len()));
    let host = host.split_once(':').map_or(host, |(host, _port)| host);

    let backend =
        json!({"service": {"name": format!("{}-rest", resource.name), "port": {"number": rest_port}}});
    let mut route = json!({"pathType": "ImplementationSpecific", "backend": backend});
    extend(&mut route, (!path.is_empty()).then_some(("path", path)));
    let mut rule = json!({"http": {"paths": [route]}});
    extend(&mut rule, (!host.is_empty()).then_some(("host", host)));
    let mut content = json!({"rules": [rule]});
    extend(&mut content, spec.class_name.clone().map(|name| ("ingressClassName", name)));
    let mut tls = spec.tls.clone();
    for host in tls.iter_mut().flatten().flat_map(|entry| entry.hosts.iter_mut().flatten()) {
        *host = fill(host);
    }
    extend(&mut content, tls.map(|tls| ("tls", json!(tls))));

    let mut labels = json!({"component": "ingress"});
    extend(&mut labels, spec.labels.clone().unwrap_or_default());
    json!({
        "apiVersion": "networking.k8s.io/v1", "kind": "Ingress",
        "metadata": {"name": resource.name, "labels": labels, "annotations": spec.annotations.clone().unwrap_or_default(), "ownerReferences": owner(resource, true)},
        "spec": content,
    })
}
