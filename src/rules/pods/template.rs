//! One role's merged pod template, and the mapping from a place in it to the field that the user wrote.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::{self, Display, Write};

use serde_json::Value;

use super::rules::MERGE;
use crate::api::deployment::Role;
use crate::flink::{operator, pod};
use crate::rules::grammar::is_under;
use crate::rules::input::RuleInput;
use crate::rules::report::{Report, quoted};

pub struct Template<'a> {
    pub merged: Cow<'a, Value>,
    role: Role,
    common: &'a Value,
    own: &'a Value,
    by_name: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum PathStep<'a> {
    Field(&'a str),
    /// A key that the user chose, such as a label's.
    Key(&'a str),
    Item(usize),
}

/// The items of a list. Any other value has no items.
pub fn items(list: &Value) -> std::slice::Iter<'_, Value> {
    list.as_array().map_or(&[][..], Vec::as_slice).iter()
}

impl<'a> Template<'a> {
    pub fn of(input: &RuleInput<'a>, role: Role) -> Self {
        let spec = &input.object["spec"];
        let (common, own) = (&spec["podTemplate"], &spec[role.field()]["podTemplate"]);
        let by_name = operator::MERGE_ARRAYS_BY_NAME.is_on(&input.config);
        let merged = match (common, own) {
            (only, Value::Null) | (Value::Null, only) => Cow::Borrowed(only),
            _ => {
                let mut merged = common.clone();
                pod::overlay(&mut merged, own, by_name);
                Cow::Owned(merged)
            }
        };
        Self { merged, role, common, own, by_name }
    }

    /// The image that the template gives Flink's container, and its path.
    pub fn image(&self) -> Option<(&str, impl Display)> {
        Some((self.main()["image"].as_str()?, self.path_in_main("image", None)))
    }

    /// The path of a field of Flink's container, or of one item of that field.
    pub fn path_in_main(&self, field: &str, item: Option<usize>) -> impl Display {
        fmt::from_fn(move |formatter| {
            let main =
                items(&self.merged["spec"]["containers"]).position(|it| it["name"] == pod::MAIN_CONTAINER);
            let steps = [
                PathStep::Field("spec"),
                PathStep::Field("containers"),
                PathStep::Item(main.unwrap_or_default()),
                PathStep::Field(field),
            ];
            formatter.write_str(
                &self.source_of(&Vec::from_iter(steps.into_iter().chain(item.map(PathStep::Item)))),
            )
        })
    }

    /// The position and the name of each variable in the `env` of Flink's container.
    pub fn variables(&self) -> impl Iterator<Item = (usize, &str)> {
        let variables = items(&self.main()["env"]).enumerate();
        variables.filter_map(|(position, variable)| Some((position, variable["name"].as_str()?)))
    }

    /// Whether a sidecar or an init container mounts a volume, and so may fill it.
    pub fn is_shared_with_another_container(&self, volume: &str) -> bool {
        let spec = &self.merged["spec"];
        let sidecars =
            items(&spec["containers"]).filter(|container| container["name"] != pod::MAIN_CONTAINER);
        let others = items(&spec["initContainers"]).chain(sidecars);
        others.flat_map(|container| items(&container["volumeMounts"])).any(|mount| mount["name"] == volume)
    }

    pub fn is_common(&self) -> bool {
        self.own.is_null()
    }

    pub fn is_merged_by_position(&self) -> bool {
        matches!(self.merged, Cow::Owned(_)) && !self.by_name
    }

    /// Flink's container; null when the template has none.
    pub fn main(&self) -> &Value {
        pod::main_container(&self.merged).unwrap_or(&Value::Null)
    }

    /// The directory and the volume of each mount of Flink's container.
    pub fn mounts(&self) -> impl Iterator<Item = (&str, &str)> {
        items(&self.main()["volumeMounts"])
            .filter_map(|mount| Some((mount["mountPath"].as_str()?, mount["name"].as_str()?)))
    }

    /// The mount of Flink's container that holds a path, and its volume, which is null when missing.
    pub fn mount_at(&self, path: &str) -> Option<(&Value, &Value)> {
        let mounts = items(&self.main()["volumeMounts"])
            .filter_map(|mount| Some((mount["mountPath"].as_str()?, mount)));
        let holders = mounts.filter(|(directory, _)| is_under(path, directory));
        let (_, mount) = holders.max_by_key(|(directory, _)| directory.len())?;
        let volume = items(&self.merged["spec"]["volumes"]).find(|volume| volume["name"] == mount["name"]);
        Some((mount, volume.unwrap_or(&Value::Null)))
    }

    /// The path of a place in the merged template, given in whichever source template has more of that
    /// path. The path is computed only when it is displayed.
    pub fn path<'steps>(&self, steps: impl AsRef<[PathStep<'steps>]>) -> impl Display {
        fmt::from_fn(move |formatter| formatter.write_str(&self.source_of(steps.as_ref())))
    }

    fn source_of(&self, steps: &[PathStep<'_>]) -> String {
        let (own_depth, own) = self.trace(self.own, format!("spec.{}.podTemplate", self.role.field()), steps);
        let (common_depth, common) = self.trace(self.common, "spec.podTemplate".to_owned(), steps);
        if own_depth >= common_depth && !self.own.is_null() { own } else { common }
    }

    fn trace(&self, source: &Value, mut path: String, steps: &[PathStep<'_>]) -> (usize, String) {
        let (mut merged, mut source, mut depth) = (self.merged.as_ref(), source, 0);
        for step in steps {
            let _ = match *step {
                PathStep::Field(name) | PathStep::Key(name) => {
                    (merged, source) = (&merged[name], &source[name]);
                    if matches!(step, PathStep::Key(_)) {
                        write!(path, "[{name}]")
                    } else {
                        write!(path, ".{name}")
                    }
                }
                PathStep::Item(position) => {
                    merged = &merged[position];
                    let is_moved = self.by_name && source[position]["name"] != merged["name"];
                    let found = match is_moved {
                        true => items(source).position(|item| item["name"] == merged["name"]),
                        false => Some(position),
                    };
                    source = found.map_or(&Value::Null, |found| &source[found]);
                    write!(path, "[{}]", found.unwrap_or(position))
                }
            };
            depth += usize::from(!source.is_null());
        }
        (depth, path)
    }

    pub fn check_merge(&self, report: &mut Report<'_>) {
        if self.is_merged_by_position() {
            self.replaced(self.common, self.own, &mut Vec::new(), report);
        }
    }

    fn replaced(
        &self,
        common: &'a Value,
        own: &'a Value,
        steps: &mut Vec<PathStep<'a>>,
        report: &mut Report<'_>,
    ) {
        for (name, inner) in own.as_object().into_iter().flatten().filter(|(name, _)| !common[name].is_null())
        {
            steps.push(PathStep::Field(name));
            self.replaced(&common[name], inner, steps, report);
            steps.pop();
        }
        let kept: BTreeSet<_> = items(own).filter_map(|item| item["name"].as_str()).collect();
        for (position, (below, above)) in items(common).zip(items(own)).enumerate() {
            steps.push(PathStep::Item(position));
            match (below["name"].as_str(), above["name"].as_str()) {
                (Some(lost), Some(winner)) if !kept.contains(lost) => {
                    let message = format!(
                        "merged by position, {} replaces the common template's {}",
                        quoted(winner),
                        quoted(lost)
                    );
                    report.add(MERGE, self.path(&*steps), message);
                }
                _ => self.replaced(below, above, steps, report),
            }
            steps.pop();
        }
    }
}
