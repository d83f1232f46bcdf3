//! `weir migrate`.

use std::error::Error;
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use kube::config::{KubeConfigOptions, Kubeconfig};
use kube::{Client, Config};

use super::config::ConfigFile;
use super::output::{self, Outcome};
use crate::manifest::printable;
use crate::migrate::{Migration, MigrationEvent, Summary};

#[derive(clap::Args)]
pub struct Arguments {
    /// List what would change, and write nothing
    #[arg(long)]
    dry_run: bool,
    /// The cluster's kubeconfig [default: as kubectl finds it]
    #[arg(long, value_name = "FILE")]
    kubeconfig: Option<PathBuf>,
    /// The context in the kubeconfig [default: the current one]
    #[arg(long, value_name = "NAME")]
    context: Option<String>,
    /// How many objects to read at a time
    #[arg(long, value_name = "COUNT", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    page_size: u32,
    #[command(flatten)]
    config: ConfigFile,
}

pub fn run(arguments: &Arguments) -> Outcome {
    let settings = arguments.config.load()?;
    tokio::runtime::Builder::new_current_thread().enable_all().build()?.block_on(async {
        let client =
            connect(arguments).await.map_err(|error| format!("cannot use the kubeconfig: {error}"))?;
        let Arguments { dry_run, page_size, .. } = *arguments;
        let migration = Migration { client, settings: &settings, dry_run, page_size, on_event: &on_event };
        match migration.run().await {
            Ok(summary) => {
                output::print(&conclusion(&summary, dry_run))?;
                Ok(ExitCode::SUCCESS)
            }
            Err(error) => {
                output::note(format_args!("error: {error}"));
                Ok(ExitCode::FAILURE)
            }
        }
    })
}

async fn connect(arguments: &Arguments) -> Result<Client, Box<dyn Error>> {
    let options = KubeConfigOptions { context: arguments.context.clone(), ..KubeConfigOptions::default() };
    let mut config = match (&arguments.kubeconfig, &arguments.context) {
        (Some(path), _) => Config::from_custom_kubeconfig(Kubeconfig::read_from(path)?, &options).await?,
        (None, Some(_)) => Config::from_kubeconfig(&options).await?,
        (None, None) => Config::infer().await?,
    };
    config.read_timeout = Some(Duration::from_secs(90));
    // The migration retries by itself; kube would do so for minutes inside each attempt.
    config.default_retry = false;
    output::note(format_args!("Cluster: {}", config.cluster_url));
    Ok(Client::try_from(config)?)
}

fn on_event(event: MigrationEvent<'_>) {
    match event {
        // A write error is ignored here, because printing the summary reports the same error.
        MigrationEvent::Planned { object, change } => {
            output::print(&format!("{}\n", printable::line(&format!("{object}: {change}")))).ok();
        }
        MigrationEvent::AccountRefused { object, cause } => {
            output::note(format_args!("warning: {object}: migrated without spec.serviceAccount: {cause}"));
        }
        MigrationEvent::Failed { object, cause } => output::note(format_args!("error: {object}: {cause}")),
        MigrationEvent::PageDone { seen, remaining: Some(remaining) } => {
            output::note(format_args!("{seen} done, {remaining} to go"))
        }
        MigrationEvent::PageDone { seen, remaining: None } => output::note(format_args!("{seen} done")),
    }
}

fn conclusion(summary: &Summary, dry_run: bool) -> String {
    let Summary { seen, rewritten, trimmed, .. } = summary;
    let versions = match (trimmed, dry_run) {
        (true, true) => "would become",
        (true, false) => "is now",
        (false, _) => "was already",
    };
    let verb = if dry_run { "Would rewrite" } else { "Rewrote" };
    format!("{verb} {rewritten} of {seen} FlinkDeployments; storedVersions {versions} [v1beta1]\n")
}
