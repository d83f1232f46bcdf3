//! The model against the recorded answers of Flink's own calculator (`tools/record.py memory`).

use serde_json::{Map, Value, json};

use super::*;
use crate::api::deployment::Mode;
use crate::flink::config::ConfigLayer;
use crate::flink::version::Version;

fn assert_agrees(version: Version, answers: &str, at_least: usize) {
    let (mut cases, mut at_a_boundary) = (0, 0);
    for line in answers.lines() {
        let [process, kind, options, answer] = line.split('\t').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let role = Role::BOTH.into_iter().find(|role| role.component() == process).unwrap();
        let options: Map<_, _> = (options.split_whitespace().map(|option| option.split_once('=').unwrap()))
            .map(|(name, value)| {
                let infix = if name.starts_with('.') { "" } else { ".memory." };
                (format!("{process}{infix}{name}"), value.into())
            })
            .collect();
        let options = Value::Object(options);
        let config = Config::default().with(ConfigLayer::Resource, Some(&options));
        let ours = match MemoryOptions::read(&config, version, Mode::Standalone, role, None)
            .and_then(|given| given.layout())
        {
            Ok(Layout { process, heap, managed }) => format!("{process} {heap} {managed}"),
            Err(_) => "refused".to_owned(),
        };
        assert_eq!(ours, answer, "Flink {version}: {line}");
        cases += 1;
        at_a_boundary += usize::from(kind == "edge");
    }
    assert!(cases >= at_least && at_a_boundary * 2 > cases, "{at_a_boundary} of {cases}");
}

#[test]
fn agrees_with_flink_1_16() {
    assert_agrees(Version(1, 16), include_str!("answers/1.16.tsv"), 400);
}

#[test]
fn agrees_with_flink_1_20() {
    assert_agrees(Version(1, 20), include_str!("answers/1.20.tsv"), 2000);
}

#[test]
fn agrees_with_flink_2_2() {
    assert_agrees(Version(2, 2), include_str!("answers/2.2.tsv"), 2000);
}

#[test]
fn the_smallest_working_size_works_and_one_less_does_not() {
    for options in [json!({}), json!({"taskmanager.memory.task.heap.size": "3g"})] {
        let config = Config::default().with(ConfigLayer::Resource, Some(&options));
        for role in Role::BOTH {
            let given = MemoryOptions::read(&config, Version(1, 20), Mode::Native, role, Some(0)).unwrap();
            let smallest = given.smallest_working(Total::Process, 0).unwrap();
            assert!(given.resized(Total::Process, smallest * MIB).layout().is_ok());
            assert!(given.resized(Total::Process, (smallest - 1) * MIB).layout().is_err());
        }
    }
}

#[test]
fn the_process_size_is_derived_from_a_flink_size_or_a_legacy_heap() {
    let spec = DeploymentSpec { flink_version: Some("v1_20".into()), ..DeploymentSpec::default() };
    let options = json!({"jobmanager.memory.flink.size": "1g", "taskmanager.heap.size": "2g"});
    let config = Config::default().with(ConfigLayer::Resource, Some(&options));
    assert_eq!(process_size(&spec, &config, Role::JobManager), Some((1024 + 256 + 192) * MIB));
    assert_eq!(process_size(&spec, &config, Role::TaskManager), Some(2048 * MIB));
}
