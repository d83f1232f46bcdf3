//! A pod template while Weir adds to it.

use std::collections::HashSet;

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
        self.mount_all([(volume, path)]);
    }

    /// Mounts each volume, unless something is mounted at its path already.
    pub fn mount_all<'a>(&mut self, volumes: impl IntoIterator<Item = (Value, &'a str)>) {
        let mounts = self.main["volumeMounts"].as_array().into_iter().flatten();
        let paths = mounts.filter_map(|mount| mount["mountPath"].as_str());
        let mut taken: HashSet<_> = paths.map(|path| path.trim_end_matches('/').to_owned()).collect();
        for (volume, path) in volumes {
            if taken.insert(path.trim_end_matches('/').to_owned()) {
                push(
                    field(&mut self.main, "volumeMounts"),
                    json!({"name": volume["name"], "mountPath": path}),
                );
                push(self.spec("volumes"), volume);
            }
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
