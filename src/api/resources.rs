//! `jobManager.resources` and `taskManager.resources`, which have the shape of a container's.

use std::borrow::Cow;
use std::collections::BTreeMap;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde::{Deserialize, Serialize};

pub const CPU: &str = "cpu";
pub const MEMORY: &str = "memory";

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ResourceRequirements {
    /// What each pod is sure to get, by the resource's name. `memory` is the size of Flink's process, in
    /// Flink's or Kubernetes' units. An absent request is the limit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub requests: Option<BTreeMap<String, Amount>>,
    /// The most that each pod may use, by the resource's name. An absent limit of `cpu` or `memory` is the
    /// request times Flink's `limit-factor` option.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limits: Option<BTreeMap<String, Amount>>,
    /// The entries of the pod template's `resourceClaims` that Flink's container uses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub claims: Option<Vec<ResourceClaim>>,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
pub struct ResourceClaim {
    /// The name of the entry.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// One request of that claim. The container gets all of them when this is absent.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub request: Option<String>,
}

/// A quantity as it was written.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Amount {
    Whole(i64),
    Text(String),
}

impl Amount {
    pub fn text(&self) -> Cow<'_, str> {
        match self {
            Self::Whole(number) => number.to_string().into(),
            Self::Text(text) => text.into(),
        }
    }
}

impl JsonSchema for Amount {
    fn schema_name() -> Cow<'static, str> {
        "Amount".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"x-kubernetes-int-or-string": true})
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Bound {
    Requests,
    Limits,
}

impl Bound {
    pub const BOTH: [Self; 2] = [Self::Requests, Self::Limits];

    pub fn field(self) -> &'static str {
        match self {
            Self::Requests => "requests",
            Self::Limits => "limits",
        }
    }
}

impl ResourceRequirements {
    fn of(&self, bound: Bound) -> Option<&BTreeMap<String, Amount>> {
        match bound {
            Bound::Requests => self.requests.as_ref(),
            Bound::Limits => self.limits.as_ref(),
        }
    }

    pub fn get(&self, bound: Bound, name: &str) -> Option<&Amount> {
        self.of(bound)?.get(name)
    }

    /// The request, or else the limit, as in Kubernetes.
    pub fn requested(&self, name: &str) -> Option<(Bound, &Amount)> {
        Bound::BOTH.into_iter().find_map(|bound| Some((bound, self.get(bound, name)?)))
    }

    pub fn amounts(&self) -> impl Iterator<Item = (Bound, &str, &Amount)> {
        Bound::BOTH.into_iter().flat_map(|bound| {
            self.of(bound).into_iter().flatten().map(move |(name, amount)| (bound, name.as_str(), amount))
        })
    }
}
