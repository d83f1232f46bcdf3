//! Flink's memory model: how the memory of a process is divided, and when Flink refuses to start.
//! `options` reads the memory options, `split` does the arithmetic, and `layout` has the result types.

mod layout;
mod options;
mod split;
#[cfg(test)]
mod tests;

use super::config::Config;
use super::units::MIB;
use super::{effective, units};
use crate::api::deployment::{DeploymentSpec, Role};
pub use layout::{Layout, MemoryError, NamedSize, Total};
pub use options::MemoryOptions;

impl<'a> MemoryOptions<'a> {
    /// The memory options of one role. `resource.memory` overrides the process size option.
    pub fn of(spec: &DeploymentSpec, config: &'a Config<'a>, role: Role) -> Result<Self, MemoryError> {
        let stated = spec.resource(role).and_then(|resource| resource.memory.as_deref());
        let stated = stated.filter(|memory| !memory.trim().is_empty());
        let process =
            stated.map(|memory| units::resource_memory(memory).ok_or(MemoryError::Unreadable("memory")));
        Self::read(config, effective::version(spec), spec.mode(), role, process.transpose()?)
    }

    /// The smallest whole number of MiB for this total that Flink accepts, all else unchanged.
    pub fn smallest_working(&self, total: Total) -> Option<u64> {
        let attempt = |mebibytes: u64| self.resized(total, mebibytes * MIB).layout();
        let (mut too_small, mut enough) = (0, 1 << 24);
        while too_small + 1 < enough {
            let middle = u64::midpoint(too_small, enough);
            match attempt(middle) {
                Err(MemoryError::TooSmall { .. }) => too_small = middle,
                _ => enough = middle,
            }
        }
        attempt(enough).is_ok().then_some(enough)
    }
}

/// The total process size in bytes, however memory is given; none when Flink would refuse it.
pub fn process_size(spec: &DeploymentSpec, config: &Config<'_>, role: Role) -> Option<u64> {
    Some(MemoryOptions::of(spec, config, role).ok()?.layout().ok()?.process)
}
