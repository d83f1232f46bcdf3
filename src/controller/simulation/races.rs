//! Races that need several coincidences, which a short random search would miss. A sweep tries
//! one with a fault at each of several writes.

use super::history::{History, Incident, Quirk, Spoiled, Step, Watch, When};
use super::owner::{Edit, Quality, Shape, Switch, Wish};
use super::search::{describe, play};
use crate::api::Kind;
use crate::api::job::{JobState, RestoreStrategy, UpgradeMode};

const RELEASE: Incident = Incident::Edit(Edit::Release(Quality::Good));
const SETTLED: When = When::After(3_000);

fn sweep(shape: Shape, switches: &[Switch], points: &[u32], steps: impl Fn(When) -> Vec<Step>) {
    let wish = Wish { shape, switches: switches.into(), mode: UpgradeMode::Savepoint, ..Wish::default() };
    for &point in points {
        let steps = steps(When::WritePoint(point));
        check(&History { wish: wish.clone(), quirks: Vec::new(), steps });
    }
}

fn check(history: &History) {
    assert!(play(history, false).0.is_ok(), "{}", describe(history));
}

#[test]
fn a_redeploy_that_is_taken_back_does_not_start_the_job_empty() {
    sweep(Shape::Native, &[], &[1, 5, 9, 13, 17, 21, 25], |point| {
        vec![(SETTLED, Incident::Edit(Edit::Redeploy)), (point, Incident::Edit(Edit::Revert))]
    });
}

#[test]
fn a_session_job_that_may_have_run_is_not_submitted_again_from_its_old_state() {
    sweep(Shape::Session, &[], &[15, 17, 19, 21, 23], |point| {
        let crash = Incident::Crash { down_for: 4_000 };
        vec![(SETTLED, RELEASE), (point, crash), (When::After(3_000), Incident::KillJobManager)]
    });
}

#[test]
fn a_job_manager_that_comes_up_after_it_was_given_up_has_run() {
    sweep(Shape::Native, &[], &[1, 3], |point| {
        vec![(When::After(120), RELEASE), (point, Incident::Crash { down_for: 4_000 })]
    });
}

#[test]
fn hazard_16_a_stale_resource_causes_no_second_stop() {
    let wish = Wish { mode: UpgradeMode::Savepoint, ..Wish::default() };
    // The old leader has decided to stop the job, and wakes when the new one has asked for that.
    for hangs_for in [50, 150] {
        let steps = vec![(SETTLED, RELEASE), (When::WritePoint(0), Incident::Depose { hangs_for })];
        let history = History { wish: wish.clone(), quirks: Vec::new(), steps };
        check(&history);
        let story = describe(&history);
        assert_eq!(story.matches("Weir: take a savepoint").count(), 1, "{story}");
    }
}

#[test]
fn hazard_17_a_deposed_leaders_objects_do_not_replace_those_of_the_next_run() {
    sweep(Shape::Native, &[], &[6, 8], |point| {
        vec![
            (point, Incident::Depose { hangs_for: 5_000 }),
            (When::After(2_000), RELEASE),
            (When::After(4_000), Incident::KillJobManager),
        ]
    });
}

#[test]
fn a_deposed_leaders_task_managers_do_not_block_the_next_run() {
    let wish = Wish { shape: Shape::Standalone, ..Wish::default() };
    for hangs_for in [2_500, 3_500, 4_500] {
        let steps = vec![
            (When::WritePoint(10), Incident::Depose { hangs_for }),
            (When::After(2_000), RELEASE),
            (When::WritePoint(hangs_for as u32 / 500 + 14), Incident::Hang(4_000)),
        ];
        check(&History { wish: wish.clone(), quirks: Vec::new(), steps });
    }
}

#[test]
fn a_session_job_is_cancelled_when_its_cluster_restarts_during_the_deletion_of_both() {
    sweep(Shape::Session, &[Switch::Ha], &[5, 7, 9, 11, 15], |point| {
        vec![
            (SETTLED, Incident::Delete(Kind::Deployment)),
            (When::After(100), Incident::KillJobManager),
            (When::After(0), Incident::Delete(Kind::SessionJob)),
            (point, Incident::Crash { down_for: 20_000 }),
        ]
    });
}

#[test]
fn a_checkpoint_that_completes_just_before_the_cancel_is_the_restore_point() {
    let wish = Wish { mode: UpgradeMode::LastState, ..Wish::default() };
    let steps = vec![(SETTLED, RELEASE), (When::WritePoint(1), Incident::Hang(2_100))];
    check(&History { wish, quirks: Vec::new(), steps });
}

#[test]
fn a_job_manager_never_sees_its_task_managers_go() {
    let wish = Wish { mode: UpgradeMode::LastState, switches: vec![Switch::Ha], ..Wish::default() };
    let quirks = vec![Quirk::NoRestartStrategy, Quirk::SlowJobManagerExit];
    check(&History { wish, quirks, steps: vec![(SETTLED, RELEASE)] });
}

#[test]
fn a_lagging_cache_decides_nothing() {
    sweep(Shape::Native, &[], &[0], |point| vec![(point, Incident::Lag(Watch::Deployments, 5_000))]);
}

#[test]
fn a_session_job_outlasts_its_terminating_job_manager() {
    let wish = Wish { shape: Shape::Session, ..Wish::default() };
    let steps = vec![
        (SETTLED, Incident::Edit(Edit::Restart)),
        (When::After(300), Incident::Delete(Kind::SessionJob)),
    ];
    check(&History { wish, quirks: vec![Quirk::SlowJobManagerExit], steps });
}

#[test]
fn a_job_manager_that_lists_no_job_is_reported() {
    let wish = Wish { switches: vec![Switch::Ha], ..Wish::default() };
    let steps = vec![(SETTLED, Incident::FailJob), (When::After(0), Incident::KillJobManager)];
    check(&History { wish, quirks: Vec::new(), steps });
}

#[test]
fn a_new_flink_version_during_a_recovery_does_not_restart_the_job_without_end() {
    let new_version = Incident::Edit(Edit::Toggle(Switch::Flink2));
    sweep(Shape::Native, &[Switch::Ha], &[1, 5, 9, 13, 17], |point| {
        vec![(SETTLED, Incident::DeleteDeployment), (point, new_version)]
    });
}

#[test]
fn a_session_job_is_not_cancelled_while_a_new_job_manager_recovers_it() {
    let wish = Wish { shape: Shape::Session, switches: vec![Switch::Ha], ..Wish::default() };
    let wish = Wish { mode: UpgradeMode::LastState, ..wish };
    // With a slow submission the restart follows at once, before the job was seen to run.
    for quirks in [vec![], vec![Quirk::SlowJobManagerExit, Quirk::SlowSubmission]] {
        for point in [8, 9, 10] {
            let restart = (When::After(4_000), Incident::Edit(Edit::Restart));
            let steps = vec![restart, (When::WritePoint(point), RELEASE)];
            check(&History { wish: wish.clone(), quirks: quirks.clone(), steps });
        }
    }
}

#[test]
fn a_session_job_that_its_owner_cancels_during_a_recovery_keeps_its_checkpoint() {
    let wish = Wish { shape: Shape::Session, switches: vec![Switch::Ha], ..Wish::default() };
    let steps = vec![
        (When::After(4_055), Incident::Edit(Edit::Restart)),
        (When::After(33), Incident::Edit(Edit::State(JobState::Cancelled))),
        (When::After(9_000), Incident::Edit(Edit::State(JobState::Running))),
    ];
    check(&History { wish: Wish { mode: UpgradeMode::LastState, ..wish }, quirks: Vec::new(), steps });
}

#[test]
fn an_edit_during_a_session_clusters_restart_does_not_erase_its_jobs() {
    for switch in [Switch::Flink2, Switch::Ha] {
        sweep(Shape::Session, &[Switch::Ha], &[7, 17, 23, 27, 31], |point| {
            vec![(SETTLED, Incident::Edit(Edit::Restart)), (point, Incident::Edit(Edit::Toggle(switch)))]
        });
    }
}

#[test]
fn an_invalid_edit_during_a_savepoint_does_not_bring_the_earlier_nonce_back() {
    let savepoint = (SETTLED, Incident::Edit(Edit::Savepoint));
    let steps =
        vec![savepoint, savepoint, (When::After(110), Incident::Edit(Edit::Release(Quality::Invalid)))];
    check(&History { wish: Wish::default(), quirks: Vec::new(), steps });
}

#[test]
fn a_job_that_is_being_submitted_takes_no_checkpoint_unseen() {
    let strategy = Some(RestoreStrategy::LatestState);
    let wish = Wish { mode: UpgradeMode::Stateless, strategy, ..Wish::default() };
    let steps = vec![(When::After(7_658), Incident::Edit(Edit::Redeploy)), (When::After(3_791), RELEASE)];
    check(&History { wish, quirks: vec![Quirk::SlowJobManagerExit, Quirk::SlowTaskManagerExit], steps });
}

#[test]
fn a_session_job_that_outlives_a_reverted_redeploy_does_not_start_empty() {
    sweep(Shape::Session, &[], &[2], |point| {
        vec![
            (SETTLED, Incident::Edit(Edit::Redeploy)),
            (point, Incident::Crash { down_for: 20_000 }),
            (When::After(100), Incident::Edit(Edit::Revert)),
        ]
    });
}

#[test]
fn an_application_that_ran_unseen_is_not_cancelled_while_it_is_recovered() {
    let wish = Wish { switches: vec![Switch::Ha], mode: UpgradeMode::Savepoint, ..Wish::default() };
    let steps = vec![
        (When::After(500), Incident::Crash { down_for: 10_000 }),
        (When::After(6_000), Incident::KillJobManager),
        (When::After(80), Incident::Edit(Edit::Toggle(Switch::Ha))),
    ];
    check(&History { wish, quirks: Vec::new(), steps });
}

#[test]
fn a_failed_job_stays_failed_when_its_job_manager_runs_it_again() {
    let steps = vec![
        (When::After(5_809), Incident::FailJob),
        (When::After(737), Incident::Edit(Edit::Savepoint)),
        (When::WritePoint(1), Incident::Hang(5_337)),
        (When::After(1_430), Incident::KillJobManager),
    ];
    let wish = Wish { mode: UpgradeMode::LastState, ..Wish::default() };
    check(&History { wish, quirks: Vec::new(), steps });
}

#[test]
fn a_job_that_fails_during_its_stop_and_is_then_forgotten_is_reported() {
    let steps = vec![
        (SETTLED, Incident::Edit(Edit::State(JobState::Suspended))),
        (When::After(620), Incident::FailJob),
        (When::After(977), Incident::Edit(Edit::State(JobState::Running))),
        (When::After(272), Incident::EvictJobManager),
    ];
    let wish = Wish { switches: vec![Switch::Ha], mode: UpgradeMode::Savepoint, ..Wish::default() };
    check(&History { wish, quirks: vec![Quirk::SlowSavepoints], steps });
}

#[test]
fn one_lost_call_does_not_cost_a_cancelled_job_its_checkpoint() {
    let wish = Wish { mode: UpgradeMode::LastState, ..Wish::default() };
    let edit = |state| Incident::Edit(Edit::State(state));
    for point in 0..12 {
        let steps = vec![
            (SETTLED, edit(JobState::Cancelled)),
            (When::Point(point), Incident::Lose),
            (When::After(10_000), edit(JobState::Running)),
        ];
        check(&History { wish: wish.clone(), quirks: Vec::new(), steps });
    }
}

#[test]
fn a_deployment_that_comes_and_goes_unwatched_is_made_again() {
    let steps = vec![
        (SETTLED, RELEASE),
        (When::WritePoint(22), Incident::DropEvents(Watch::Deployments, 7_000)),
        (When::After(82), Incident::DeleteDeployment),
    ];
    let wish = Wish { mode: UpgradeMode::Savepoint, ..Wish::default() };
    check(&History { wish, quirks: vec![Quirk::SlowController], steps });
}

#[test]
fn a_failed_job_is_named_before_an_older_failed_savepoint() {
    let steps = vec![
        (SETTLED, Incident::Spoil(Spoiled::Fails)),
        (When::After(0), Incident::Edit(Edit::Savepoint)),
        (SETTLED, Incident::KillTaskManager),
        (When::After(80), Incident::KillJobManager),
    ];
    check(&History { wish: Wish::default(), quirks: vec![Quirk::NoRestartStrategy], steps });
}
