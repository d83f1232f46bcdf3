//! A stored resource, parsed and judged for the planner.

use std::sync::Arc;

use serde_json::{Value, json};

use super::{Facts, FlinkResource, Record, Related, SessionCluster, SessionJob};
use crate::api::deployment::{DeploymentSpec, Mode};
use crate::api::raw::RawResource;
use crate::api::{Kind, Reference, V1BETA1};
use crate::rules::{self, Severity, ValidationRequest};
use crate::settings::Settings;

/// The resource that this one's spec says it runs on. A change of either concerns the other.
pub fn parent_of(kind: Kind, raw: &RawResource) -> Option<Reference> {
    #[derive(serde::Deserialize)]
    #[serde(rename_all = "camelCase")]
    struct Named {
        deployment_name: Option<String>,
    }
    match kind {
        Kind::Deployment => None,
        Kind::SessionJob => {
            Some(Reference { kind: Kind::Deployment, name: raw.spec::<Named>().ok()?.deployment_name? })
        }
    }
}

/// Takes in the resources that [`super::Query::Resources`] has asked for.
pub fn add_resources(
    facts: &mut Facts,
    related: Related,
    found: &[(Kind, Arc<RawResource>)],
    settings: &Settings,
) {
    let raws = || found.iter().map(|(_, raw)| raw);
    match related {
        Related::Children(_) => facts.tenants = Some(raws().map(|raw| tenant(raw, settings)).collect()),
        Related::AnyChild(_) => facts.has_tenants = Some(!found.is_empty()),
        Related::Named(it) => facts.neighbours.push((it.name, raws().find_map(|raw| mode_if_started(raw)))),
        Related::All => {
            let paths = found.iter().flat_map(|(kind, raw)| restore_paths(*kind, raw, settings));
            facts.restore_paths = Some(paths.collect());
        }
    }
}

/// What one version of a resource says. Parsing is most of a pass, so a task that polls keeps it.
#[derive(Debug)]
pub struct ParsedResource {
    stored: Arc<RawResource>,
    /// The version of a session job's cluster that `host` was read from.
    cluster: Option<Arc<RawResource>>,
    spec: Option<Arc<DeploymentSpec>>,
    host: Option<SessionCluster>,
    refusal: Option<String>,
    pub record: Record,
}

impl ParsedResource {
    /// The resource that must be read for [`Self::parse`].
    pub fn parent(
        kind: Kind,
        stored: &RawResource,
        last: Option<&Self>,
        settings: &Settings,
    ) -> Option<Reference> {
        let name =
            Self::parent_name(kind, stored, last, settings).filter(|it| rules::grammar::is_dns_label(it))?;
        Some(Reference { kind: Kind::Deployment, name })
    }

    fn parent_name(
        kind: Kind,
        stored: &RawResource,
        last: Option<&Self>,
        settings: &Settings,
    ) -> Option<String> {
        let last = last.filter(|last| last.stored.version() == stored.version());
        let known_name = last.and_then(|last| Some(last.host.as_ref()?.name.clone()));
        known_name.or_else(|| {
            (kind == Kind::SessionJob).then(|| host_name(stored, &subject(kind, stored, None, settings)))
        })
    }

    /// Takes from `last` whatever has not changed.
    pub fn parse(
        kind: Kind,
        stored: &Arc<RawResource>,
        cluster: Option<Arc<RawResource>>,
        last: Option<Box<Self>>,
        settings: &Settings,
    ) -> Result<Box<Self>, String> {
        let name = Self::parent_name(kind, stored, last.as_deref(), settings);
        let spec = match last.as_ref().filter(|last| last.stored.has_spec_of(stored)) {
            Some(last) => last.spec.clone(),
            None => stored.spec().ok().map(Arc::new),
        };
        let last = last.filter(|last| last.stored.version() == stored.version());
        let mut subject = subject(kind, stored, spec, settings);
        let same_cluster = |last: &Self| {
            last.cluster.as_deref().map(RawResource::version) == cluster.as_deref().map(RawResource::version)
        };
        if let Some(last) = last.filter(|last| same_cluster(last)) {
            return Ok(last);
        }
        subject.session_cluster = name.map(|name| host(name, cluster.as_deref(), settings));
        let record = match record(stored, &subject) {
            Ok(record) => record,
            Err(_) if subject.deleting => Record::salvage(&stored.status().unwrap_or_default(), &subject),
            Err(cause) => return Err(cause),
        };
        if subject.validation_error.is_none() && record.ledger.accepted_generation != Some(subject.generation)
        {
            subject.validation_error = refusal(stored, &subject, &record, settings);
        }
        let FlinkResource { spec, session_cluster: host, validation_error: refusal, .. } = subject;
        Ok(Box::new(Self { stored: stored.clone(), cluster, spec, host, refusal, record }))
    }

    pub fn resource<'a>(&'a self, kind: Kind, settings: &'a Settings) -> FlinkResource<'a> {
        let bare = subject(kind, &self.stored, self.spec.clone(), settings);
        FlinkResource { session_cluster: self.host.clone(), validation_error: self.refusal.clone(), ..bare }
    }
}

fn subject<'a>(
    kind: Kind,
    stored: &'a RawResource,
    spec: Option<Arc<DeploymentSpec>>,
    settings: &'a Settings,
) -> FlinkResource<'a> {
    FlinkResource {
        kind,
        namespace: stored.namespace(),
        name: stored.name(),
        uid: stored.metadata.uid.as_deref().unwrap_or_default(),
        generation: stored.metadata.generation.unwrap_or_default(),
        deleting: stored.is_deleting(),
        validation_error: spec.is_none().then(|| "it cannot be read; `weir check` says why".into()),
        spec,
        defaults: &settings.flink_configuration,
        session_cluster: None,
    }
}

/// A job stays with the cluster that it was accepted for, whatever its spec names now.
fn host_name(stored: &RawResource, subject: &FlinkResource<'_>) -> String {
    let started = record(stored, subject).ok().filter(|record| record.ledger.run.is_some());
    started
        .and_then(|record| record.host)
        .or_else(|| Some(parent_of(subject.kind, stored)?.name))
        .unwrap_or_default()
}

fn record(stored: &RawResource, subject: &FlinkResource<'_>) -> Result<Record, String> {
    let status = stored.status().map_err(|error| format!("the status cannot be read: {error}"))?;
    Record::read(status, subject).map_err(|error| error.to_string())
}

fn host(name: String, cluster: Option<&RawResource>, settings: &Settings) -> SessionCluster {
    let Some(cluster) = cluster else { return SessionCluster { name, ..SessionCluster::default() } };
    let subject = subject(Kind::Deployment, cluster, cluster.spec().ok().map(Arc::new), settings);
    let record = record(cluster, &subject).unwrap_or_default();
    SessionCluster {
        name,
        uid: subject.uid.into(),
        run: record.ledger.run.clone().map(Box::new),
        spec: record.deployed().cloned().or(subject.spec).filter(|spec| spec.job.is_none()),
        deleting: subject.deleting,
        stopping: record.is_stopping(),
    }
}

/// A session job as its cluster sees it.
pub fn tenant(stored: &RawResource, settings: &Settings) -> SessionJob {
    let subject = subject(Kind::SessionJob, stored, stored.spec().ok().map(Arc::new), settings);
    let record = record(stored, &subject).unwrap_or_default();
    SessionJob {
        name: stored.name().into(),
        holds_state: record.holds_state(),
        busy_since: record.busy_since(),
    }
}

pub fn mode_if_started(stored: &RawResource) -> Option<Mode> {
    let settings = Settings::default();
    let subject = subject(Kind::Deployment, stored, stored.spec().ok().map(Arc::new), &settings);
    let record = record(stored, &subject).ok()?;
    record.ledger.run.as_ref().and(record.deployed()).map(|spec| spec.mode())
}

/// The snapshots that a resource starts from. The two plain fields count even if nothing else can be read.
pub fn restore_paths(kind: Kind, stored: &RawResource, settings: &Settings) -> Vec<String> {
    let subject = subject(kind, stored, stored.spec().ok().map(Arc::new), settings);
    let mut paths = record(stored, &subject).unwrap_or_default().restore_paths(&subject);
    let (spec, status): (Value, Value) =
        (stored.spec().unwrap_or_default(), stored.status().unwrap_or_default());
    let fields = [&spec["job"]["initialSavepointPath"], &status["jobStatus"]["upgradeSavepointPath"]];
    paths.extend(fields.into_iter().filter_map(Value::as_str).map(Into::into));
    paths
}

/// The webhook's errors, for a spec that may have bypassed it. Those of the accepted spec are forgiven.
fn refusal(
    stored: &RawResource,
    subject: &FlinkResource<'_>,
    record: &Record,
    settings: &Settings,
) -> Option<String> {
    let object = |spec: Value| json!({"apiVersion": V1BETA1, "kind": subject.kind.name(), "metadata": {"name": subject.name, "namespace": subject.namespace}, "spec": spec});
    let old = record.accepted.as_ref().map(|accepted| {
        let mut spec = json!(**accepted);
        if let (Some(fields), Some(host)) = (spec.as_object_mut(), &record.host) {
            fields.insert("deploymentName".into(), json!(host));
        }
        let mut old = object(spec);
        // It says how a suspended job was stopped, which decides whether its version may change.
        // An edit that was refused for its own stop would stop and start the job without end.
        if !record.follows_an_edit() {
            old["status"] = stored.status().unwrap_or_default();
        }
        old
    });
    let cluster = subject
        .session_cluster_spec()
        .map_or(rules::SessionClusterLookup::Unknown, rules::SessionClusterLookup::Found);
    let findings = rules::validate(
        ValidationRequest { object: &object(stored.spec().ok()?), old: old.as_ref(), cluster },
        settings,
    );
    let errors: Vec<_> = findings
        .iter()
        .filter(|finding| finding.severity == Severity::Error)
        .map(|error| format!("{}: {} [{}]", error.path, error.message, error.rule))
        .collect();
    (!errors.is_empty()).then(|| errors.join("; "))
}
