//! The group, versions and kinds that Weir serves.

pub const GROUP: &str = "flink.apache.org";
pub const V1BETA1: &str = "flink.apache.org/v1beta1";
pub const V1ALPHA1: &str = "flink.apache.org/v1alpha1";

/// The kinds that Weir serves.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    Deployment,
    SessionJob,
}

impl Kind {
    pub const ALL: [Self; 2] = [Self::Deployment, Self::SessionJob];

    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|kind| kind.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Deployment => "FlinkDeployment",
            Self::SessionJob => "FlinkSessionJob",
        }
    }

    /// The versions that it is served in, the storage version first.
    pub fn api_versions(self) -> &'static [&'static str] {
        match self {
            Self::Deployment => &[V1BETA1, V1ALPHA1],
            Self::SessionJob => &[V1BETA1],
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Self::Deployment => "flinkdeployments",
            Self::SessionJob => "flinksessionjobs",
        }
    }
}

/// A resource in the namespace of the one that refers to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Reference {
    pub kind: Kind,
    pub name: String,
}
