//! Rules on `resources`. `memory` checks the size of the process.

use std::collections::HashSet;

use serde_json::json;

use super::cluster::CPU as CPU_RULE;
use super::input::RuleInput;
use super::memory::UNREADABLE;
use super::pods::{ABOVE_LIMIT, CONSTRAINT, Pods, QUANTITY, constraint_fault};
use super::report::{Report, quoted};
use crate::api::deployment::{DeploymentSpec, Mode, Resource, Role};
use crate::api::resources::{Amount, Bound, CPU, MEMORY, ResourceRequirements};
use crate::flink::resources::{LimitFactors, amount};
use crate::flink::version::Version;

rules! {
    IGNORED = "resource-ignored", Warn,
        "`resources` takes the place of `resource` as a whole, and before Flink 1.15 a native TaskManager's limits are its requests.",
        "Move what is still wanted from resource to resources, and remove the field that has no effect.";
}

pub fn check(input: &RuleInput<'_>, spec: &DeploymentSpec, pods: &Pods<'_>, report: &mut Report<'_>) {
    Role::BOTH.into_iter().for_each(|role| check_claims(spec, pods, role, report));
    for (role, resources) in Role::BOTH.into_iter().filter_map(|role| Some((role, spec.resources(role)?))) {
        let path = format!("spec.{}.resources", role.field());
        if spec
            .component(role)
            .and_then(|it| it.resource.as_ref())
            .is_some_and(|it| *it != Resource::default())
        {
            report.add(
                IGNORED,
                format!("spec.{}.resource", role.field()),
                "resources is set too, and takes its place",
            );
        }
        if let Some(fault) =
            json!(resources).as_object().and_then(|it| constraint_fault("ResourceRequirements", it))
        {
            report.add_hinted(CONSTRAINT, &path, fault.message, fault.hint);
        }
        for (bound, name, written) in resources.amounts() {
            check_amount(
                resources,
                (bound, name, written),
                &format!("{path}.{}[{name}]", bound.field()),
                report,
            );
        }
        let LimitFactors { cpu, memory } = LimitFactors::stated(spec, role);
        let flink_makes_the_pods = role == Role::TaskManager && spec.mode() == Mode::Native;
        if flink_makes_the_pods
            && input.version.is_some_and(|it| it < Version(1, 15))
            && [cpu, memory].iter().flatten().any(|it| *it > 1.0)
        {
            report.add(
                IGNORED,
                format!("{path}.limits"),
                "this Flink version limits a TaskManager to its requests",
            );
        }
    }
}

fn check_claims(spec: &DeploymentSpec, pods: &Pods<'_>, role: Role, report: &mut Report<'_>) {
    let Some(claims) = spec.component(role).and_then(|it| it.resources.as_ref()?.claims.as_ref()) else {
        return;
    };
    let template = &pods.template(role).merged;
    let of_the_pod = template["spec"]["resourceClaims"].as_array().into_iter().flatten();
    let names: HashSet<_> = of_the_pod.filter_map(|claim| claim["name"].as_str()).collect();
    for (index, claim) in claims.iter().enumerate() {
        let name = claim.name.as_deref().unwrap_or_default();
        if !names.contains(name) {
            report.add_hinted(
                CONSTRAINT,
                format!("spec.{}.resources.claims[{index}]", role.field()),
                format!("the pod template has no resource claim named {}", quoted(name)),
                "Name an entry of the pod template's spec.resourceClaims.",
            );
        }
    }
}

fn check_amount(
    resources: &ResourceRequirements,
    (bound, name, written): (Bound, &str, &Amount),
    path: &str,
    report: &mut Report<'_>,
) {
    let text = quoted(&written.text());
    let limit = resources.get(Bound::Limits, name).filter(|_| bound == Bound::Requests);
    let limit_amount = limit.and_then(|limit| amount(name, limit));
    // Kubernetes does not overcommit huge pages, nor a resource with a domain other than its own.
    let is_extended = name.contains('/') && !name.contains("kubernetes.io/");
    let is_exact = is_extended || name.starts_with("hugepages-");
    match amount(name, written) {
        None if name == MEMORY && resources.requested(MEMORY).is_some_and(|(of, _)| of == bound) => {}
        None if name == MEMORY => report.add(UNREADABLE, path, format!("{text} is not a memory size")),
        Some(cores) if name == CPU && cores <= 0.0 => report.add_hinted(
            CPU_RULE,
            path,
            format!("cpu must be above 0, not {text}"),
            "Give a positive quantity, such as 500m.",
        ),
        None | Some(..0.0) => report.add(QUANTITY, path, format!("{text} is not a quantity of 0 or more")),
        Some(count) if is_extended && count.fract() != 0.0 => report.add_hinted(
            CONSTRAINT,
            path,
            format!("Kubernetes does not divide this resource, and {text} is not a whole number"),
            "Give a whole number.",
        ),
        Some(request) if limit_amount.is_some_and(|limit| request > limit * (1.0 + 1e-12)) => {
            report.add(ABOVE_LIMIT, path, format!("the request, {text}, is above its limit"))
        }
        Some(request) if is_exact && bound == Bound::Requests && limit_amount != Some(request) => report
            .add_hinted(
                CONSTRAINT,
                path,
                "this resource needs a limit that equals its request",
                "Give it under limits alone.",
            ),
        Some(_) => {}
    }
}
