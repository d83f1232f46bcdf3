//! The handover in which the new cluster waits warm, and the two jobs never run at once.

use std::fs;

use serde_json::{Value, json};

use super::{Parent, configuration};
use crate::autoscale::load::{self, Load, adaptive, autoscaler, cluster_with_slots, overloaded_job};
use crate::chaos::kill_job_manager;
use crate::lifecycle::counter::{Counter, both, manifest, options, patience, ready, without_ha};
use crate::lifecycle::jars::{jar_of, mount};
use crate::lifecycle::transcript::{Event, Move, Transcript};
use crate::lifecycle::{flink, on_node};
use crate::safety::{all, command_in, savepoint_mode};
use crate::support::{eventually, holds, kubectl, run};

/// A counter that needs the class `Counter` from another jar, on the JobManager and on the TaskManagers. With an
/// argument it fails for good once a checkpoint has completed.
const HEIR: &str = "import org.apache.flink.streaming.api.environment.StreamExecutionEnvironment;
    public class Heir extends Counter {
    private final boolean brittle;
    private boolean broken;
    Heir(boolean brittle) { super(java.util.List.of()); this.brittle = brittle; }
    @Override public void notifyCheckpointComplete(long id) { super.notifyCheckpointComplete(id); broken = brittle; }
    @Override public Long map(Long value) throws Exception {
    if (broken) throw new IllegalStateException(\"brittle\");
    return super.map(value); }
    public static void main(String[] args) throws Exception {
    StreamExecutionEnvironment env = StreamExecutionEnvironment.getExecutionEnvironment();
    env.fromSequence(0, Long.MAX_VALUE - 1).uid(\"numbers\").map(new Heir(args.length > 0)).uid(\"counter\");
    env.execute(); } }";

/// A counter whose `main` deletes the file that its argument names, and never returns if there was one.
const STALLER: &str = "public class Staller { public static void main(String[] args) throws Exception {
    if (new java.io.File(args[0]).delete()) Thread.sleep(Long.MAX_VALUE);
    Counter.main(new String[0]); } }";

pub fn handover(name: &str) -> Value {
    configuration(&[("handover", name)])
}

/// Has the image's counter jar as its `jarURI`, and its entry class in a folder of `usrlib`.
fn with_usrlib(name: &str, version: &str, changes: Value) -> Parent {
    let mut deployment = manifest(name, version, all([json!({"job": {"entryClass": "Heir"}}), changes]));
    mount(&mut deployment, &jar_of("Heir", HEIR, name, version), "/opt/flink/usrlib/a folder/heir.jar");
    Parent { resource: Counter::from(&super::as_parent(deployment, &handover("exactly-once"))) }
}

impl Parent {
    /// The session job of an exactly-once colour.
    #[track_caller]
    pub fn job(&self, colour: &str) -> Counter {
        self.child_of_kind("flinksessionjobs", colour)
    }

    pub fn transcript(&self) -> Transcript {
        let name = &self.resource.name;
        Transcript::of(&[&format!("{name}-blue"), &format!("{name}-green")])
    }

    /// Waits until the transition is given up with these words, and this colour is the only one.
    #[track_caller]
    fn until_back_at(&self, colour: &str, words: &str) {
        self.resource.until(words, |status| {
            status["blueGreenState"] == format!("ACTIVE_{}", colour.to_uppercase())
                && ready(status)["reason"] == "TransitionAborted"
                && status["error"].as_str().is_some_and(|error| error.contains(words))
        });
    }

    /// The ids of the running jobs of the cluster behind the stable Service.
    fn served_jobs(&self) -> Result<Vec<Value>, String> {
        let url =
            format!("http://{}-active.default.svc.cluster.local:8081/jobs/overview", self.resource.name);
        let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
        let overview: Value =
            client.get(url).send().and_then(|reply| reply.json()).map_err(|it| it.to_string())?;
        let jobs = overview["jobs"].as_array().into_iter().flatten();
        Ok(jobs.filter(|job| job["state"] == "RUNNING").map(|job| job["jid"].clone()).collect())
    }

    /// Waits until this colour is active, has completed a checkpoint, and is behind the stable Service.
    #[track_caller]
    fn until_serving(&self, colour: &str) {
        self.until_active(colour);
        let job = self.job(colour);
        job.saved();
        let id = job.status()["jobStatus"]["jobId"].take();
        eventually("the stable Service", patience(), || {
            self.served_jobs().and_then(|jobs| holds(jobs == [id.clone()], json!(jobs)))
        });
    }
}

/// The old job's last snapshot is the savepoint with which it stopped.
#[track_caller]
fn assert_nothing_lost_or_repeated(step: &Move) {
    assert!(step.left.count > 0 && step.restored.count == step.left.count, "{step:?}");
}

#[test]
fn a_handover_with_a_local_jar_and_usrlib_loses_and_repeats_no_record() {
    let parent = with_usrlib("baton", &flink("1.20"), options(json!({"pipeline.name": "given"})));
    let transcript = parent.transcript();
    parent.until_serving("blue");

    parent.edit(json!({"restartNonce": 1}));
    parent.until_serving("green");
    let moves = transcript.moves();
    let [step] = &moves[..] else { panic!("{moves:?}") };
    assert_nothing_lost_or_repeated(step);
    assert_eq!((transcript.restores(), &*step.restored.cluster), (2, "baton-green"));

    let green = parent.job("green");
    assert_eq!(green.rest(&green.job_path(""), None)["name"], "given");
    let jobs = green.rest("/jobs/overview", None);
    let warm_up = jobs["jobs"].as_array().unwrap().iter().find(|job| job["name"] == "weir-warm-up").unwrap();
    assert_eq!(warm_up["state"], "FINISHED");
    assert!(warm_up["end-time"].as_i64().unwrap() < step.left.time.as_millisecond(), "{warm_up}: {step:?}");
    assert_eq!(green.pods("taskmanager").len(), 1);
    parent.delete();
}

#[test]
fn a_cluster_that_cannot_take_the_job_costs_the_old_job_nothing() {
    let standalone = json!({"mode": "standalone", "job": {"entryClass": "Counter"}});
    let parent = Parent::create("wary", &flink("1.20"), standalone, &handover("exactly-once"));
    let transcript = parent.transcript();
    parent.until_serving("blue");

    let set_grace = |grace| parent.resource.edit(configuration(&[("abort.grace-period", grace)]));
    let image = manifest("wary", &flink("1.20"), json!({}))["spec"]["image"].take();
    set_grace("10 s");
    parent.edit(json!({"image": "flink:absent"}));
    parent.until_back_at("blue", "");

    set_grace("10 min");
    parent.edit(json!({"image": image, "job": {"jarURI": "local:///opt/absent.jar"}}));
    parent.resource.until_error("the jar /opt/absent.jar does not exist");
    assert_eq!(transcript.restores(), 1);

    parent.edit(json!({"restartNonce": 1, "job": {"jarURI": "local:///opt/flink/examples/counter.jar"}}));
    parent.until_serving("green");
    let moves = transcript.moves();
    let [step] = &moves[..] else { panic!("{moves:?}") };
    assert_nothing_lost_or_repeated(step);
    assert_eq!(transcript.restores(), 2);
    parent.delete();
}

#[test]
fn a_new_job_that_fails_goes_back_to_the_warm_cluster_with_the_newest_safe_state() {
    let parent = with_usrlib(
        "regret",
        &flink("2.2"),
        all([json!({"mode": "standalone"}), without_ha(), savepoint_mode()]),
    );
    let transcript = parent.transcript();
    parent.until_serving("blue");
    let blue = parent.job("blue");
    let pods = [blue.pods("jobmanager"), blue.pods("taskmanager")];
    let comes_back = |changes: Value, words: &str| {
        let restored = blue.restarts(|| drop(parent.edit(changes)));
        parent.until_back_at("blue", words);
        blue.saved();
        assert_eq!([blue.pods("jobmanager"), blue.pods("taskmanager")], pods);
        restored
    };

    // Flink refuses this job, which has no place for the state.
    let restored =
        comes_back(json!({"job": {"entryClass": "Counter", "args": ["--rename-uid"]}}), "Cannot map");
    let lines = transcript.lines();
    let before = lines.iter().rev().skip_while(|line| line.event != Event::Restored);
    assert_eq!(
        before.filter(|line| line.event == Event::Snapshot).map(|line| line.count).max(),
        Some(restored)
    );
    assert!(transcript.moves().is_empty());

    comes_back(json!({"job": {"args": ["--fail-records"]}}), "asked to fail on records");
    let moves = transcript.moves();
    let [there, back] = &moves[..] else { panic!("{moves:?}") };
    assert_nothing_lost_or_repeated(there);
    assert_eq!(back.restored.count, there.left.count);

    // A sink may have committed this job's checkpoint, so the savepoint is no longer safe. The delay keeps the old
    // colour although a checkpoint makes the new one ready.
    parent.resource.edit(both(
        configuration(&[("deployment-deletion.delay", "5 min")]),
        json!({"template": {"spec": {"job": {"entryClass": "Heir", "args": []}}}}),
    ));
    let restored = comes_back(json!({"job": {"args": ["brittle"]}}), "brittle");
    let moves = transcript.moves();
    let [.., there, back] = &moves[..] else { panic!("{moves:?}") };
    let in_green = transcript.lines().into_iter().filter(|line| line.cluster == "regret-green");
    let committed =
        in_green.filter(|line| line.event == Event::Completed).map(|line| line.count).max().unwrap();
    assert!(committed >= there.left.count && restored >= committed, "{there:?}, {committed}, {back:?}");
    assert_eq!(
        blue.status()["weir"]["run"]["from"]["path"].as_str().map(|it| it.contains("/chk-")),
        Some(true)
    );
    transcript.restores();
    parent.delete();
}

#[test]
fn a_job_manager_that_dies_during_the_submission_is_mended_by_the_command_in_the_status() {
    let (version, stall) = (flink("2.2"), "/data/stalled/stall");
    let mut deployment =
        manifest("stalled", &version, json!({"job": {"entryClass": "Staller", "args": [stall]}}));
    mount(&mut deployment, &jar_of("Staller", STALLER, "stalled", &version), "/opt/flink/usrlib/staller.jar");
    // The JobManager's user must be able to delete the file.
    run("chmod", &["a+w", &on_node("/data/stalled").display().to_string()], "").succeeds();
    let parent = Parent { resource: Counter::from(&super::as_parent(deployment, &handover("exactly-once"))) };
    let transcript = parent.transcript();
    parent.until_serving("blue");

    fs::write(on_node(stall), "").unwrap();
    parent.edit(json!({"restartNonce": 1}));
    eventually("the new job's main method", patience(), || {
        holds(!on_node(stall).exists(), parent.resource.status())
    });
    assert!(kill_job_manager("stalled-green"));
    // The next JobManager cannot say whether the job ran, so neither colour may start from the savepoint unasked.
    let status = parent.resource.until("a restore by hand", |status| {
        status["blueGreenState"] == "ACTIVE_GREEN" && ready(status)["reason"] == "RestoreFailed"
    });
    assert_eq!(transcript.restores(), 1);

    run("sh", &["-c", command_in(status["error"].as_str().unwrap())], "").succeeds();
    parent.until_serving("green");
    let moves = transcript.moves();
    let [step] = &moves[..] else { panic!("{moves:?}") };
    assert_nothing_lost_or_repeated(step);
    parent.delete();
}

#[test]
fn a_running_parent_keeps_its_state_from_one_handover_to_the_other_and_back() {
    let parent =
        Parent::create("switch", &flink("2.2"), all([without_ha(), savepoint_mode()]), &handover("overlap"));
    parent.until_active("blue");
    let transcript = parent.transcript();
    parent.child("blue").saved();

    let switch = |name: &str, nonce: u64| {
        parent.resource.edit(both(handover(name), json!({"template": {"spec": {"restartNonce": nonce}}})))
    };
    switch("exactly-once", 1);
    parent.until_serving("green");
    let moves = transcript.moves();
    let [step] = &moves[..] else { panic!("{moves:?}") };
    assert_nothing_lost_or_repeated(step);

    let saved = parent.job("green").saved();
    switch("overlap", 2);
    parent.until_active("blue");
    let blue = parent.child("blue");
    blue.assert_resumed("savepoint", blue.restored(), saved);
    assert_eq!(kubectl(&["get", "flinksessionjobs", "switch-green", "--ignore-not-found"]).succeeds(), "");
    parent.delete();
}

/// The job grows to two TaskManagers in blue. The autoscaler then only advises, so green has its size from blue.
fn assert_parallelism_is_carried(name: &str, version: &str, changes: Value) {
    let jar = json!({"job": {"jarURI": format!("local:///opt/flink/examples/{}", load::JAR)}});
    let template = all([overloaded_job(2), jar, cluster_with_slots(1), changes]);
    let parent = Parent::create(name, version, template, &handover("exactly-once"));
    parent.until_active("blue");
    let mut load = Load::started(parent.job("blue"));
    parent.edit(autoscaler(json!({"scaling.enabled": "true"})));
    load.assert_intact_at(2);

    parent.edit(all([autoscaler(json!({"scaling.enabled": "false"})), json!({"restartNonce": 1})]));
    parent.until_active("green");
    load.job = parent.job("green");
    load.assert_intact_at(2);
    let jobs = load.job.rest("/jobs/overview", None);
    let warm_up = jobs["jobs"].as_array().unwrap().iter().find(|job| job["state"] == "FINISHED").unwrap();
    // One task on each slot, and one that they all send to.
    assert_eq!((&warm_up["name"], &warm_up["tasks"]["total"]), (&json!("weir-warm-up"), &json!(3)));
    assert_eq!(load.job.pods("taskmanager").len(), 2);
    parent.delete();
}

#[test]
fn a_native_colour_waits_with_the_autoscalers_parallelism() {
    assert_parallelism_is_carried("grown", &flink("2.2"), adaptive());
}

#[test]
fn a_standalone_colour_grows_with_its_job_and_hands_that_size_over() {
    assert_parallelism_is_carried("grown-alone", "1.20", json!({"mode": "standalone"}));
}
