//! One resource as the rules see it: read once, with its effective configuration.

use serde_json::Value;

use super::report::{Report, option_path};
use super::shape;
use crate::api::Kind;
use crate::api::deployment::DeploymentSpec;
use crate::api::job::JobSpec;
use crate::api::options::is_too_wide;
use crate::api::session_job::SessionJobSpec;
use crate::flink::config::{Config, ConfigLayer, Entry, OptionKey};
use crate::flink::version::Version;

/// From here on options can be written as YAML, which carries any text.
pub const READS_YAML: Version = Version(1, 19);
pub const LAST_OF_FLINK_1: Version = Version(1, 20);

/// What is known of a session job's cluster.
#[derive(Clone, Copy, Debug)]
pub enum SessionClusterLookup<'a> {
    /// Nobody could look.
    Unknown,
    Absent,
    Found(&'a DeploymentSpec),
}

pub struct RuleInput<'a> {
    pub object: &'a Value,
    pub config: Config<'a>,
    pub cluster: SessionClusterLookup<'a>,
    /// The version to reason with, when the resource or its cluster states one.
    pub version: Option<Version>,
    options_are_readable: bool,
    deployment: Option<DeploymentSpec>,
    session_job: Option<SessionJobSpec>,
}

impl<'a> RuleInput<'a> {
    pub fn read(object: &'a Value, cluster: SessionClusterLookup<'a>, report: &mut Report<'a>) -> Self {
        let spec = &object["spec"];
        let (deployment, session_job, session_cluster) = match cluster {
            _ if object["kind"] != Kind::SessionJob.name() => {
                (Some(shape::deployment(spec, report)), None, None)
            }
            SessionClusterLookup::Found(session_cluster) => {
                (None, Some(shape::session_job(spec, report)), Some(session_cluster))
            }
            _ => (None, Some(shape::session_job(spec, report)), None),
        };
        let version = deployment
            .as_ref()
            .or(session_cluster)
            .and_then(|spec| Version::parse(spec.flink_version.as_deref()?));
        let options = &spec["flinkConfiguration"];
        let options_are_readable = options.is_null() || options.is_object() && !is_too_wide(options);
        let config = Config::default()
            .with(ConfigLayer::Operator, Some(&report.settings.flink_configuration))
            .with(
                ConfigLayer::Cluster,
                session_cluster.and_then(|session_cluster| session_cluster.flink_configuration.as_ref()),
            )
            .with(ConfigLayer::Resource, options_are_readable.then_some(options));
        let version = version.map(|version| {
            version.clamp(
                Version::OLDEST_ADMITTED,
                if version.0 < 2 { LAST_OF_FLINK_1 } else { Version::NEWEST_KNOWN },
            )
        });
        Self { object, config, cluster, version, options_are_readable, deployment, session_job }
    }

    /// Without its pod templates and its options, which stay in `object`.
    pub fn deployment(&self) -> Option<&DeploymentSpec> {
        self.deployment.as_ref()
    }

    pub fn session_job(&self) -> Option<&SessionJobSpec> {
        self.session_job.as_ref()
    }

    pub fn job(&self) -> Option<&JobSpec> {
        match &self.deployment {
            Some(spec) => spec.job.as_ref(),
            None => self.session_job.as_ref()?.job.as_ref(),
        }
    }

    /// Whether an option that is not in `config` is really not set.
    pub fn config_is_complete(&self) -> bool {
        self.options_are_readable
            && (self.deployment.is_some()
                || matches!(self.cluster, SessionClusterLookup::Found(session_cluster) if session_cluster.job.is_none()))
    }

    /// The options that the resource itself sets.
    pub fn own_options(&self) -> impl Iterator<Item = (&str, &Entry<'a>)> {
        self.config.entries().filter(|(_, entry)| entry.layer == ConfigLayer::Resource)
    }

    /// The name under which the resource itself sets an option.
    pub fn own(&self, key: OptionKey) -> Option<&'static str> {
        self.config.find(key).filter(|(_, entry)| entry.layer == ConfigLayer::Resource).map(|(name, _)| name)
    }

    /// The path of an option under the name in use, or else its newest.
    pub fn path_of(&self, key: OptionKey) -> String {
        option_path(self.config.find(key).map_or(key.name(), |(name, _)| name))
    }
}
