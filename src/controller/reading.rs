//! A stored resource, parsed and judged for the planner.

use std::sync::Arc;

use serde_json::{Value, json};

use super::pass::{Fault, World};
use super::stored::Stored;
use crate::api::deployment::{DeploymentSpec, Mode};
use crate::api::{Kind, V1BETA1};
use crate::lifecycle::{Host, Record, Subject, Tenant};
use crate::rules::{self, Review, SessionCluster, Severity};
use crate::settings::Settings;

/// What one version of a resource says. Parsing is most of a pass, so a task that polls keeps it.
#[derive(Debug)]
pub struct Reading {
    stored: Arc<Stored>,
    /// The version of a session job's cluster that `host` was read from.
    cluster: Option<Arc<Stored>>,
    spec: Option<Arc<DeploymentSpec>>,
    host: Option<Host>,
    refusal: Option<String>,
    pub record: Record,
}

impl Reading {
    /// Reads `stored`, taking from `last` whatever has not changed.
    pub async fn of(
        world: &mut impl World,
        kind: Kind,
        stored: &Arc<Stored>,
        last: Option<Box<Self>>,
        settings: &Settings,
        live: bool,
    ) -> Result<Box<Self>, Fault> {
        let spec = match last.as_ref().filter(|last| last.stored.has_spec_of(stored)) {
            Some(last) => last.spec.clone(),
            None => stored.spec().ok().map(Arc::new),
        };
        let last = last.filter(|last| last.stored.version() == stored.version());
        let mut subject = subject(kind, stored, spec, settings);
        let known_name = last.as_ref().and_then(|last| Some(last.host.as_ref()?.name.clone()));
        let name = known_name.or_else(|| subject.is_session_job().then(|| host_name(stored, &subject)));
        let cluster = match name.as_deref().filter(|name| rules::grammar::is_dns_label(name)) {
            Some(name) => world.read(Kind::Deployment, name, live).await?,
            None => None,
        };
        let same_cluster = |last: &Self| {
            last.cluster.as_deref().map(Stored::version) == cluster.as_deref().map(Stored::version)
        };
        if let Some(last) = last.filter(|last| same_cluster(last)) {
            return Ok(last);
        }
        subject.host = name.map(|name| host(name, cluster.as_deref(), settings));
        let record = match record(stored, &subject) {
            Ok(record) => record,
            Err(_) if subject.deleting => Record::salvage(&stored.status().unwrap_or_default(), &subject),
            Err(cause) => return Err(Fault::Failed(cause)),
        };
        if subject.refusal.is_none() && record.ledger.accepted_generation != Some(subject.generation) {
            subject.refusal = refusal(stored, &subject, &record, settings);
        }
        let Subject { spec, host, refusal, .. } = subject;
        Ok(Box::new(Self { stored: stored.clone(), cluster, spec, host, refusal, record }))
    }

    pub fn subject<'a>(&'a self, kind: Kind, settings: &'a Settings) -> Subject<'a> {
        let bare = subject(kind, &self.stored, self.spec.clone(), settings);
        Subject { host: self.host.clone(), refusal: self.refusal.clone(), ..bare }
    }
}

fn subject<'a>(
    kind: Kind,
    stored: &'a Stored,
    spec: Option<Arc<DeploymentSpec>>,
    settings: &'a Settings,
) -> Subject<'a> {
    Subject {
        kind,
        namespace: stored.namespace(),
        name: stored.name(),
        uid: stored.metadata.uid.as_deref().unwrap_or_default(),
        generation: stored.metadata.generation.unwrap_or_default(),
        deleting: stored.is_deleting(),
        refusal: spec.is_none().then(|| "it cannot be read; `weir check` says why".into()),
        spec,
        defaults: &settings.flink_configuration,
        host: None,
    }
}

/// A job stays with the cluster that it was accepted for, whatever its spec names now.
fn host_name(stored: &Stored, subject: &Subject<'_>) -> String {
    let started = record(stored, subject).ok().filter(|record| record.ledger.run.is_some());
    started.and_then(|record| record.host).or_else(|| stored.host_name()).unwrap_or_default()
}

fn record(stored: &Stored, subject: &Subject<'_>) -> Result<Record, String> {
    let status = stored.status().map_err(|error| format!("the status cannot be read: {error}"))?;
    Record::read(status, subject).map_err(|error| error.to_string())
}

fn host(name: String, cluster: Option<&Stored>, settings: &Settings) -> Host {
    let Some(cluster) = cluster else { return Host { name, ..Host::default() } };
    let subject = subject(Kind::Deployment, cluster, cluster.spec().ok().map(Arc::new), settings);
    let record = record(cluster, &subject).unwrap_or_default();
    Host {
        name,
        uid: subject.uid.into(),
        run: record.ledger.run.clone().map(Box::new),
        spec: record.deployed().cloned().or(subject.spec).filter(|spec| spec.job.is_none()),
        deleting: subject.deleting,
        stopping: record.is_stopping(),
    }
}

/// A session job as its cluster sees it.
pub fn tenant(stored: &Stored, settings: &Settings) -> Tenant {
    let subject = subject(Kind::SessionJob, stored, stored.spec().ok().map(Arc::new), settings);
    let record = record(stored, &subject).unwrap_or_default();
    Tenant { name: stored.name().into(), holds_state: record.holds_state(), busy_since: record.busy_since() }
}

pub fn mode_if_started(stored: &Stored) -> Option<Mode> {
    let settings = Settings::default();
    let subject = subject(Kind::Deployment, stored, stored.spec().ok().map(Arc::new), &settings);
    let record = record(stored, &subject).ok()?;
    record.ledger.run.as_ref().and(record.deployed()).map(|spec| spec.mode())
}

/// The snapshots that a resource starts from. The two plain fields count even if nothing else can be read.
pub fn restore_paths(kind: Kind, stored: &Stored, settings: &Settings) -> Vec<String> {
    let subject = subject(kind, stored, stored.spec().ok().map(Arc::new), settings);
    let mut paths = record(stored, &subject).unwrap_or_default().restore_paths(&subject);
    let (spec, status): (Value, Value) =
        (stored.spec().unwrap_or_default(), stored.status().unwrap_or_default());
    let fields = [&spec["job"]["initialSavepointPath"], &status["jobStatus"]["upgradeSavepointPath"]];
    paths.extend(fields.into_iter().filter_map(Value::as_str).map(Into::into));
    paths
}

/// The webhook's errors, for a spec that may have bypassed it. Those of the accepted spec are forgiven.
fn refusal(stored: &Stored, subject: &Subject<'_>, record: &Record, settings: &Settings) -> Option<String> {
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
    let cluster = subject.host_spec().map_or(SessionCluster::Unknown, SessionCluster::Found);
    let findings =
        rules::judge(Review { object: &object(stored.spec().ok()?), old: old.as_ref(), cluster }, settings);
    let errors: Vec<_> = findings
        .iter()
        .filter(|finding| finding.severity == Severity::Error)
        .map(|error| format!("{}: {} [{}]", error.path, error.message, error.rule))
        .collect();
    (!errors.is_empty()).then(|| errors.join("; "))
}
