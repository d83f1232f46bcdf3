//! Divides memory into its parts. If a total is given, one part takes what the others leave. Otherwise
//! the total is the sum of the parts.

use super::layout::{Layout, MemoryError, NamedSize};
use super::options::{BoundedFraction, MemoryOptions};
use crate::api::deployment::Role;
use crate::flink::units::MIB;

const FLINK: &str = "Flink memory";
const PROCESS: &str = "process memory";
const OVERHEAD: &str = "JVM overhead";
const ANY: BoundedFraction = BoundedFraction { fraction: 0.0, min: 0, max: u64::MAX };

/// Total Flink memory, which is the process memory without the JVM's metaspace and overhead.
struct FlinkMemory {
    total: u64,
    heap: u64,
    managed: u64,
}

impl MemoryOptions<'_> {
    pub fn layout(&self) -> Result<Layout, MemoryError> {
        let metaspace = self.metaspace()?;
        let overhead = self.overhead()?;
        let parts_suffice =
            self.heap.is_some() && (self.role == Role::JobManager || self.managed_size()?.is_some());
        let flink = match self.process {
            _ if parts_suffice || self.flink.is_some() => self.flink,
            Some(process) => {
                let jvm = [metaspace, (OVERHEAD, overhead.of(process))];
                let flink = rest((PROCESS, process), &jvm, FLINK, ANY)?;
                let inner =
                    self.inner(Some(flink)).map_err(|error| against_process_size(error, process, jvm))?;
                return Ok(Layout { process, heap: inner.heap, managed: inner.managed });
            }
            None => return Err(MemoryError::NotGiven),
        };
        let FlinkMemory { total, heap, managed } = self.inner(flink)?;
        let process = filled(self.process, PROCESS, &[(FLINK, total), metaspace], OVERHEAD, overhead)?;
        Ok(Layout { process, heap, managed })
    }

    fn inner(&self, total: Option<u64>) -> Result<FlinkMemory, MemoryError> {
        match self.role {
            Role::JobManager => self.jobmanager(total),
            Role::TaskManager => self.taskmanager(total),
        }
    }

    fn jobmanager(&self, total: Option<u64>) -> Result<FlinkMemory, MemoryError> {
        let stated = self.jobmanager_off_heap()?;
        let off_heap = stated.unwrap_or(128 * MIB);
        let (total, heap) = match (self.heap, total) {
            (Some(heap), _) => {
                let exact = BoundedFraction { min: off_heap, max: off_heap, ..ANY };
                let share = if stated.is_none() && total.is_some() { ANY } else { exact };
                (filled(total, FLINK, &[("heap", heap)], "off-heap", share)?, heap)
            }
            (None, Some(total)) => (
                total,
                rest((FLINK, total), &[("off-heap", off_heap)], "heap", BoundedFraction { min: 1, ..ANY })?,
            ),
            (None, None) => return Err(MemoryError::NotGiven),
        };
        Ok(FlinkMemory { total, heap, managed: 0 })
    }

    fn taskmanager(&self, total: Option<u64>) -> Result<FlinkMemory, MemoryError> {
        let [framework, off_heap, task_off_heap] = self.fixed_parts()?;
        let managed = self.managed()?.of(total.unwrap_or_default());
        let network = self.network()?;
        let parts = |last| [framework, off_heap, task_off_heap, ("managed", managed), last];
        let (total, task_heap) = match (self.heap, total) {
            (Some(heap), _) => (filled(total, FLINK, &parts(("task heap", heap)), "network", network)?, heap),
            (None, Some(total)) => {
                (total, rest((FLINK, total), &parts(("network", network.of(total))), "task heap", ANY)?)
            }
            (None, None) => return Err(MemoryError::NotGiven),
        };
        Ok(FlinkMemory { total, heap: framework.1.saturating_add(task_heap), managed })
    }
}

fn sum(parts: &[NamedSize]) -> Result<u64, MemoryError> {
    let sum = parts.iter().fold(0u64, |sum, (_, bytes)| sum.saturating_add(*bytes));
    i64::try_from(sum).map(|_| sum).map_err(|_| MemoryError::Overflow)
}

/// The size that `parts` leave of `whole` for the part called `name`. Fails if that size is outside
/// `bounds`.
fn rest(
    whole: NamedSize,
    parts: &[NamedSize],
    name: &'static str,
    bounds: BoundedFraction,
) -> Result<u64, MemoryError> {
    let with = |bytes| parts.iter().copied().chain([(name, bytes)]).collect();
    match whole.1.checked_sub(sum(parts)?) {
        Some(rest) if rest > bounds.max => Err(MemoryError::TooLarge { whole, parts: with(bounds.max) }),
        Some(rest) if rest >= bounds.min => Ok(rest),
        _ => Err(MemoryError::TooSmall { whole, parts: with(bounds.min) }),
    }
}

/// The total of `parts` and one more part. If the total is given, the last part takes the rest.
/// Otherwise its fraction decides its size.
fn filled(
    given: Option<u64>,
    whole: &'static str,
    parts: &[NamedSize],
    name: &'static str,
    share: BoundedFraction,
) -> Result<u64, MemoryError> {
    match given {
        Some(total) => rest((whole, total), parts, name, share).map(|_| total),
        None => sum(parts).and_then(|others| sum(&[(whole, others), (name, share.beside(others))])),
    }
}

/// Restates an error in terms of the process size, which is the number that the user wrote.
fn against_process_size(mut error: MemoryError, process: u64, jvm: [NamedSize; 2]) -> MemoryError {
    if let MemoryError::TooSmall { whole, parts } | MemoryError::TooLarge { whole, parts } = &mut error {
        *whole = (PROCESS, process);
        parts.extend(jvm);
    }
    error
}
