//! The options that several subcommands share, and what they lead to.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use futures_util::future::LocalBoxFuture;

use super::Exit;
use crate::config::{Choice, Target};
use crate::connected::{Connected, load_suite};
use crate::input::parse_duration;
use crate::openapi::Description;
use crate::report::folder::InUse;
use crate::run;
use crate::simulator;
use crate::suite::{CONTRACT_FILE, Case, Inputs, Origin, Suite};

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Target (with none: the simulator)")]
pub struct TargetArgs {
    /// The configuration [default: $CONSENT_CHECK_CONFIG, else ./consent-check.yaml]
    #[arg(long, value_name = "FILE")]
    pub config: Option<PathBuf>,
    /// The service's URL, in place of the configuration's
    #[arg(long, value_name = "URL")]
    pub base_url: Option<String>,
    /// The time allowed for a whole exchange [default: 30s]
    #[arg(long, value_name = "TIME", value_parser = positive_duration)]
    pub timeout: Option<Duration>,
    /// How long a change may take to show in a read [default: 5s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub settling_time: Option<Duration>,
    /// Permit reads, and only reads, on eHealth's production environment
    #[arg(long)]
    pub allow_production: bool,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Suite")]
pub struct SuiteArgs {
    /// A folder with cases/ [default: the Consent suite in the binary]
    #[arg(long, value_name = "DIR")]
    pub suite: Option<PathBuf>,
    /// A value for one of the suite's variables
    #[arg(long = "var", value_name = "KEY=VALUE", value_parser = assignment)]
    pub vars: Vec<(String, String)>,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Suite")]
pub struct OpenApiArgs {
    /// The service's Swagger or OpenAPI file [default: `openapi` in the configuration]
    #[arg(long, value_name = "FILE")]
    openapi: Option<PathBuf>,
}

#[derive(clap::Args, Default)]
#[command(next_help_heading = "Selection")]
pub struct Selection {
    /// Only the cases whose name holds this text
    filter: Option<String>,
    /// Only the cases with this tag, or with any of several
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// FILTER is a case's whole name
    #[arg(long, requires = "filter")]
    exact: bool,
}

impl TargetArgs {
    /// `None` if nothing names a target.
    pub fn named(&self) -> Result<Option<Target>> {
        let choice = Choice {
            config: self.config.clone(),
            base_url: self.base_url.clone(),
        };
        let target = choice.or_variables()?.or_default_file()?.load()?;
        Ok(target.map(|target| self.applied_to(target)))
    }

    /// The named target, or else a simulator that is started for the purpose.
    pub async fn connect(&self) -> Result<Connected> {
        match self.named()? {
            Some(target) => Ok(Connected {
                target,
                simulator: None,
            }),
            None => {
                let Connected { target, simulator } =
                    Connected::to_simulator(simulator::Options::default()).await?;
                Ok(Connected {
                    target: self.applied_to(target),
                    simulator,
                })
            }
        }
    }

    fn applied_to(&self, mut target: Target) -> Target {
        target.network.timeout = self.timeout.unwrap_or(target.network.timeout);
        target.settling_time = self.settling_time.unwrap_or(target.settling_time);
        target.allow_production = self.allow_production;
        target
    }
}

impl SuiteArgs {
    pub fn in_use(&self) -> InUse<'_> {
        InUse {
            suite: self.suite.as_deref(),
            nextest_run: None,
        }
    }

    pub fn origin(&self) -> Origin {
        self.suite.clone().map_or(Origin::BuiltIn, Origin::Folder)
    }

    /// Adds `--var` to the target's variables, and loads the suite with them.
    pub fn load(&self, target: Option<&mut Target>, record_snapshots: bool) -> Result<Arc<Suite>> {
        let mut inputs = match target {
            Some(target) => {
                target.vars.extend(self.vars.iter().cloned());
                run::inputs(target)
            }
            None => Inputs {
                vars: self.vars.iter().cloned().collect(),
                ..Inputs::default()
            },
        };
        inputs.must_use = self.vars.iter().map(|(name, _)| name.clone()).collect();
        inputs.record_snapshots = record_snapshots;
        load_suite(self.origin(), &inputs)
    }

    /// For a command that cannot do without a contract.
    pub fn load_with_contract(&self, target: &mut Target) -> Result<Arc<Suite>> {
        with_contract(self.load(Some(target), false)?, target)
    }
}

impl OpenApiArgs {
    /// `None` if neither the command line nor the configuration names a file.
    pub fn load(&self, target: Option<&Target>) -> Result<Option<Arc<Description>>> {
        let path = self
            .openapi
            .as_ref()
            .or(target.and_then(|it| it.openapi.as_ref()));
        path.map(|it| Description::load(it).map(Arc::new))
            .transpose()
    }
}

/// The built-in suite stands in for one that has no contract, and says so.
pub fn with_contract(suite: Arc<Suite>, target: &Target) -> Result<Arc<Suite>> {
    if suite.contract.is_some() {
        return Ok(suite);
    }
    let mut inputs = run::inputs(target);
    // The suite that was named has accounted for the configured actors.
    inputs.actors.iter_mut().for_each(|(_, span)| *span = None);
    let mut built_in = Suite::load(Origin::BuiltIn, &inputs)?;
    built_in.notes.push(format!(
        "The suite has no {CONTRACT_FILE}, so the built-in one is used, with its schemas and snapshots."
    ));
    Ok(Arc::new(built_in))
}

impl Selection {
    /// Never empty, and no tag goes unmatched: a misspelt one would quietly test less.
    pub fn of<'a>(&self, suite: &'a Suite) -> Result<Vec<&'a Case>> {
        let known: std::collections::BTreeSet<&str> = suite
            .cases
            .iter()
            .flat_map(|it| &it.tags)
            .map(String::as_str)
            .collect();
        if let Some(tag) = self.tags.iter().find(|tag| !known.contains(tag.as_str())) {
            anyhow::bail!(
                "no case matches the tag `{tag}`; {}",
                crate::input::suggest(tag, known)
            );
        }
        let filter = self.filter.as_deref().unwrap_or_default();
        let is_named = |case: &&Case| {
            if self.exact {
                case.name == filter
            } else {
                case.name.contains(filter)
            }
        };
        let is_tagged = |case: &&Case| {
            self.tags.is_empty() || case.tags.iter().any(|tag| self.tags.contains(tag))
        };
        let cases: Vec<&Case> = suite
            .cases
            .iter()
            .filter(is_named)
            .filter(is_tagged)
            .collect();
        anyhow::ensure!(
            !cases.is_empty(),
            "no case matches the filter `{filter}`; `consent-check list` shows the names"
        );
        Ok(cases)
    }
}

/// Runs a command on one thread, which is enough for a run and costs least. The box keeps tokio
/// from compiling each command three times.
pub fn block_on(command: LocalBoxFuture<'_, Result<Exit>>) -> Result<Exit> {
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    let runtime = runtime.enable_all().build();
    runtime
        .context("cannot start the runtime")?
        .block_on(command)
}

pub fn positive_duration(text: &str) -> Result<Duration, String> {
    Some(parse_duration(text).map_err(|it| it.to_string())?)
        .filter(|it| !it.is_zero())
        .ok_or_else(|| "it must be more than zero".to_owned())
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text
        .split_once('=')
        .filter(|(name, _)| !name.is_empty())
        .ok_or("write KEY=VALUE")?;
    Ok((name.to_owned(), value.to_owned()))
}
