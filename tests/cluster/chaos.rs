//! Upgrades while Weir, the JobManagers and the API server are killed at seeded moments.

mod handovers;

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, sleep};
use std::time::Duration;
use std::{env, fs};

use fastrand::Rng;
use serde_json::{Value, json};

use crate::lifecycle::counter::{Counter, job_manager_processes, patience};
use crate::lifecycle::transcript::Transcript;
use crate::lifecycle::{on_node, weir};
use crate::support::{eventually, holds, kubectl, run, state_folder};

const ROUNDS: u64 = 10;
/// Six of the thirty upgrades can be expected to take a savepoint and lose their JobManager. Most of
/// those blows must miss the short time between the savepoint's end and Weir's reading of its path.
const MOST_HELPED: usize = 3;

struct Watched {
    job: Counter,
    transcript: Transcript,
    /// Its JobManager has been killed in this round.
    struck: AtomicBool,
}

impl Watched {
    fn create(name: &str, version: &str, changes: Value) -> Self {
        Self {
            job: Counter::create(name, version, changes),
            transcript: Transcript::of(&[name]),
            struck: AtomicBool::default(),
        }
    }

    /// Waits for a run after `last_run` to complete a snapshot. Says whether its owner had to help.
    fn recovers(&self, last_run: &Value, round: u64) -> bool {
        let runs = |status: &Value| {
            status["weir"]["run"]["id"] != *last_run
                && status["lifecycleState"] == "STABLE"
                && status["jobStatus"]["state"] == "RUNNING"
        };
        let asks = |status: &Value| {
            status["error"].as_str().is_some_and(|it| it.contains("will not start it empty"))
        };
        let status = self.job.until("a new run", |status| runs(status) || asks(status));
        let needs_owner = !runs(&status);
        if needs_owner {
            println!("{}: {}", self.job.name, status["error"]);
            let path = newest_snapshot(&self.job.name, status["jobStatus"]["jobId"].as_str().unwrap());
            self.job.edit(json!({"job": {"initialSavepointPath": path, "savepointRedeployNonce": round}}));
            self.job.until("the redeploy", runs);
        }
        eventually(&format!("{} to checkpoint", self.job.name), patience(), || {
            holds(!self.job.printed("COUNTER completed=").is_empty(), self.job.status())
        });
        needs_owner
    }
}

/// What `docs/recovery.md` tells the owner to look for.
fn newest_snapshot(name: &str, job_id: &str) -> String {
    let folders = [format!("/data/savepoints/{name}"), format!("/data/checkpoints/{name}/{job_id}")];
    let paths = folders.iter().flat_map(|folder| {
        let entries = on_node(folder).read_dir().into_iter().flatten().flatten();
        entries.map(move |entry| format!("{folder}/{}", entry.file_name().display()))
    });
    let written = |path: &str| on_node(path).join("_metadata").metadata().ok()?.modified().ok();
    paths.filter_map(|path| Some((written(&path)?, path))).max().unwrap().1
}

/// Says whether there was one to kill.
pub fn kill_job_manager(name: &str) -> bool {
    let processes = job_manager_processes(&format!("{name}-"));
    // It may have ended by itself just now.
    let killed = processes.iter().filter(|pid| run("kill", &["-KILL", pid], "").status.success()).count() > 0;
    println!("  killed the JobManager of {name}: {killed}");
    killed
}

fn kill_api_server() {
    let pid = fs::read_to_string(state_folder().join("kube-apiserver.pid")).unwrap();
    run("kill", &["-KILL", pid.trim()], "").succeeds();
    println!("  killed the API server");
}

/// Each victim is struck at most once: while the jobs stop, or while they start.
fn strike(jobs: &[Watched], rng: &mut Rng) {
    let mut blows: Vec<(u8, Box<dyn Fn() + Sync>)> = vec![(40, Box::new(kill_api_server))];
    blows.push((60, Box::new(|| (println!("  killed Weir"), weir().restart()).1)));
    for it in jobs {
        blows.push((40, Box::new(|| it.struck.store(kill_job_manager(&it.job.name), Ordering::SeqCst))));
    }
    thread::scope(|scope| {
        for (percent, blow) in &blows {
            let latest = rng.choice([500, 3000, 20_000]).unwrap();
            let moment = Duration::from_millis(rng.u64(..latest));
            if rng.u8(..100) < *percent {
                scope.spawn(move || (sleep(moment), blow()));
            }
        }
    });
    eventually("the API server", patience(), || kubectl(&["get", "--raw=/readyz"]).result());
}

fn upgrade_all(jobs: &[Watched], round: u64, rng: &mut Rng) -> usize {
    let runs: Vec<_> = jobs.iter().map(|it| it.job.run_id()).collect();
    let modes: Vec<_> = jobs.iter().map(|_| rng.choice(["savepoint", "last-state"]).unwrap()).collect();
    println!("round {round}: {modes:?}");
    thread::scope(|scope| {
        for (watched, mode) in jobs.iter().zip(&modes) {
            scope.spawn(move || {
                watched.job.edit(json!({"restartNonce": round, "job": {"upgradeMode": mode}}))
            });
        }
    });
    strike(jobs, rng);
    let mut helped = 0;
    for ((watched, run), mode) in jobs.iter().zip(&runs).zip(modes) {
        // These jobs have HA, so only a stop with a savepoint erases the pointer to their state. Its
        // path is then lost only if the JobManager dies before Weir has read it.
        let struck = watched.struck.swap(false, Ordering::SeqCst);
        if watched.recovers(run, round) {
            let name = &watched.job.name;
            assert!(
                struck && mode == "savepoint",
                "{name} needed its owner: {mode}, JobManager killed: {struck}"
            );
            helped += 1;
        }
    }
    for watched in jobs {
        assert!(watched.transcript.restores() as u64 > round, "a start of {} went unseen", watched.job.name);
    }
    helped
}

fn seeded() -> Rng {
    let seed = env::var("WEIR_SEED").map_or(0, |seed| seed.parse().unwrap());
    println!("seed {seed}");
    Rng::with_seed(seed)
}

#[test]
fn thirty_upgrades_never_go_back_past_a_completed_snapshot() {
    let rng = &mut seeded();
    let jobs = [
        Watched::create("chaos-one", "1.20", json!({})),
        Watched::create("chaos-two", "2.2", json!({})),
        Watched::create(
            "chaos-alone",
            "2.2",
            json!({"mode": "standalone", "job": {"entryClass": "Counter"}}),
        ),
    ];
    jobs.iter().for_each(|watched| assert!(!watched.recovers(&Value::Null, 0)));
    let helped: usize = (1..=ROUNDS).map(|round| upgrade_all(&jobs, round, rng)).sum();
    let restores: usize = jobs.iter().map(|watched| watched.transcript.restores()).sum();
    println!("{} upgrades, {restores} restores, {helped} asked for the owner", ROUNDS as usize * jobs.len());
    jobs.into_iter().for_each(|watched| watched.job.delete());
    assert!(helped <= MOST_HELPED, "{helped} upgrades needed the owner");
}
