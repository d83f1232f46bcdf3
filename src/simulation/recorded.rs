//! The calls that Weir makes in each undisturbed transition, compared with a recording. A change that
//! should not alter what Weir does must leave the recording as it is.

use std::fmt::Write;
use std::{env, fs};

use super::calls::Call;
use super::engine::Engine;
use super::history::{History, When};
use super::model::Model;
use super::search::{describe, number};
use super::transitions::{self, Transition};

const RECORDING: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/src/simulation/recorded.txt");

/// One line for each write, after the number of reads from Kubernetes and from Flink that led to it.
fn calls_of(transition: &Transition) -> String {
    let history = History { desired: transition.desired.clone(), ..History::default() };
    let mut engine = Engine::new(Model::new(&history, false));
    engine.points = Some(Vec::new());
    for incidents in &transition.incidents {
        engine.settle().unwrap();
        engine.points = Some(Vec::new());
        engine.play(&incidents.iter().map(|incident| (When::After(0), *incident)).collect::<Vec<_>>());
    }
    engine.settle().unwrap();
    let (mut text, mut from_kubernetes, mut from_flink) = (format!("{}\n", transition.name), 0, 0);
    for (_, point) in engine.points.iter().flatten().filter(|(_, point)| point.took_effect) {
        match point.call {
            Call::Read(_) => from_kubernetes += 1,
            Call::Ask(_) => from_flink += 1,
            Call::Write(what) => {
                writeln!(text, "{from_kubernetes:>5}{from_flink:>5}  {what}").unwrap();
                (from_kubernetes, from_flink) = (0, 0);
            }
        }
    }
    text
}

#[test]
fn each_transition_makes_the_recorded_calls() {
    let current: Vec<_> = transitions::all().iter().map(calls_of).collect();
    if env::var_os("UPDATE_GENERATED").is_some() {
        return fs::write(RECORDING, current.join("\n")).unwrap();
    }
    let recorded = fs::read_to_string(RECORDING).unwrap();
    let recorded: Vec<_> = recorded.split("\n\n").collect();
    assert_eq!(current.len(), recorded.len());
    for (current, recorded) in current.iter().zip(recorded) {
        assert!(current.trim_end() == recorded.trim_end(), "recorded:\n{recorded}\nnow:\n{current}");
    }
}

#[test]
#[ignore = "prints the traces of WEIR_HISTORIES histories, for comparing two builds"]
fn print_traces() {
    let first = number("WEIR_SEED", 0);
    for seed in first..first + number("WEIR_HISTORIES", 200) {
        println!("Seed {seed}. {}", describe(&History::random(seed)));
    }
}
