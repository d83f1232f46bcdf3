//! Rules on pod templates, which are checked after merging, as they will run. The CRDs keep templates
//! opaque, so the API server would find their faults only when the pods are created. May import the
//! shared files of `rules`.

mod constraints;
mod containers;
mod rules;
mod schema;
mod template;

use super::input::RuleInput;
use super::report::Report;
use crate::api::deployment::Role;
pub use constraints::fault as constraint_fault;
pub use rules::{ABOVE_LIMIT, CONSTRAINT, LABEL, QUANTITY, RULES};
pub use template::{Template, items};

pub struct Pods<'a> {
    jobmanager: Template<'a>,
    taskmanager: Template<'a>,
}

impl<'a> Pods<'a> {
    pub fn of(input: &RuleInput<'a>) -> Self {
        let [jobmanager, taskmanager] = Role::BOTH.map(|role| Template::of(input, role));
        Self { jobmanager, taskmanager }
    }

    pub fn template(&self, role: Role) -> &Template<'a> {
        match role {
            Role::JobManager => &self.jobmanager,
            Role::TaskManager => &self.taskmanager,
        }
    }

    /// Both roles' templates, or the common one once if neither role has its own.
    pub fn distinct(&self) -> impl Iterator<Item = &Template<'a>> {
        let is_shared = self.jobmanager.is_common() && self.taskmanager.is_common();
        [&self.jobmanager, &self.taskmanager].into_iter().take(if is_shared { 1 } else { 2 })
    }

    pub fn check(&self, input: &RuleInput<'_>, report: &mut Report<'_>) {
        for template in self.distinct() {
            schema::check(template, report);
            containers::check(input, template, report);
            template.check_merge(report);
        }
    }
}
