//! A deterministic simulation: the production pass and cache, against a model of Kubernetes and
//! Flink, under faults. `docs/simulation.md` has the method and the model's assumptions.

// What happens.
mod history;
mod owner;
mod transitions;

// The model.
mod job_manager;
mod jobs;
mod model;
mod resources;
mod rest;
mod storage;
mod workload;

// Weir in the model.
mod calls;
mod engine;
mod launch;
mod reconciler;
mod world;

// What must hold.
mod deletion;
mod ending;
mod knowledge;
mod oracle;
mod plans;
mod races;
mod recorded;
mod search;
mod tests;

/// The binary's allocator, which shortens the soak.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
