//! The request that runs a session job's jar.

use serde_json::{Value, json};

use super::{Blueprint, extend};
use crate::flink::keys;
use crate::flink::structured::one_line;
use crate::flink::version::Version;
use crate::lifecycle::{FlinkResource, Launch};

/// Flink refuses a body with a field that it does not know, so each is sent only from its version on.
pub fn submission(resource: &FlinkResource<'_>, launch: &Launch) -> Value {
    let blueprint = Blueprint::new(resource, launch);
    let job = launch.spec.job.clone().unwrap_or_default();
    let mut body = json!({"jobId": launch.job_id, "programArgsList": job.args.clone().unwrap_or_default()});
    let lenient = job.allow_non_restored_state.or(blueprint.config.flag(keys::IGNORE_UNCLAIMED_STATE));
    extend(&mut body, job.entry_class.clone().map(|class| ("entryClass", class)));
    // A run that names no parallelism gets 1, whatever the cluster's default is.
    let default = blueprint.config.integer(keys::DEFAULT_PARALLELISM);
    let parallelism = [job.parallelism, default].into_iter().flatten().find(|parallelism| *parallelism > 0);
    extend(&mut body, parallelism.map(|parallelism| ("parallelism", parallelism)));
    extend(&mut body, lenient.map(|lenient| ("allowNonRestoredState", lenient)));
    extend(&mut body, launch.from.path().map(|path| ("savepointPath", path)));
    if blueprint.version >= Version::OLDEST_SUPPORTED && launch.from.path().is_some() {
        let mode = blueprint
            .config
            .text(keys::CLAIM_MODE)
            .filter(|_| !launch.unclaimed)
            .map_or("NO_CLAIM".into(), |mode| mode.to_uppercase());
        extend(
            &mut body,
            [(if blueprint.version >= Version(1, 20) { "claimMode" } else { "restoreMode" }, mode)],
        );
    }
    if blueprint.version >= Version(1, 17) {
        let options = blueprint.session_job_options(&job).values;
        let options: serde_json::Map<_, _> =
            options.into_iter().map(|(name, value)| (name, one_line(&value).into())).collect();
        extend(&mut body, [("flinkConfiguration", options)]);
    }
    body
}
