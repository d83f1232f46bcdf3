//! Exactly-once handovers while Weir and the JobManagers of both colours are killed at seeded moments.

use std::sync::Mutex;
use std::thread::{self, sleep};
use std::time::Duration;

use fastrand::Rng;
use serde_json::{Value, json};

use super::{kill_job_manager, newest_snapshot, seeded};
use crate::bluegreen::Parent;
use crate::bluegreen::exactly_once::handover;
use crate::lifecycle::counter::{patience, ready};
use crate::lifecycle::transcript::Transcript;
use crate::lifecycle::weir;
use crate::support::{eventually, holds};

const HANDOVERS_OF_EACH: usize = 10;
/// A blow may make a transition go back, and such a round does not count.
const MOST_ROUNDS: u64 = 20;
/// The steps of a transition at which a blow may be aimed, in their order.
const STEPS: [&str; 3] = ["warming", "stopping", "starting"];

/// Held while Weir is restarted, and for an edit, which needs its webhook.
static WEIR: Mutex<()> = Mutex::new(());

#[derive(Clone, Copy, Debug, PartialEq)]
enum Victim {
    Weir,
    OldJobManager,
    NewJobManager,
}

#[derive(Debug, Default)]
struct Tally {
    handovers: usize,
    returns: usize,
    helped: usize,
    blows: usize,
}

struct Watched {
    parent: Parent,
    transcript: Transcript,
}

impl Watched {
    fn create(name: &str, version: &str, template: Value) -> Self {
        let parent = Parent::create(name, version, template, &handover("exactly-once"));
        Self { transcript: parent.transcript(), parent }
    }

    fn edit(&self, changes: Value) {
        let _up = WEIR.lock().unwrap();
        self.parent.edit(changes);
    }

    /// Returns once the transition has reached this step or is over.
    fn until_step(&self, step: usize) {
        self.parent.resource.until(STEPS[step], |status| {
            let present = &status["weir"]["transition"]["step"]["name"];
            *present != "clearing" && !STEPS[..step].iter().any(|earlier| present == earlier)
        });
    }

    /// Each victim is struck at most once. Returns those that were.
    fn strike(&self, [old, new]: [&str; 2], rng: &mut Rng) -> Vec<Victim> {
        let name = &self.parent.resource.name;
        let kill = |victim| match victim {
            Victim::Weir => {
                let _alone = WEIR.lock().unwrap();
                weir().restart();
                println!("  killed Weir");
                true
            }
            Victim::OldJobManager => kill_job_manager(&format!("{name}-{old}")),
            Victim::NewJobManager => kill_job_manager(&format!("{name}-{new}")),
        };
        thread::scope(|scope| {
            let mut blows = Vec::new();
            for (victim, percent) in
                [(Victim::Weir, 60), (Victim::OldJobManager, 30), (Victim::NewJobManager, 30)]
            {
                let step = rng.usize(..STEPS.len());
                let delay = Duration::from_millis(rng.u64(..if step == 0 { 20_000 } else { 1500 }));
                if rng.u8(..100) < percent {
                    println!("  {name}: {victim:?} {delay:?} after {}", STEPS[step]);
                    blows.push(scope.spawn(move || {
                        self.until_step(step);
                        sleep(delay);
                        kill(victim).then_some(victim)
                    }));
                }
            }
            blows.into_iter().filter_map(|blow| blow.join().unwrap()).collect()
        })
    }

    /// Waits until no transition is under way, and returns the status.
    fn settles(&self) -> Value {
        self.parent.resource.until("the transition's end", |status| {
            let is_over = status["blueGreenState"].as_str().is_some_and(|state| state.starts_with("ACTIVE"));
            asks_for_state(status)
                || is_over
                    && (ready(status)["status"] == "True" || ready(status)["reason"] == "TransitionAborted")
        })
    }

    /// Asks the JobManager, because the job may never hear of the checkpoint. Flink stores a restored savepoint before
    /// it raises the checkpoint counter, and a task ignores the completion of a number below the one that it restored.
    fn until_checkpoint_in(&self, colour: &str) {
        let (since, job) = (jiff::Timestamp::now().as_millisecond(), self.parent.job(colour));
        eventually(&format!("{} to checkpoint", job.name), patience(), || {
            let latest = job.try_rest(&job.job_path("/checkpoints"), None)?["latest"].take();
            holds(latest["completed"]["trigger_timestamp"].as_i64() > Some(since), latest)
        });
    }

    fn hand_over_again_and_again(&self, rng: &mut Rng) -> Tally {
        let (name, mut tally, mut colours) =
            (&self.parent.resource.name, Tally::default(), ["blue", "green"]);
        self.parent.until_active("blue");
        for round in 1.. {
            self.until_checkpoint_in(colours[0]);
            self.transcript.restores();
            assert!(self.transcript.moves().len() >= tally.handovers, "a start of {name} went unseen");
            if tally.handovers == HANDOVERS_OF_EACH {
                break;
            }
            assert!(round <= MOST_ROUNDS, "{name} goes back too often: {tally:?}");
            println!("{name}, round {round}: {tally:?}");
            let job_id = self.parent.job(colours[0]).status()["jobStatus"]["jobId"].take();
            self.edit(json!({"restartNonce": round}));
            let struck = self.strike(colours, rng);
            tally.blows += struck.len();
            let mut status = self.settles();
            if asks_for_state(&status) {
                // The old JobManager can take the savepoint's path with it. The new one can take the answer to the
                // submission, and then nothing says whether the job ran.
                println!("{name}: {}", status["error"]);
                assert!(
                    struck.iter().any(|it| *it != Victim::Weir),
                    "{name} needed its owner after {struck:?}"
                );
                let path = newest_snapshot(name, job_id.as_str().unwrap());
                self.parent
                    .edit(json!({"job": {"initialSavepointPath": path, "savepointRedeployNonce": round}}));
                status =
                    self.parent.resource.until("the redeploy", |status| ready(status)["status"] == "True");
                tally.helped += 1;
            }
            if status["blueGreenState"] == format!("ACTIVE_{}", colours[1].to_uppercase()) {
                colours.reverse();
                tally.handovers += 1;
            } else {
                println!("{name}: {}", status["error"]);
                assert!(struck.iter().any(|it| *it != Victim::Weir), "{name} went back after {struck:?}");
                tally.returns += 1;
            }
        }
        tally
    }
}

fn asks_for_state(status: &Value) -> bool {
    status["error"].as_str().is_some_and(|error| error.contains("will not start it empty"))
}

#[test]
fn twenty_handovers_never_go_back_past_a_completed_snapshot_and_never_overlap() {
    let mut rng = seeded();
    let parents = [
        Watched::create("chaos-native", "1.20", json!({})),
        Watched::create(
            "chaos-standalone",
            "2.2",
            json!({"mode": "standalone", "job": {"entryClass": "Counter"}}),
        ),
    ];
    let tallies = thread::scope(|scope| {
        let runs = parents.each_ref().map(|watched| {
            let mut rng = rng.fork();
            scope.spawn(move || watched.hand_over_again_and_again(&mut rng))
        });
        runs.map(|run| run.join().unwrap())
    });
    println!("{tallies:?}");
    parents.into_iter().for_each(|watched| watched.parent.delete());
    let helped: usize = tallies.iter().map(|tally| tally.helped).sum();
    assert!(helped <= super::MOST_HELPED, "{helped} handovers needed the owner");
}
