//! A pod template while Weir adds to it.

use serde_json::{Value, json};

use super::json::{field, push};

/// A pod template with Flink's container taken out, to be worked on.
pub struct PodBuilder {
    pub pod: Value,
    pub main: Value,
}

impl PodBuilder {
    pub fn spec(&mut self, name: &str) -> &mut Value {
        field(field(&mut self.pod, "spec"), name)
    }

    pub fn mount(&mut self, volume: Value, path: &str) {
        let taken =
            |mount: &Value| mount["mountPath"].as_str().is_some_and(|own| own.trim_end_matches('/') == path);
        if !self.main["volumeMounts"].as_array().is_some_and(|mounts| mounts.iter().any(taken)) {
            push(field(&mut self.main, "volumeMounts"), json!({"name": volume["name"], "mountPath": path}));
            push(self.spec("volumes"), volume);
        }
    }

    pub fn env(&mut self, variable: Value) {
        push(field(&mut self.main, "env"), variable);
    }

    /// Flink's container goes first, which makes it the one that `kubectl logs` picks.
    pub fn finish(mut self) -> Value {
        let others = self.spec("containers").take();
        *self.spec("containers") =
            [self.main.take()].into_iter().chain(others.as_array().cloned().unwrap_or_default()).collect();
        self.pod
    }
}
