//! Declares the options that several subcommands share, and loads the target and the suite that
//! they name.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};

use crate::consent::connected::{ConnectedTarget, load_suite, with_contract};
use crate::consent::simulator;
use crate::input::{InvalidValue, parse_duration};
use crate::report::folder::InUse;
use crate::runner;
use crate::suite::openapi::Description;
use crate::suite::{self, Case, Inputs, Origin, Suite};
use crate::transport::config::{DEFAULT_FILE, Target, TargetSelector};

/// The options that name the target and adjust its limits.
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
    /// How long to wait for a service that is unavailable, or that asks for a pause [default: 70s]
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub outage_time: Option<Duration>,
    /// Permit reads, and only reads, on eHealth's production environment
    #[arg(long)]
    pub allow_production: bool,
}

/// The options that name the suite and give values to its variables.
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

/// The option that names the service's OpenAPI file.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Suite")]
pub struct OpenApiArgs {
    /// The service's Swagger or OpenAPI file [default: `openapi` in the configuration]
    #[arg(long, value_name = "FILE")]
    openapi: Option<PathBuf>,
}

/// The options that select which cases of the suite to use.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Selection")]
pub struct SelectionArgs {
    /// Only the cases whose name holds this text
    filter: Option<String>,
    /// Only the cases with this tag, or with any of several
    #[arg(long = "tag", value_name = "TAG")]
    tags: Vec<String>,
    /// FILTER is a case's whole name
    #[arg(long, requires = "filter")]
    exact: bool,
}

/// The target's options, for the commands that have no use for the embedded simulator.
#[derive(clap::Args)]
#[command(mut_args = without_simulator)]
pub struct ConfiguredTarget {
    #[command(flatten)]
    pub options: TargetArgs,
}

fn without_simulator(option: clap::Arg) -> clap::Arg {
    match option.get_help_heading() {
        Some(heading) if heading.starts_with("Target") => option.help_heading("Target"),
        _ => option,
    }
}

impl ConfiguredTarget {
    /// Loads the target, and fails if nothing names one.
    pub fn load(&self) -> Result<Target> {
        self.options.load()?.with_context(|| {
            format!("there is no {DEFAULT_FILE} here; run `consent-check init`, or pass --config")
        })
    }
}

impl TargetArgs {
    /// Loads the target that the options, the variables or the default file name, if any does.
    pub fn load(&self) -> Result<Option<Target>> {
        let choice = TargetSelector {
            config: self.config.clone(),
            base_url: self.base_url.clone(),
        };
        let target = choice.or_variables()?.load()?;
        Ok(target.map(|target| self.apply_overrides(target)))
    }

    /// Returns the named target, or else starts a simulator as the target.
    pub async fn connect(&self) -> Result<ConnectedTarget> {
        if let Some(target) = self.load()? {
            let simulator = None;
            return Ok(ConnectedTarget { target, simulator });
        }
        let mut connected = ConnectedTarget::to_simulator(simulator::Options::default()).await?;
        connected.target = self.apply_overrides(connected.target);
        Ok(connected)
    }

    fn apply_overrides(&self, mut target: Target) -> Target {
        target.network.timeout = self.timeout.unwrap_or(target.network.timeout);
        target.settling_time = self.settling_time.unwrap_or(target.settling_time);
        target.outage_time = self.outage_time.unwrap_or(target.outage_time);
        target.allow_production = self.allow_production;
        target
    }
}

impl SuiteArgs {
    /// Returns what clearing the report folder must leave alone, which is the suite's folder.
    pub fn in_use(&self) -> InUse<'_> {
        InUse {
            suite: self.suite.as_deref(),
            nextest_run: None,
        }
    }

    /// Adds `--var` to the target's variables, and loads the suite with them.
    pub fn load(&self, target: Option<&mut Target>, record_snapshots: bool) -> Result<Arc<Suite>> {
        let mut inputs = match target {
            Some(target) => {
                target.vars.extend(self.vars.iter().cloned());
                runner::inputs(target)
            }
            None => Inputs {
                vars: self.vars.iter().cloned().collect(),
                ..Inputs::default()
            },
        };
        inputs.must_use = self.vars.iter().map(|(name, _)| name.clone()).collect();
        inputs.record_snapshots = record_snapshots;
        let origin = self.suite.clone().map_or(Origin::BuiltIn, Origin::Folder);
        load_suite(origin, &inputs)
    }

    /// Loads the suite for a command that needs a contract. The built-in suite stands in for one
    /// that has none.
    pub fn load_with_contract(&self, target: &mut Target) -> Result<Arc<Suite>> {
        with_contract(self.load(Some(target), false)?, target)
    }
}

impl OpenApiArgs {
    /// Loads the OpenAPI file. Returns `None` if neither the command line nor the configuration
    /// names one.
    pub fn load(&self, target: Option<&Target>) -> Result<Option<Arc<Description>>> {
        let configured = target.and_then(|target| target.openapi.as_ref());
        let path = self.openapi.as_ref().or(configured);
        path.map(|path| Description::load(path).map(Arc::new))
            .transpose()
    }
}

impl SelectionArgs {
    pub fn is_given(&self) -> bool {
        self.filter.is_some() || !self.tags.is_empty()
    }

    pub fn select<'a>(&self, suite: &'a Suite) -> Result<Vec<&'a Case>> {
        self.select_from(&suite.cases, "list")
    }

    pub fn select_scenarios<'a>(&self, suite: &'a Suite) -> Result<Vec<&'a Case>> {
        self.select_from(&suite.scenarios, "list --scenarios")
    }

    fn select_from<'a>(&self, cases: &'a [Case], list: &str) -> Result<Vec<&'a Case>> {
        let filter = self.filter.as_deref().unwrap_or_default();
        suite::select(cases, (filter, self.exact), &self.tags, list)
    }
}

pub fn positive_duration(text: &str) -> Result<Duration, InvalidValue> {
    match parse_duration(text)? {
        Duration::ZERO => Err(InvalidValue::new("it must be more than zero")),
        duration => Ok(duration),
    }
}

fn assignment(text: &str) -> Result<(String, String), InvalidValue> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err(InvalidValue::new("write KEY=VALUE")),
    }
}
