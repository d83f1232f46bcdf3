//! What a rehearsal tries for an edit, and what it makes of the answers.

use super::scene::*;
use crate::api::deployment::Role;
use crate::flink::job_state::FlinkJobState;
use crate::flink::pod::MAIN_CONTAINER;
use TrialForm::{Full, Job, Small};

const NO_NODE: &str = "0/1 nodes are available: 1 Insufficient cpu. preemption: 0/1 nodes are available: 1 Preemption is not helpful for scheduling.";
const NO_ROOM: &str = "0/2 nodes are available: 1 Insufficient cpu, 1 node(s) had untolerated taint. preemption: 0/2 nodes are available: 1 No preemption victims found for incoming pod, 1 Preemption is not helpful for scheduling.";

fn rehearsed(depth: &str, changes: &[Value]) -> Scene {
    Scene::running(&[&[option(".job.upgrade.rehearsal", depth)], changes].concat())
}

impl Scene {
    /// Lets the rehearsal create and delete pods until it waits or is over, and returns those that it has created.
    fn run_trial(&mut self) -> Vec<TrialLaunch> {
        let mut created = Vec::new();
        while self.status.state.phase == Phase::Running {
            let step = self.step();
            match &step.action {
                Some(action @ Action::CreateTrialPod(launch)) => {
                    let (name, owner) = (launch.name.clone(), Some("uid".into()));
                    let pod = Pod {
                        uid: name.clone(),
                        name,
                        owner,
                        role: launch.role,
                        is_trial: true,
                        ..Pod::default()
                    };
                    self.workload().add_pod(pod);
                    created.push(launch.clone());
                    self.conclude(action, Ok(None));
                }
                Some(Action::RemoveWorkload { pods, .. }) => {
                    self.workload().trial_pods.retain(|pod| pods.iter().all(|it| it.uid != pod.uid))
                }
                None if step.wait.is_some_and(|wait| wait.is_zero()) => {}
                _ => break,
            }
        }
        created
    }

    fn trial_pod(&mut self) -> &mut Pod {
        &mut self.workload().trial_pods[0]
    }

    fn refuse_trial_pod(&mut self, message: &str) {
        let action = self.advance().unwrap();
        assert!(matches!(action, Action::CreateTrialPod(_)), "{action:?}");
        self.conclude(&action, Err(Failure::Refused(message.into())));
    }

    fn trial_job_is(&mut self, state: FlinkJobState, exception: Option<&str>) {
        self.trial_pod().address = Some([127, 0, 0, 2].into());
        self.facts.trial_job = Some(TrialJob::Listed { state, exception: exception.map(Into::into) });
    }

    #[track_caller]
    fn assert_held(&mut self, words: &str) {
        self.run_trial();
        assert_eq!((&self.status.state.phase, self.ready_reason()), (&Phase::Running, "RehearsalFailed"));
        assert!(self.error().contains(words), "{:?} lacks {words:?}", self.error());
    }

    /// The edit is held, and then the job fails over and loses its cluster.
    #[track_caller]
    fn assert_old_spec_recovers(&mut self) {
        self.run_trial();
        self.trial_pod().problem = Some("no image.".into());
        self.assert_held("no image.");
        self.job().state = "RESTARTING".into();
        self.assert_held("no image.");
        self.facts.workload = Some(Workload::default());
        let Launch { spec, from, .. } = self.launch();
        assert_eq!((spec.image.as_deref(), from), (Some("flink:1.20"), RestorePoint::HaData));
        assert!(self.error().contains("no image."));
    }

    #[track_caller]
    fn assert_goes_on(&mut self) {
        self.run_trial();
        assert!(matches!(self.status.state.phase, Phase::Stopping(_)), "{}", self.error());
    }
}

#[test]
fn an_edit_gets_the_trial_pods_that_it_needs() {
    let (job_manager, task_manager) = (Role::JobManager, Role::TaskManager);
    let labelled = json!({"podTemplate": {"metadata": {"labels": {"a": "b"}}}});
    let table: [(&str, Value, &[_]); 13] = [
        ("pod", json!({"job": {"args": ["a"], "parallelism": 3}}), &[]),
        ("pod", option("pipeline.name", "a"), &[]),
        ("pod", json!({"image": "other"}), &[(job_manager, Small)]),
        ("pod", json!({"job": {"jarURI": "local:///other.jar"}}), &[(job_manager, Small)]),
        ("pod", option("kubernetes.secrets", "a:/a"), &[(job_manager, Small)]),
        ("pod", labelled, &[(job_manager, Small), (task_manager, Small)]),
        ("pod", json!({"taskManager": {"resource": {"cpu": 9}}}), &[(task_manager, Full)]),
        ("pod", json!({"taskManager": {"resource": {"cpu": 0.5}}}), &[(task_manager, Small)]),
        ("pod", option("kubernetes.taskmanager.node-selector", "a:b"), &[(task_manager, Full)]),
        ("job", json!({"restartNonce": 1}), &[]),
        ("job", json!({"job": {"args": ["a"]}}), &[(job_manager, Job)]),
        (
            "job",
            json!({"taskManager": {"resource": {"cpu": 9}}}),
            &[(job_manager, Job), (task_manager, Full)],
        ),
        ("none", json!({"image": "other"}), &[]),
    ];
    for (depth, edit, expected) in table {
        let mut scene = rehearsed(depth, &[]);
        scene.checkpoints().interval = Some(60 * SECOND);
        let pods: Vec<_> = scene.edit(edit.clone()).run_trial().iter().map(|it| (it.role, it.form)).collect();
        assert_eq!(
            (&pods[..], scene.status.state.phase == Phase::Running),
            (expected, !expected.is_empty()),
            "{edit}"
        );
    }
}

#[test]
fn a_failure_holds_the_upgrade_until_a_later_attempt_passes() {
    let mut scene = rehearsed("pod", &[]);
    scene.upgrade().run_trial();
    assert_eq!((scene.ready_reason(), scene.error()), ("Rehearsing", ""));
    scene.trial_pod().problem = Some("no image.".into());
    scene.assert_held("the JobManager cannot run: no image.");
    assert_eq!(scene.workload().trial_pods, []);

    scene.now += 2 * SECOND;
    assert_eq!(scene.run_trial().len(), 1);
    scene.assert_held("no image.");
    scene.trial_pod().completed = true;
    scene.assert_goes_on();
    assert_eq!(scene.error(), "");
    assert_eq!(scene.workload().trial_pods, []);
}

#[test]
fn a_held_job_takes_its_savepoints_in_its_own_directory_and_a_revert_restarts_nothing() {
    let mut scene = rehearsed("pod", &[option(".periodic.savepoint.interval", "1 h")]);
    scene.facts.preflight = Some(vec![PreflightFinding::QuotaTooSmall { message: "too small".into() }]);
    scene.edit(option("state.savepoints.dir", "/other")).assert_held("too small");
    scene.now += 3600 * SECOND;
    let action = scene.advance();
    assert!(
        matches!(&action, Some(Action::Savepoint { stop: None, directory: Some(it), .. }) if it == "/sp"),
        "{action:?}"
    );
    scene.answer(Progress::Done { location: Some("/sp/1".into()) });
    assert_eq!(scene.edit(option("state.savepoints.dir", "/sp")).advance(), None);
    assert_eq!((scene.ready_reason(), scene.error()), ("Stable", ""));
}

#[test]
fn an_api_server_that_does_not_answer_is_asked_again_and_a_missing_right_is_not() {
    let mut scene = rehearsed("pod", &[]);
    scene.facts.preflight = Some(vec![PreflightFinding::NoAnswer { cause: "timed out".into() }]);
    scene.edit(json!({"restartNonce": 1})).assert_held("timed out");
    scene.facts.preflight = Some(vec![PreflightFinding::NotChecked { cause: "forbidden".into() }]);
    scene.now += 2 * SECOND;
    scene.assert_goes_on();
    assert!(scene.event("RehearsalInconclusive").contains("forbidden"));
}

#[test]
fn a_broken_job_is_repaired_at_once_but_not_with_a_spec_that_has_failed() {
    let mut scene = rehearsed("pod", &[]);
    scene.job().state = "RESTARTING".into();
    assert_eq!(scene.upgrade().stop_method(), "remove");

    let mut scene = rehearsed("pod", &[]);
    scene.upgrade().edit(mode("stateless"));
    scene.assert_old_spec_recovers();
}

#[test]
fn a_held_redeploy_gives_no_state_up_and_does_not_block_a_suspension() {
    let redeploy = json!({"job": {"initialSavepointPath": "/other", "savepointRedeployNonce": 1}});
    let mut scene = rehearsed("pod", &[]);
    scene.upgrade().edit(redeploy).assert_old_spec_recovers();
    scene.come_up();
    scene.edit(json!({"job": {"state": "suspended"}})).assert_goes_on();
}

#[test]
fn a_trial_pod_that_fails_for_another_reason_than_the_edit_holds_nothing() {
    let standalone = json!({"mode": "standalone"});
    for (container, exit_code, reason) in [
        ("proxy", 1, "Rehearsing"),
        (MAIN_CONTAINER, 127, "Rehearsing"),
        (MAIN_CONTAINER, NO_JAR_EXIT_CODE, "RehearsalFailed"),
    ] {
        let mut scene = rehearsed("pod", std::slice::from_ref(&standalone));
        scene.upgrade().run_trial();
        scene.trial_pod().crash =
            Some(Box::new(Crash { container: container.into(), exit_code, ..Crash::default() }));
        scene.run_trial();
        assert_eq!(scene.ready_reason(), reason, "{container} {exit_code}");
    }
}

#[test]
fn a_suspension_and_a_deletion_do_not_wait_and_remove_only_their_own_trial() {
    for deleting in [false, true] {
        let mut scene = rehearsed("pod", &[]);
        let own = scene.upgrade().run_trial().remove(0).name;
        let foreign = Pod { uid: "other".into(), owner: Some("other".into()), ..scene.trial_pod().clone() };
        scene.workload().add_pod(foreign);
        scene.deleting = deleting;
        let step = scene.edit(json!({"job": {"state": "suspended"}})).step();
        assert!(matches!(scene.status.state.phase, Phase::Stopping(_)));
        assert!(
            matches!(step.action, Some(Action::RemoveWorkload { pods, .. }) if pods.len() == 1 && pods[0].uid == own)
        );
    }
}

#[test]
fn a_pending_pod_holds_the_upgrade_only_if_stopping_the_job_would_not_help() {
    for (message, cpu, is_held) in [(NO_NODE, 1.5, true), (NO_ROOM, 1.5, false), (NO_ROOM, 3.0, true)] {
        let mut scene = rehearsed("pod", &[]);
        scene.edit(json!({"taskManager": {"resource": {"cpu": cpu}}})).run_trial();
        scene.trial_pod().unschedulable = Some(message.into());
        let small = scene.run_trial();
        assert_eq!((small.len(), scene.ready_reason()), (usize::from(message == NO_ROOM), "Rehearsing"));
        assert!(scene.error().contains("Insufficient cpu"));
        scene.workload().trial_pods.iter_mut().skip(1).for_each(|pod| pod.completed = true);
        scene.now += 31 * SECOND;
        scene.run_trial();
        assert_eq!(
            (scene.ready_reason() == "RehearsalFailed", scene.workload().trial_pods.len()),
            (message == NO_NODE, 1)
        );
        scene.now += 300 * SECOND;
        if is_held { scene.assert_held("Insufficient cpu") } else { scene.assert_goes_on() }
    }
}

#[test]
fn a_missing_volume_fails_and_one_that_the_job_holds_does_not() {
    let table = [
        ("FailedMount: secret \"key\" not found", "RehearsalFailed"),
        ("FailedMount: configmap \"OWN\" not found", "Rehearsing"),
        ("FailedAttachVolume: Multi-Attach error for volume \"a\"", "Upgrading"),
    ];
    for (warning, reason) in table {
        let mut scene = rehearsed("pod", &[]);
        scene.upgrade().run_trial();
        scene.now += 3 * SECOND;
        for _ in 0..2 {
            let pods = scene.workload().trial_pods.iter_mut();
            let warned = pods.map(|pod| {
                pod.creating = true;
                (pod.uid.clone(), Some(warning.replace("OWN", &pod.name)))
            });
            scene.facts.pod_warnings = warned.collect();
            if reason == "Upgrading" || scene.ready_reason() == "Rehearsing" {
                scene.run_trial();
            }
        }
        assert_eq!(scene.ready_reason(), reason, "{warning}");
    }
}

#[test]
fn a_refused_trial_lets_the_upgrade_go_on_unless_an_earlier_one_has_failed() {
    for has_failed in [false, true] {
        let mut scene = rehearsed("pod", &[]);
        scene.upgrade();
        if has_failed {
            scene.run_trial();
            scene.trial_pod().problem = Some("no image.".into());
            scene.assert_held("no image.");
            scene.now += 2 * SECOND;
        }
        scene.refuse_trial_pod("minimum cpu usage per Container is 1");
        scene.refuse_trial_pod("pods \"a\" is forbidden: exceeded quota");
        if has_failed {
            scene.assert_held("no image.");
        } else {
            scene.assert_goes_on();
            assert!(scene.event("RehearsalInconclusive").ends_with("refuses a trial pod: exceeded quota"));
        }
    }
}

#[test]
fn a_subsumed_checkpoint_is_no_failure_and_a_savepoint_takes_its_place() {
    let mut scene = rehearsed("job", &[]);
    scene.checkpoints().interval = Some(60 * SECOND);
    scene.checkpoints().completed = snapshot(5, "/chk/chk-5");
    assert_eq!(scene.upgrade().run_trial()[0].launch.from, checkpoint("/chk/chk-5"));
    scene.trial_job_is(
        FlinkJobState::Failed,
        Some("FileNotFoundException: Cannot find checkpoint '/chk/chk-5'"),
    );
    assert_eq!(scene.run_trial(), []);
    assert!(matches!(scene.last_step.as_ref().unwrap().action, Some(Action::Savepoint { stop: None, .. })));
    assert_eq!(scene.error(), "");

    scene.answer(Progress::Done { location: Some("/sp/1".into()) });
    assert_eq!(scene.run_trial()[0].launch.from, savepoint("/sp/1"));
    scene.trial_job_is(FlinkJobState::Failed, Some("Cannot map checkpoint/savepoint state /sp/1"));
    scene.assert_held("the job fails: Cannot map");
    scene.now += 2 * SECOND;
    assert_eq!(scene.run_trial()[0].launch.from, checkpoint("/chk/chk-5"));
    scene.trial_job_is(FlinkJobState::Running, None);
    scene.assert_goes_on();
}

#[test]
fn a_jar_that_an_interrupted_upload_may_have_left_is_removed() {
    let cluster = option(".job.upgrade.rehearsal", "pod");
    let mut scene = Scene::session_job(&[], &[cluster]).started();
    assert!(matches!(
        scene.edit(json!({"job": {"args": ["a"]}})).advance(),
        Some(Action::UploadTrialJar(..))
    ));
    assert_eq!(scene.edit(json!({"job": {"args": null}})).advance(), None);
    scene.now += 15 * SECOND;
    let removal = scene.advance().unwrap();
    assert!(matches!(removal, Action::RemoveTrialJar(_)));
    scene.conclude(&removal, Ok(None));
    assert_eq!((scene.advance(), scene.ready_reason()), (None, "Stable"));
}
