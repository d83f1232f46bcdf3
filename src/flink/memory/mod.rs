//! Flink's memory model: how a process's memory is divided, and when Flink refuses to start.

mod options;
mod split;
#[cfg(test)]
mod tests;

use super::config::Config;
use super::units::MIB;
use super::version::Version;
use super::{effective, units};
use crate::api::deployment::{DeploymentSpec, Mode, Role};
pub use options::MemoryOptions;

/// The sizes that Flink derives, in bytes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub process: u64,
    /// The JVM's heap: for a TaskManager, the framework's and the tasks' together.
    pub heap: u64,
    pub managed: u64,
}

/// A named size in bytes.
pub type NamedSize = (&'static str, u64);

/// Why Flink refuses a configuration.
#[derive(Clone, Debug, PartialEq)]
pub enum MemoryError {
    NotGiven,
    /// The value of this option is not a size or not a number.
    Unreadable(&'static str),
    /// The value of this option is not in [0, 1).
    Fraction(&'static str),
    MinAboveMax {
        min: NamedSize,
        max: NamedSize,
    },
    /// The parts need more than the whole.
    TooSmall {
        whole: NamedSize,
        parts: Vec<NamedSize>,
    },
    /// The parts, each at its largest, do not fill the whole.
    TooLarge {
        whole: NamedSize,
        parts: Vec<NamedSize>,
    },
    Overflow,
}

/// A total that an owner can resize.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Total {
    Process,
    Flink,
}

impl<'a> MemoryOptions<'a> {
    /// `resource.memory` replaces the process size of the options.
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

/// `taskmanager.heap.size` and its like ended with Flink 1.
fn reads_legacy_options(version: Version) -> bool {
    version < Version(2, 0)
}

/// The start scripts of a standalone cluster read a legacy heap size as a part, while Flink's
/// Kubernetes client reads it as the whole process.
fn legacy_heap_is_process(mode: Mode) -> bool {
    mode == Mode::Native
}
