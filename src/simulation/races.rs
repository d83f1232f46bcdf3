//! Races that need several coincidences, which a short random search would miss. Each injects a fault at a
//! named call, or after every write of a transition in turn, and says how it must end.

use super::calls::{Call, WRITE_STATUS};
use super::ending::Ending;
use super::ending::Ending::{Deleted, RestoreByHand, Running};
use super::engine::Engine;
use super::history::{History, Incident, SavepointFault, TimedIncident, Variation, Watch, When};
use super::model::Model;
use super::oracle_state::Cause;
use super::oracle_state::StartedFrom;
use super::oracle_state::StartedFrom::{Checkpoint, Empty, Owners, Savepoint};
use super::owner::{ClusterType, DesiredSpec, Edit, Quality, Rehearsal, Switch};
use super::search::{describe, play};
use crate::api::Kind;
use crate::api::job::{JobState, RestoreStrategy, UpgradeMode};

const RELEASE: Incident = Incident::Edit(Edit::Release(Quality::Good));
const REVERT: Incident = Incident::Edit(Edit::Revert);
const RESTART: Incident = Incident::Edit(Edit::Restart);
const SETTLED: When = When::After(3_000);
const AT_ONCE: When = When::After(0);

/// An ending, and the state of the last start.
type End = (Ending, StartedFrom);

fn desired(cluster_type: ClusterType, mode: UpgradeMode, switches: &[Switch]) -> DesiredSpec {
    DesiredSpec { cluster_type, mode, switches: switches.into(), ..DesiredSpec::default() }
}

fn savepoint_mode(cluster_type: ClusterType, switches: &[Switch]) -> DesiredSpec {
    desired(cluster_type, UpgradeMode::Savepoint, switches)
}

fn state(state: JobState) -> Incident {
    Incident::Edit(Edit::State(state))
}

fn owner_must_act(reason: &str) -> Ending {
    Ending::OwnerMustAct(reason.into())
}

fn history(desired: &DesiredSpec, variations: &[Variation], steps: &[TimedIncident]) -> History {
    History { desired: desired.clone(), variations: variations.into(), steps: steps.into() }
}

fn end_of(history: &History) -> End {
    let outcome = play(history, false).0.unwrap_or_else(|_| panic!("{}", describe(history)));
    (outcome.ending, outcome.starts.last().map_or(Empty, |(_, origin)| *origin))
}

#[track_caller]
fn check(desired: &DesiredSpec, variations: &[Variation], steps: &[TimedIncident], end: End) {
    let history = history(desired, variations, steps);
    assert_eq!(end_of(&history), end, "{}", describe(&history));
}

/// Plays `before`, injects an incident after one of the writes that follow, and plays `after`. Over all those
/// writes, exactly the given ends must come about.
#[track_caller]
fn sweep(
    desired: &DesiredSpec,
    before: &[TimedIncident],
    incident: Incident,
    after: &[TimedIncident],
    ends: &[End],
) {
    let mut engine = Engine::new(Model::new(&history(desired, &[], &[]), false));
    engine.play(before);
    let earlier = engine.model().writes;
    engine.settle().unwrap();
    let writes = engine.model().writes - earlier;
    let mut missing = ends.to_vec();
    for write in 0..writes {
        let history =
            history(desired, &[], &[before, &[(When::WritePoint(2 * write + 1), incident)], after].concat());
        let end = end_of(&history);
        assert!(ends.contains(&end), "{end:?}\n{}", describe(&history));
        missing.retain(|it| *it != end);
    }
    assert!(missing.is_empty(), "no history ends in {missing:?}");
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_a_redeploy_that_is_taken_back_returns_to_the_jobs_own_state_until_it_has_run() {
    let redeploy = [(SETTLED, Incident::Edit(Edit::Redeploy))];
    let ends = [(Running, Checkpoint), (Running, Owners)];
    sweep(&savepoint_mode(ClusterType::Native, &[]), &redeploy, REVERT, &[], &ends);
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_reverting_a_bad_release_brings_the_job_back_with_its_state() {
    for cluster_type in [ClusterType::Native, ClusterType::Standalone, ClusterType::Session] {
        for (mode, switches, origin) in [
            (UpgradeMode::Savepoint, &[][..], Savepoint),
            (UpgradeMode::Savepoint, &[Switch::Ha], Savepoint),
            (UpgradeMode::LastState, &[Switch::Ha], Checkpoint),
        ] {
            let of_cluster = (cluster_type == ClusterType::Native).then_some(Quality::NoRights);
            for quality in [Quality::Throws, Quality::FailsToInitialise].into_iter().chain(of_cluster) {
                let steps =
                    [(SETTLED, Incident::Edit(Edit::Release(quality))), (When::After(40_000), REVERT)];
                check(&desired(cluster_type, mode, switches), &[], &steps, (Running, origin));
            }
        }
    }
}

#[test]
fn a_release_that_fails_while_initialising_is_rolled_back_with_its_state() {
    let steps = [(When::After(6_000), Incident::Edit(Edit::Release(Quality::FailsToInitialise)))];
    for (mode, origin) in [(UpgradeMode::Savepoint, Savepoint), (UpgradeMode::LastState, Checkpoint)] {
        let desired = desired(ClusterType::Native, mode, &[Switch::Ha, Switch::Rollback]);
        check(&desired, &[], &steps, (owner_must_act("Rollback"), origin));
    }
}

#[test]
fn a_job_without_checkpoints_is_recovered_from_its_savepoint() {
    let desired = savepoint_mode(ClusterType::Native, &[Switch::Ha, Switch::NoCheckpoints]);
    let lose_cluster =
        [(SETTLED, Incident::Edit(Edit::Savepoint)), (When::After(6_000), Incident::DeleteDeployment)];
    check(&desired, &[], &lose_cluster, (Running, Savepoint));
    check(&desired, &[], &[&[(SETTLED, RELEASE)], &lose_cluster[..]].concat(), (Running, Savepoint));
}

#[test]
fn a_job_manager_that_is_scaled_up_late_has_not_run_for_all_that() {
    let steps = [
        (SETTLED, Incident::Edit(Edit::Release(Quality::NoImage))),
        (When::Within(Call::Write("create the configuration")), Incident::Crash { down_for: 60_000 }),
        (When::After(70_000), REVERT),
    ];
    check(&savepoint_mode(ClusterType::Standalone, &[]), &[], &steps, (Running, Savepoint));
}

#[test]
fn a_job_manager_that_starts_late_is_watched_as_closely_as_any() {
    let steps = [
        (SETTLED, Incident::Edit(Edit::Release(Quality::FailsToInitialise))),
        (When::Before(Call::Write("create a Deployment")), Incident::Crash { down_for: 400_000 }),
        (When::After(440_000), REVERT),
    ];
    check(
        &desired(ClusterType::Standalone, UpgradeMode::LastState, &[Switch::Ha]),
        &[],
        &steps,
        (Running, Checkpoint),
    );
}

#[test]
fn a_late_first_list_and_changed_defaults_leave_a_healthy_job_alone() {
    let late_lists = Watch::ALL.map(|watch| Incident::RestartWithLateList(watch, 2_000));
    for incident in late_lists.into_iter().chain([Incident::ChangeDefaults]) {
        for cluster_type in [ClusterType::Standalone, ClusterType::Session] {
            let history =
                history(&savepoint_mode(cluster_type, &[]), &[], &[(When::After(10_000), incident)]);
            let (outcome, engine) = play(&history, false);
            assert_eq!(outcome.map(|it| it.ending), Ok(Running), "{}", describe(&history));
            assert!(engine.model().last_write < super::model::START + 10_000, "{}", describe(&history));
        }
    }
}

#[test]
fn a_session_job_that_may_have_run_is_not_submitted_again_from_its_old_state() {
    let steps = [
        (SETTLED, RELEASE),
        (When::Within(Call::Write("run the jar")), Incident::Crash { down_for: 4_000 }),
        (When::After(3_000), Incident::KillJobManager),
    ];
    check(
        &savepoint_mode(ClusterType::Session, &[]),
        &[],
        &steps,
        (RestoreByHand(Cause::JobManagerLost), Savepoint),
    );
}

#[test]
fn a_job_manager_that_comes_up_after_it_was_given_up_has_run() {
    let steps = [
        (When::Within(Call::Write("scale")), RELEASE),
        (When::Before(Call::Write("scale to zero")), Incident::Crash { down_for: 4_000 }),
    ];
    check(&savepoint_mode(ClusterType::Native, &[]), &[], &steps, (Running, Savepoint));
}

#[test]
fn hazard_16_a_stale_resource_causes_no_second_stop() {
    // The old leader has decided to stop the job, and wakes when the new one has asked for that.
    for hangs_for in [50, 150] {
        let steps =
            [(SETTLED, RELEASE), (When::Before(Call::Write(WRITE_STATUS)), Incident::Depose { hangs_for })];
        let desired = savepoint_mode(ClusterType::Native, &[]);
        check(&desired, &[], &steps, (Running, Savepoint));
        let story = describe(&history(&desired, &[], &steps));
        assert_eq!(story.matches("Weir: take a savepoint").count(), 1, "{story}");
    }
}

#[test]
fn hazard_17_a_deposed_leaders_objects_do_not_replace_those_of_the_next_run() {
    for call in ["create a Deployment", "create the configuration"] {
        let steps = [
            (When::Before(Call::Write(call)), Incident::Depose { hangs_for: 5_000 }),
            (When::After(2_000), RELEASE),
            (When::After(4_000), Incident::KillJobManager),
        ];
        check(&savepoint_mode(ClusterType::Native, &[]), &[], &steps, (Running, Savepoint));
    }
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_a_deposed_leaders_task_managers_do_not_block_the_next_run() {
    let before = [
        (When::Within(Call::Write("create the configuration")), Incident::Depose { hangs_for: 3_500 }),
        (When::After(2_000), RELEASE),
    ];
    let desired = desired(ClusterType::Standalone, UpgradeMode::Stateless, &[]);
    sweep(&desired, &before, Incident::Hang(4_000), &[], &[(Running, Empty)]);
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_a_session_job_is_cancelled_when_its_cluster_restarts_during_the_deletion_of_both() {
    let before = [
        (SETTLED, Incident::Delete(Kind::Deployment)),
        (When::After(100), Incident::KillJobManager),
        (AT_ONCE, Incident::Delete(Kind::SessionJob)),
    ];
    let crash = Incident::Crash { down_for: 20_000 };
    sweep(&savepoint_mode(ClusterType::Session, &[Switch::Ha]), &before, crash, &[], &[(Deleted, Empty)]);
}

#[test]
fn a_checkpoint_that_completes_just_before_the_cancel_is_the_restore_point() {
    let steps = [(SETTLED, RELEASE), (When::Before(Call::Write("cancel")), Incident::Hang(2_100))];
    check(&desired(ClusterType::Native, UpgradeMode::LastState, &[]), &[], &steps, (Running, Checkpoint));
}

#[test]
fn a_job_manager_never_sees_its_task_managers_go() {
    let variations = [Variation::NoRestartStrategy, Variation::SlowJobManagerExit];
    let desired = desired(ClusterType::Native, UpgradeMode::LastState, &[Switch::Ha]);
    check(&desired, &variations, &[(SETTLED, RELEASE)], (Running, Checkpoint));
}

#[test]
fn a_lagging_cache_decides_nothing() {
    let steps =
        [(When::Before(Call::Write("create a Deployment")), Incident::Lag(Watch::Deployments, 5_000))];
    check(&savepoint_mode(ClusterType::Native, &[]), &[], &steps, (Running, Empty));
}

#[test]
fn a_session_job_outlasts_its_terminating_job_manager() {
    let steps = [
        (SETTLED, RESTART),
        (When::Within(Call::Write("scale to zero")), Incident::Delete(Kind::SessionJob)),
    ];
    let desired = desired(ClusterType::Session, UpgradeMode::Stateless, &[]);
    check(&desired, &[Variation::SlowJobManagerExit], &steps, (Deleted, Empty));
}

#[test]
fn a_job_manager_that_lists_no_job_is_reported() {
    let steps = [(SETTLED, Incident::FailJob), (AT_ONCE, Incident::KillJobManager)];
    let desired = desired(ClusterType::Native, UpgradeMode::Stateless, &[Switch::Ha]);
    check(&desired, &[], &steps, (RestoreByHand(Cause::JobManagerLost), Empty));
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_a_new_flink_version_during_a_recovery_does_not_restart_the_job_without_end() {
    let (lost, new_version) =
        ([(SETTLED, Incident::DeleteDeployment)], Incident::Edit(Edit::Toggle(Switch::Flink2)));
    let ends = [(Running, Savepoint), (Running, Checkpoint)];
    sweep(&savepoint_mode(ClusterType::Native, &[Switch::Ha]), &lost, new_version, &[], &ends);
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_a_session_job_is_not_cancelled_while_a_new_job_manager_recovers_it() {
    let desired = desired(ClusterType::Session, UpgradeMode::LastState, &[Switch::Ha]);
    sweep(&desired, &[(SETTLED, RESTART)], RELEASE, &[], &[(Running, Checkpoint)]);
    // With a slow submission the restart follows at once, before the job was seen to run.
    let steps = [(When::After(4_000), RESTART), (When::Within(Call::Write("scale to zero")), RELEASE)];
    check(
        &desired,
        &[Variation::SlowJobManagerExit, Variation::SlowSubmission],
        &steps,
        (Running, Checkpoint),
    );
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_a_session_job_that_its_owner_cancels_during_a_recovery_keeps_its_checkpoint() {
    let desired = desired(ClusterType::Session, UpgradeMode::LastState, &[Switch::Ha]);
    let resume = [(When::After(9_000), state(JobState::Running))];
    sweep(&desired, &[(SETTLED, RESTART)], state(JobState::Cancelled), &resume, &[(Running, Checkpoint)]);
}

#[test]
#[ignore = "takes long; see docs/simulation.md"]
fn long_an_edit_during_a_session_clusters_restart_does_not_erase_its_jobs() {
    for switch in [Switch::Flink2, Switch::Ha] {
        let (desired, edit) =
            (savepoint_mode(ClusterType::Session, &[Switch::Ha]), Incident::Edit(Edit::Toggle(switch)));
        sweep(&desired, &[(SETTLED, RESTART)], edit, &[], &[(owner_must_act("UpgradeBlocked"), Empty)]);
    }
}

#[test]
fn an_invalid_edit_during_a_savepoint_does_not_bring_the_earlier_nonce_back() {
    let (savepoint, invalid) =
        (Incident::Edit(Edit::Savepoint), Incident::Edit(Edit::Release(Quality::Invalid)));
    let steps = [
        (SETTLED, savepoint),
        (SETTLED, savepoint),
        (When::Within(Call::Write("take a savepoint")), invalid),
    ];
    check(&DesiredSpec::default(), &[], &steps, (owner_must_act("ValidationError"), Empty));
}

#[test]
fn a_job_that_is_being_submitted_takes_no_checkpoint_unseen() {
    let desired = DesiredSpec { strategy: Some(RestoreStrategy::LatestState), ..DesiredSpec::default() };
    let steps = [
        (SETTLED, Incident::Edit(Edit::Redeploy)),
        (When::Within(Call::Write("scale")), Incident::Hang(0)),
        (When::Within(Call::Ask("jobs")), RELEASE),
    ];
    check(
        &desired,
        &[Variation::SlowJobManagerExit, Variation::SlowTaskManagerExit],
        &steps,
        (Running, Owners),
    );
}

#[test]
fn a_session_job_that_outlives_a_reverted_redeploy_does_not_start_empty() {
    let steps = [
        (SETTLED, Incident::Edit(Edit::Redeploy)),
        (When::Within(Call::Write(WRITE_STATUS)), Incident::Crash { down_for: 20_000 }),
        (When::After(100), REVERT),
    ];
    check(&savepoint_mode(ClusterType::Session, &[]), &[], &steps, (Running, Checkpoint));
}

#[test]
fn an_application_that_ran_unseen_is_not_cancelled_while_it_is_recovered() {
    let steps = [
        (When::Within(Call::Write("scale")), Incident::Crash { down_for: 10_000 }),
        (When::After(6_000), Incident::KillJobManager),
        (AT_ONCE, Incident::Edit(Edit::Toggle(Switch::Ha))),
    ];
    check(&savepoint_mode(ClusterType::Native, &[Switch::Ha]), &[], &steps, (Running, Savepoint));
}

#[test]
fn a_failed_job_stays_failed_when_its_job_manager_runs_it_again() {
    let steps = [
        (SETTLED, Incident::FailJob),
        (When::Within(Call::Write(WRITE_STATUS)), Incident::Hang(5_000)),
        (When::After(1_000), Incident::KillJobManager),
    ];
    let end = (owner_must_act("JobFailed"), Empty);
    check(&desired(ClusterType::Native, UpgradeMode::LastState, &[]), &[], &steps, end);
}

#[test]
fn a_job_that_fails_during_its_stop_and_is_then_forgotten_is_reported() {
    let steps = [
        (SETTLED, state(JobState::Suspended)),
        (When::Within(Call::Write("take a savepoint")), Incident::FailJob),
        (When::After(1_000), state(JobState::Running)),
        (AT_ONCE, Incident::EvictJobManager),
    ];
    let end = (RestoreByHand(Cause::JobManagerLost), Empty);
    check(&savepoint_mode(ClusterType::Native, &[Switch::Ha]), &[Variation::SlowSavepoints], &steps, end);
}

#[test]
fn one_lost_call_does_not_cost_a_cancelled_job_its_checkpoint() {
    for call in [Call::Ask("jobs"), Call::Ask("checkpoints"), Call::Write("cancel")] {
        let steps = [
            (SETTLED, state(JobState::Cancelled)),
            (When::Before(call), Incident::Lose),
            (When::After(10_000), state(JobState::Running)),
        ];
        check(&desired(ClusterType::Native, UpgradeMode::LastState, &[]), &[], &steps, (Running, Checkpoint));
    }
}

#[test]
fn a_deployment_that_comes_and_goes_unwatched_is_made_again() {
    let steps = [
        (When::Before(Call::Write("create a Deployment")), Incident::DropEvents(Watch::Deployments, 7_000)),
        (When::Within(Call::Write("scale")), Incident::Hang(0)),
        (When::After(100), Incident::DeleteDeployment),
    ];
    check(&DesiredSpec::default(), &[Variation::SlowController], &steps, (Running, Empty));
}

#[test]
fn a_failed_job_is_named_before_an_older_failed_savepoint() {
    let steps = [
        (SETTLED, Incident::BreakSavepoint(SavepointFault::Fails)),
        (AT_ONCE, Incident::Edit(Edit::Savepoint)),
        (SETTLED, Incident::KillTaskManager),
        (When::Within(Call::Write(WRITE_STATUS)), Incident::KillJobManager),
    ];
    check(
        &DesiredSpec::default(),
        &[Variation::NoRestartStrategy],
        &steps,
        (owner_must_act("JobFailed"), Empty),
    );
}

#[test]
fn a_failed_job_whose_state_is_not_in_the_store_is_told_how_to_restore() {
    let steps = [
        (SETTLED, RESTART),
        (When::After(8_000), Incident::DeleteDeployment),
        (When::After(10_000), Incident::DeleteHaData),
    ];
    check(
        &savepoint_mode(ClusterType::Native, &[Switch::Ha, Switch::NoCheckpoints]),
        &[Variation::ReadableStore],
        &steps,
        (RestoreByHand(Cause::JobManagerLost), Savepoint),
    );
}

#[test]
fn a_job_that_finishes_as_its_cluster_is_deleted_does_not_start_empty() {
    let steps = [
        (When::After(2_573), Incident::DeleteDeployment),
        (When::Before(Call::Write(WRITE_STATUS)), Incident::FinishJob),
    ];
    let end = (RestoreByHand(Cause::NoSnapshotLeft), Empty);
    check(&savepoint_mode(ClusterType::Native, &[]), &[Variation::ReadableStore], &steps, end);
}

#[test]
fn a_session_job_without_checkpoints_keeps_its_savepoint_when_flink_forgets_it() {
    let steps = [
        (SETTLED, RELEASE),
        (When::After(1_500), Incident::Edit(Edit::Savepoint)),
        (When::After(15_000), Incident::EvictJobManager),
        (When::After(685), RELEASE),
        (When::After(898), RESTART),
    ];
    let desired = savepoint_mode(ClusterType::Session, &[Switch::Ha, Switch::NoCheckpoints]);
    check(&desired, &[], &steps, (Running, Savepoint));
}

#[test]
fn a_rescale_that_a_former_leader_sends_late_is_undone() {
    let steps = [
        (When::After(8_000), Incident::Edit(Edit::Parallelism(3))),
        (When::Before(Call::Write("raise an event")), Incident::Depose { hangs_for: 9_000 }),
        (When::After(5_000), Incident::Edit(Edit::Parallelism(4))),
    ];
    let desired =
        DesiredSpec { parallelism: Some(2), ..savepoint_mode(ClusterType::Native, &[Switch::Adaptive]) };
    check(&desired, &[], &steps, (Running, Empty));
}

#[test]
fn an_invalid_edit_does_not_take_a_job_back_to_its_stateless_spec_without_its_state() {
    let steps = [
        (SETTLED, Incident::Edit(Edit::Mode(UpgradeMode::Savepoint))),
        (AT_ONCE, RELEASE),
        (When::Within(Call::Write("scale to zero")), Incident::Edit(Edit::Release(Quality::Invalid))),
    ];
    check(&DesiredSpec::default(), &[], &steps, (owner_must_act("ValidationError"), Savepoint));
}

#[test]
fn a_trial_jar_that_a_former_leader_uploads_late_is_removed() {
    let upload = Call::Write("upload a trial jar");
    let steps = [
        (When::After(8_000), RELEASE),
        (When::Before(upload), Incident::Depose { hangs_for: 9_000 }),
        (When::After(8_000), Incident::Hang(0)),
        (When::Within(upload), Incident::Crash { down_for: 300 }),
    ];
    let desired = DesiredSpec { rehearsal: Rehearsal::Pod, ..savepoint_mode(ClusterType::Session, &[]) };
    check(&desired, &[], &steps, (Running, Savepoint));
}

#[test]
fn a_job_that_begins_while_the_removal_of_its_cluster_is_on_its_way_is_held() {
    let steps =
        [(When::After(55), RELEASE), (When::Before(Call::Write("scale to zero")), Incident::Hang(1_800))];
    let end = (RestoreByHand(Cause::ChangedDuringRemoval), Empty);
    check(&savepoint_mode(ClusterType::Native, &[]), &[], &steps, end);
}

#[test]
fn a_rollback_that_could_not_read_the_state_does_not_restart_the_job_without_end() {
    let steps = [
        (When::After(6_000), Incident::Edit(Edit::Toggle(Switch::Ha))),
        (When::Within(Call::Write("scale")), Incident::Hang(0)),
        (When::After(1_300), Incident::Edit(Edit::Release(Quality::Throws))),
    ];
    let desired = savepoint_mode(ClusterType::Native, &[Switch::Rollback]);
    check(&desired, &[Variation::SlowController], &steps, (owner_must_act("NoRollback"), Savepoint));
}

#[test]
fn a_search_that_holds_nothing_up_does_not_hide_what_does() {
    let steps = [
        (When::Within(Call::Write("run the jar")), Incident::Delete(Kind::Deployment)),
        (When::After(600), Incident::KillJobManager),
    ];
    let desired = DesiredSpec {
        strategy: Some(RestoreStrategy::LatestSavepoint),
        ..desired(ClusterType::Session, UpgradeMode::Stateless, &[])
    };
    let history = history(&desired, &[Variation::ReadableStore], &steps);
    assert_eq!(end_of(&history), (owner_must_act("DeletionBlocked"), Empty));
    assert!(describe(&history).contains("The checkpoint store does not show"));
}

#[test]
fn the_snapshot_that_a_crashing_job_has_restored_is_known_without_its_job_manager() {
    let steps = [
        (SETTLED, Incident::Edit(Edit::Release(Quality::Crashes))),
        (When::After(8_000), Incident::KillJobManager),
        (When::After(100), Incident::Edit(Edit::Release(Quality::FailsToInitialise))),
        (When::After(5_000), RELEASE),
    ];
    check(&savepoint_mode(ClusterType::Native, &[Switch::Ha]), &[], &steps, (Running, Savepoint));
}

#[test]
fn a_job_that_ran_and_finished_unseen_does_not_start_empty() {
    let steps = [
        (When::Within(Call::Write("scale")), Incident::Crash { down_for: 10_000 }),
        (When::After(4_000), Incident::FinishJob),
        (When::After(1_000), Incident::DeleteDeployment),
    ];
    let end = (RestoreByHand(Cause::NoSnapshotLeft), Empty);
    check(&savepoint_mode(ClusterType::Native, &[]), &[Variation::ReadableStore], &steps, end);
}

#[test]
fn a_readable_store_is_no_reason_to_remove_a_job_manager_that_is_about_to_start_its_job() {
    let steps = [(When::After(1_653), RELEASE), (When::After(972), Incident::FinishJob)];
    let history = history(
        &desired(ClusterType::Native, UpgradeMode::LastState, &[]),
        &[Variation::SlowController, Variation::ReadableStore],
        &steps,
    );
    assert!(!describe(&history).contains("Stopping by removing its cluster"), "{}", describe(&history));
}

#[test]
fn an_earlier_savepoint_is_not_taken_for_that_of_a_stop_whose_result_is_lost() {
    let steps = [
        (When::After(7_500), Incident::Edit(Edit::Savepoint)),
        (When::After(1_000), Incident::BreakSavepoint(SavepointFault::Late)),
        (When::After(1_300), RELEASE),
        (When::After(600), Incident::FinishJob),
        (When::After(1_000), Incident::KillJobManager),
    ];
    let end = (RestoreByHand(Cause::NoSnapshotLeft), Empty);
    check(&savepoint_mode(ClusterType::Native, &[]), &[Variation::ReadableStore], &steps, end);
}
