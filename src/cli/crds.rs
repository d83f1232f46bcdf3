//! `weir crds`.

use std::process::ExitCode;

use super::output::{self, Outcome};
use crate::api::{Kind, crds};

pub fn run() -> Outcome {
    output::print(&output::yaml(Kind::ALL.map(crds::definition))?)?;
    Ok(ExitCode::SUCCESS)
}

#[cfg(test)]
mod tests {
    use std::{env, fs};

    use super::*;

    #[test]
    fn the_committed_definitions_are_current() {
        for kind in Kind::ALL {
            let path = format!("{}/manifests/crds/{}.yaml", env!("CARGO_MANIFEST_DIR"), kind.plural());
            let current = output::yaml([crds::definition(kind)]).unwrap();
            if env::var_os("UPDATE_GENERATED").is_some() {
                fs::write(&path, &current).unwrap();
            }
            let committed = fs::read_to_string(&path).unwrap_or_default();
            assert!(committed == current, "{path} is stale; run `UPDATE_GENERATED=1 cargo test`");
        }
    }
}
