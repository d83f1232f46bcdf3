//! The calls that start a run, made from what the production code renders.

use std::sync::Arc;

use serde_json::Value;

use super::calls::{Call, SimulatedWorld};
use super::history::Quirk;
use super::jobs::Program;
use super::model::{Happening, Model};
use super::owner::Quality;
use crate::api::deployment::{Mode, Role};
use crate::flink::config::OptionKey;
use crate::flink::keys;
use crate::lifecycle::{Endpoint, Failure, FlinkResource, Launch};
use crate::render;

impl SimulatedWorld {
    pub async fn prepare(&self, resource: &FlinkResource<'_>, launch: &Launch) -> Result<(), Failure> {
        let (program, task_managers) = render_cluster(resource, launch)?;
        let owner = self.create_for_run(Role::JobManager, resource, &program, 0).await?;
        self.create_configuration(owner, &program).await?;
        if let Some(replicas) = task_managers {
            self.create_for_run(Role::TaskManager, resource, &program, replicas).await?;
        }
        Ok(())
    }

    pub async fn recreate(
        &self,
        resource: &FlinkResource<'_>,
        launch: &Launch,
        owner: u64,
    ) -> Result<(), Failure> {
        self.create_configuration(owner, &render_cluster(resource, launch)?.0).await
    }

    async fn create_for_run(
        &self,
        role: Role,
        resource: &FlinkResource<'_>,
        program: &Arc<Program>,
        replicas: i64,
    ) -> Result<u64, Failure> {
        match self
            .write("create a Deployment", |model| {
                model.create_deployment(role, resource.uid, program, replicas)
            })
            .await
        {
            Err(Failure::Outdated) => {
                let found = self.get("Deployment", |model| model.deployment(role).cloned()).await?;
                found.filter(|it| it.program.run == program.run).map(|it| it.uid).ok_or(Failure::Outdated)
            }
            made => made,
        }
    }

    async fn create_configuration(&self, owner: u64, program: &Arc<Program>) -> Result<(), Failure> {
        let create =
            || self.write("create the configuration", |model| model.create_configuration(owner, program));
        match create().await {
            Err(Failure::Outdated) => {}
            made => return made,
        }
        if let Some(found) = self.get("configuration", |model| model.configuration.clone()).await? {
            if found.owner == owner {
                return Ok(());
            }
            if self.get("Deployment", |model| model.deployment(Role::JobManager).map(|it| it.uid)).await?
                != Some(owner)
            {
                return Err(Failure::Outdated);
            }
            let delete = |model: &mut Model| Ok(model.configuration.take_if(|it| it.uid == found.uid));
            self.write("delete the configuration", delete).await?;
        }
        create().await
    }

    /// The JobManager goes on with `main` whether or not anybody waits for the reply.
    pub async fn submit(
        &self,
        resource: &FlinkResource<'_>,
        at: &Endpoint,
        launch: &Launch,
    ) -> Result<(), Failure> {
        let body = render::submission(resource, launch);
        let given = body["flinkConfiguration"].as_object().into_iter().flatten();
        let mut options: Vec<_> =
            given.filter_map(|(name, value)| Some((name.as_str(), value.as_str()?))).collect();
        let fields = [("savepointPath", keys::RESTORE_PATH.name()), ("jobId", JOB_ID.name())];
        options.extend(
            fields.iter().filter_map(|(field, name)| Some((*name, body.get(field).and_then(Value::as_str)?))),
        );
        let program = Arc::new(program(launch, &options));
        let uploaded = self.tell("upload the jar", at, |_, process| process).await;
        let process = uploaded.map_err(|_| Failure::Refused("the jar could not be uploaded".into()))?;
        let takes = self.model().delay(Quirk::SlowSubmission, 130, 7_000);
        let run = |model: &mut Model| {
            if model.reach(at).map_err(Failure::Unsure)? != process {
                return Err(Failure::Refused("the jar does not exist".into()));
            }
            model.after(takes, Happening::RunMain(process, program.clone()));
            Ok(model.knows_job(process, &program.job_id))
        };
        let duplicate = self.slow_call(Call::Write("run the jar"), takes + 1, run).await?;
        match self.model().process(process) {
            None => Err(Failure::Unsure("connection reset".into())),
            Some(_) if duplicate => Err(Failure::Unsure("DuplicateJobSubmissionException".into())),
            Some(_) if program.quality == Quality::Throws => Err(Failure::Refused("main threw".into())),
            Some(_) if program.quality == Quality::FailsToInitialise => {
                Err(Failure::Refused("it failed".into()))
            }
            Some(_) => Ok(()),
        }
    }
}

/// What the cluster's configuration file says, and how many TaskManagers Weir makes for it.
fn render_cluster(
    resource: &FlinkResource<'_>,
    launch: &Launch,
) -> Result<(Arc<Program>, Option<i64>), Failure> {
    let cluster = render::cluster(resource, launch).map_err(Failure::Refused)?;
    let dependents = cluster.dependents("");
    let mut files = dependents.iter().filter_map(|it| it["data"].as_object()).flatten();
    let file = files.find(|(name, _)| ["config.yaml", "flink-conf.yaml"].contains(&name.as_str()));
    let lines =
        file.and_then(|(_, text)| text.as_str()).unwrap().lines().filter_map(|it| it.split_once(": "));
    let options: Vec<_> =
        lines.map(|(name, value)| (name.trim_matches('"'), value.trim_matches('"'))).collect();
    Ok((
        Arc::new(program(launch, &options)),
        cluster.task_managers.and_then(|it| it["spec"]["replicas"].as_i64()),
    ))
}

const JOB_ID: OptionKey = OptionKey(&["$internal.pipeline.job-id"]);

/// What Flink makes of the options that were rendered for it.
fn program(launch: &Launch, options: &[(&str, &str)]) -> Program {
    let option =
        |key: OptionKey| options.iter().find(|(name, _)| key.0.contains(name)).map(|(_, value)| *value);
    let arguments = launch.spec.job.as_ref().and_then(|job| job.args.as_deref()).unwrap_or_default();
    let named = |quality: &Quality| arguments.get(1) == Some(&format!("{quality:?}"));
    let results_kept = option(OptionKey(&["job-result-store.delete-on-commit"])) == Some("false");
    let result_store = option(OptionKey(&["job-result-store.storage-path"])).unwrap_or("default");
    let retention = option(keys::CHECKPOINT_RETENTION);
    Program {
        run: launch.run_id.clone().unwrap_or_default(),
        image: launch.spec.image.clone().unwrap_or_default(),
        native: launch.spec.mode() == Mode::Native,
        ha: option(keys::HA_TYPE).is_some(),
        result_store: if results_kept { result_store.into() } else { String::new() },
        is_job: launch.spec.job.is_some(),
        job_id: option(JOB_ID).unwrap_or_default().into(),
        release: arguments.first().map_or(0, |release| release.parse().unwrap()),
        quality: Quality::BAD.into_iter().find(named).unwrap_or_default(),
        restore_path: option(keys::RESTORE_PATH).map(Into::into),
        kept_on_cancel: retention == Some("RETAIN_ON_CANCELLATION"),
        kept_on_failure: retention.is_some(),
        takes_checkpoints: option(keys::CHECKPOINT_INTERVAL).is_some(),
        rest_port: option(keys::REST_PORT).map_or(8081, |port| port.parse().unwrap()),
    }
}
