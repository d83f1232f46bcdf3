//! Looking at the current run, and showing what was seen.

use super::Millis;
use super::ledger::{Phase, RestorePoint};
use super::observed::{Deployment, Job, Pod, Query, Workload};
use super::planner::{MINUTE, Next, Planner, SECOND};
use crate::api::deployment::{Mode, Role};
use crate::api::status::{JobManagerStatus, TaskManagerInfo};
use crate::flink::{effective, keys, memory, pod};

#[derive(Clone, Copy, Debug, Default)]
pub struct Sight<'a> {
    /// The run is no longer there: its Deployment is missing, or its session cluster forgot it.
    pub gone: bool,
    /// Its JobManager Deployment, while that is scaled to zero.
    pub idle: Option<&'a Deployment>,
    pub answers: bool,
    pub job: Option<&'a Job>,
    /// It is proven that no JobManager of this run ever came up.
    pub never_ran: bool,
}

impl Sight<'_> {
    pub fn is_healthy(&self) -> bool {
        self.job.is_some_and(Job::is_healthy)
    }
}

impl<'a> Planner<'a> {
    pub(super) fn look(&mut self) -> Result<Sight<'a>, Query> {
        let sight =
            if self.subject.is_session_job() { self.look_at_session_job()? } else { self.look_at_cluster()? };
        match sight.job {
            Some(job) => self.show_job(job),
            None if self.is_session_cluster() || super::is_terminal(self.record.job_state()) => {}
            None => self.show_job_state("RECONCILING"),
        }
        if !sight.is_healthy() {
            self.record_last_seen();
        }
        Ok(sight)
    }

    fn look_at_session_job(&mut self) -> Result<Sight<'a>, Query> {
        if self.subject.session_cluster_spec().is_none() {
            return Ok(Sight {
                gone: self.workload()?.live(Role::JobManager).next().is_none(),
                ..Sight::default()
            });
        }
        // A cluster that is being deleted is never started again.
        if self.subject.deleting && self.host_is_gone_for_good()? {
            return Ok(Sight { gone: true, ..Sight::default() });
        }
        let (jobs, id) = (self.jobs()?, self.job_id());
        let job = jobs.and_then(|jobs| jobs.iter().find(|job| job.id == id));
        Ok(Sight { gone: jobs.is_some() && job.is_none(), answers: jobs.is_some(), job, ..Sight::default() })
    }

    fn look_at_cluster(&mut self) -> Result<Sight<'a>, Query> {
        let workload = self.workload()?;
        self.show_task_managers(workload);
        let Some(deployment) = self.own_deployment()? else {
            self.record.shown.job_manager_deployment_status = Some(JobManagerStatus::Missing);
            self.track_progress(None)?;
            return Ok(Sight { gone: true, ..Sight::default() });
        };
        let jobs = self.jobs()?;
        let started = workload.live(Role::JobManager).any(|pod| pod.started);
        self.run().came_up |= jobs.is_some() || self.shows_signs_of_life()?;
        self.track_progress(jobs.map(Vec::as_slice))?;

        let id = self.job_id();
        let own = |jobs: &'a Vec<Job>| {
            jobs.iter().max_by_key(|job| (!job.is_terminal(), job.id == id, job.started_at))
        };
        let job = jobs.filter(|_| !self.is_session_cluster()).and_then(own);
        let failing = jobs.is_none() && self.report_pods(workload, Role::JobManager, Some(deployment))?;
        if jobs.is_some() && !job.is_some_and(|job| job.is_healthy() || job.is_terminal()) {
            self.report_pods(workload, Role::TaskManager, self.own_task_managers()?)?;
        }
        if jobs.is_some_and(Vec::is_empty) && !self.is_session_cluster() {
            self.report_no_job();
        }
        if jobs.is_none() && started && !failing {
            self.report_silence();
        }
        self.record.shown.job_manager_deployment_status = Some(match () {
            () if jobs.is_some() => JobManagerStatus::Ready,
            () if failing => JobManagerStatus::Error,
            () if started => JobManagerStatus::DeployedNotReady,
            () => JobManagerStatus::Deploying,
        });
        if jobs.is_some() {
            self.show_cluster_info(workload)?;
        }
        let idle = Some(deployment).filter(|deployment| deployment.replicas == 0);
        Ok(Sight { gone: false, idle, answers: jobs.is_some(), job, never_ran: !self.run().came_up })
    }

    /// Whether Kubernetes shows that a JobManager of this run has come up.
    pub(super) fn shows_signs_of_life(&self) -> Result<bool, Query> {
        let workload = self.workload()?;
        // In native mode only a JobManager that runs the job makes TaskManagers.
        let has_workers =
            self.deployed.mode() == Mode::Native && workload.live(Role::TaskManager).next().is_some();
        Ok(has_workers
            || workload.live(Role::JobManager).any(|pod| pod.started)
            || self.own_deployment()?.is_some_and(|deployment| deployment.was_available))
    }

    /// The JobManager Deployment of this very run. One that is being deleted does not count.
    pub(super) fn own_deployment(&self) -> Result<Option<&'a Deployment>, Query> {
        let run = self.record.ledger.run.as_ref().and_then(|run| run.id.as_ref());
        let found = self.workload()?.job_manager.as_ref();
        Ok(found.filter(|it| {
            self.owns(it, Role::JobManager)
                && !it.deleting
                && it.run.as_ref().is_none_or(|id| run.is_none_or(|run| run == id))
        }))
    }

    /// Names the first thing that keeps a role's pods from running.
    fn report_pods(
        &mut self,
        workload: &'a Workload,
        role: Role,
        deployment: Option<&Deployment>,
    ) -> Result<bool, Query> {
        let pods = || workload.pods.iter().filter(|pod| pod.role == role && !pod.terminating);
        let mut problem = deployment
            .and_then(|it| it.problem.clone())
            .or_else(|| pods().find_map(|pod| pod.problem.clone()));
        let stuck = |pod: &&Pod| pod.creating && self.since(pod.created_at) > 8 * SECOND;
        if let Some(pod) = pods().find(stuck).filter(|_| problem.is_none()) {
            problem = self
                .observed
                .pod_warning
                .clone()
                .ok_or_else(|| Query::PodWarning { uid: pod.uid.clone() })?;
        }
        let role = if role == Role::JobManager { "JobManager" } else { "TaskManager" };
        Ok(problem
            .map(|problem| self.report("PodFailure", format!("The {role} cannot run: {problem}")))
            .is_some())
    }

    /// How long this run has shown its job's present state.
    pub(super) fn job_state_age(&self) -> Millis {
        let started_at = self.record.ledger.run.as_ref().map(|run| run.started_at);
        self.since(self.record.job_state_since().max(started_at).unwrap_or_default())
    }

    /// A JobManager that restarts after its job ended knows that it must not run it, and no more.
    fn report_no_job(&mut self) {
        let started_at = self.run().job_manager_started_at();
        let (state, age) = (self.record.job_state(), self.job_state_age().min(self.since(started_at)));
        if (state == "RECONCILING" || super::is_terminal(state)) && age > 2 * MINUTE {
            let cause = "The JobManager lists no job: its main method has not submitted one, or the job ended before the JobManager restarted.";
            let remedy = match self.run().taskless {
                true => {
                    "The job has processed nothing, so an edit of its spec starts it with its state.".into()
                }
                false => self.how_to_restore_by_hand(),
            };
            self.report("NoJob", format!("{cause} {remedy}"));
        }
    }

    fn report_silence(&mut self) {
        let started_at = self.run().job_manager_started_at();
        if self.deployed_config().flag(keys::REST_TLS) == Some(true) {
            self.report(
                "JobManagerSilent",
                "Weir cannot follow this job, because it does not speak TLS to Flink's REST API.",
            );
        } else if self.since(started_at) > 2 * MINUTE {
            self.report("JobManagerSilent", "The JobManager does not answer on its REST port.");
        }
    }

    pub(super) fn wait_for_host(&mut self) -> Next {
        let name = self.subject.cluster_name();
        // A job that is applied together with its cluster has nothing to complain of at first.
        let first_start = self.record.ledger.transition.filter(|_| self.record.ledger.run.is_none());
        let patience = first_start.map_or(0, |it| (2 * MINUTE).saturating_sub(self.since(it.since)));
        match self.subject.session_cluster_spec() {
            None => self.report(
                "NoSessionCluster",
                format!("Waiting for a session cluster named {name} in this namespace."),
            ),
            Some(_) if self.subject.session_cluster.as_ref().is_some_and(|host| host.deleting) => self
                .report(
                    "NoSessionCluster",
                    format!("The session cluster {name} is being deleted, and takes no job."),
                ),
            Some(_) if patience > 0 => {}
            Some(_) => self
                .report("SessionClusterDown", format!("Waiting for the session cluster {name} to answer.")),
        }
        let has_process =
            self.observed.workload.as_ref().is_some_and(|workload| workload.serving().is_some());
        match () {
            () if has_process => Next::After(SECOND),
            () if patience > 0 => Next::After(patience),
            () => Next::Rest,
        }
    }

    /// A job without a graph reports no checkpoints, whatever it has taken: in Weir's sight, or
    /// unseen under an earlier JobManager.
    pub(super) fn hides_checkpoints(&self) -> bool {
        let Some(run) = self.record.ledger.run.as_ref().filter(|run| !run.taskless) else { return false };
        let processes = run.submitted_to.as_ref().zip(self.observed.workload.as_ref());
        let failed_over = processes.is_some_and(|(first, workload)| *first != workload.incarnation());
        let mut jobs = self.observed.jobs.iter().flatten().flatten();
        // Weir does not see an application's submission, so cannot tell it from a recovery.
        let may_recover =
            |job: &Job| run.ha.is_some() && run.submitted_to.is_none() && job.state.name() == "INITIALIZING";
        jobs.any(|job| {
            job.id == run.job_id && job.graphless && (run.was_healthy || failed_over || may_recover(job))
        })
    }

    fn show_job(&mut self, job: &Job) {
        self.run().job_id.clone_from(&job.id);
        self.run().was_healthy |= job.is_healthy();
        // From here on the job has state of its own, and `initialSavepointPath` has had its turn.
        // After a stop the restore point is the next run's, whatever the last one still does.
        let ledger = &self.record.ledger;
        if job.is_healthy() && ledger.restore == RestorePoint::Initial && ledger.phase != Phase::Stopped {
            self.record.ledger.restore = self.run().from.clone();
            self.record.ledger.before_redeploy = None;
        }
        self.show_job_state(if job.state.name() == "RUNNING" && !job.all_tasks_up {
            "CREATED"
        } else {
            job.state.name()
        });
        let status = self.record.job_status();
        status.job_id = Some(job.id.clone());
        status.job_name = Some(job.name.clone());
        status.start_time = Some(job.started_at.to_string());
    }

    pub(super) fn show_job_state(&mut self, state: &str) {
        if self.record.job_state() != state {
            let status = self.record.job_status();
            (status.state, status.update_time) = (Some(state.into()), Some(self.now.to_string()));
        }
    }

    pub(super) fn show_task_managers(&mut self, workload: &Workload) {
        let replicas = workload.live(Role::TaskManager).filter(|pod| !pod.terminating).count();
        self.record.shown.task_manager = Some(TaskManagerInfo {
            label_selector: Some(format!("component=taskmanager,app={}", self.subject.name)),
            replicas: replicas.try_into().ok(),
        });
    }

    fn show_cluster_info(&mut self, workload: &Workload) -> Result<(), Query> {
        let mut info = self.record.shown.cluster_info.take().unwrap_or_default();
        if !info.contains_key("flink-version")
            && let Some(about) = self.ask(self.observed.about.as_ref(), Query::About)?
        {
            info.extend([
                ("flink-version".into(), about.version.clone()),
                ("flink-revision".into(), about.revision.clone()),
            ]);
        }
        let config = self.deployed_config();
        let (mut cpu, mut bytes) = (0.0, 0_u64);
        for role in Role::BOTH {
            let pods = workload.live(role).filter(|pod| !pod.terminating).count();
            let template = pod::merged_template(self.deployed, config, role);
            let size = memory::process_size(self.deployed, config, role).unwrap_or_default();
            cpu += effective::cpu(self.deployed, config, role, &template) * pods as f64;
            bytes = bytes.saturating_add(size.saturating_mul(pods as u64));
        }
        info.insert("total-cpu".into(), format!("{:?}", (cpu * 1000.0).round() / 1000.0));
        info.insert("total-memory".into(), bytes.to_string());
        self.record.shown.cluster_info = Some(info);
        Ok(())
    }
}
