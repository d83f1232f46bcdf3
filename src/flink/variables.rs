//! References to environment variables in a text, and the variables that Flink's container has.

use std::collections::BTreeSet;

use serde_json::Value;

use super::config::Config;
use super::keys;
use super::structured::pairs;
use crate::api::deployment::Role;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Syntax {
    /// `$(NAME)`, which the kubelet expands in a container's arguments and variables.
    Kubernetes,
    /// `${NAME}` or `$NAME`.
    Shell,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reference<'a> {
    /// The position of the `$`.
    pub at: usize,
    pub name: &'a str,
    pub syntax: Syntax,
}

/// The references in a text. Neither sign of a `$$` starts one.
pub fn references(text: &str) -> impl Iterator<Item = Reference<'_>> {
    let mut signs = text.match_indices('$').map(|(at, _)| at).peekable();
    std::iter::from_fn(move || {
        loop {
            let at = signs.next()?;
            if signs.next_if_eq(&(at + 1)).is_none()
                && let Some(reference) = reference_at(text, at)
            {
                return Some(reference);
            }
        }
    })
}

fn reference_at(text: &str, at: usize) -> Option<Reference<'_>> {
    let (before, rest) = (text.get(..at)?, text.get(at + 1..)?);
    let (syntax, inside, signs, end) = match (rest.strip_prefix('('), rest.strip_prefix('{')) {
        (Some(inside), _) => (Syntax::Kubernetes, inside, "_.-", ")"),
        (_, Some(inside)) => (Syntax::Shell, inside, "_", "}"),
        // Java names a nested class `Outer$Inner`.
        _ if before.ends_with(char::is_alphanumeric) => return None,
        _ => (Syntax::Shell, rest, "_", ""),
    };
    let length = inside.find(|c: char| !c.is_ascii_alphanumeric() && !signs.contains(c));
    let (name, after) = inside.split_at(length.unwrap_or(inside.len()));
    (!name.is_empty() && after.starts_with(end)).then_some(Reference { at, name, syntax })
}

/// The variable in which a JobManager finds its pod's address.
pub const POD_IP: &str = "_POD_IP_ADDRESS";

/// The variables that a spec gives the JobManager's container.
pub enum Environment {
    Named(BTreeSet<String>),
    /// `envFrom` brings in names that only the kubelet knows.
    Open,
}

impl Environment {
    /// `container` is Flink's container in the JobManager's pod template.
    pub fn of_job_manager(container: &Value, config: &Config<'_>) -> Self {
        if container["envFrom"].as_array().is_some_and(|sources| !sources.is_empty()) {
            return Self::Open;
        }
        let listed = container["env"].as_array().into_iter().flatten();
        let listed = listed.filter_map(|variable| variable["name"].as_str()).chain([POD_IP]).map(Into::into);
        let by_option = config.under(keys::environment_prefix(Role::JobManager).trim_end_matches('.'));
        let secrets = config.list(keys::SECRET_ENVIRONMENT).into_iter();
        let secrets = secrets.filter_map(|reference| pairs(&reference).remove("env"));
        Self::Named(listed.chain(by_option.into_keys()).chain(secrets).collect())
    }

    /// Whether the kubelet is left to expand a reference. It keeps one that it cannot resolve as text.
    pub fn expands(&self, reference: Reference<'_>) -> bool {
        reference.syntax == Syntax::Kubernetes
            && match self {
                Self::Named(names) => names.contains(reference.name),
                Self::Open => true,
            }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_whole_reference_counts() {
        let text = "$(a.b) ${B}/$C_1-é $$(D) $$$(E) Outer$F $(G ${env.H} $() $";
        let found = Vec::from_iter(references(text).map(|found| (found.name, found.syntax)));
        let (kubernetes, shell) = (Syntax::Kubernetes, Syntax::Shell);
        assert_eq!(found, [("a.b", kubernetes), ("B", shell), ("C_1", shell), ("E", kubernetes)]);
    }
}
