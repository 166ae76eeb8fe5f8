//! `schema` prints the JSON Schema of one of our file formats, made from the types that read it.

use anyhow::Result;

use super::{Exit, console};
use crate::consent::client::CallFile;
use crate::input::{FromNode, json_schema};
use crate::suite::{CaseFile, ContractFile, RequirementsFile, ScenarioFile, SharedFile};
use crate::transport::config::ConfigFile;

#[derive(clap::Args)]
#[command(after_help = "\
Example:
  consent-check schema case > case.json
  and as a case's first line: # yaml-language-server: $schema=case.json")]
pub struct Args {
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Format {
    /// A case file
    Case,
    /// A file of scenarios, for `client`
    Scenario,
    /// A file in cases/ whose name starts with `_`
    Shared,
    /// consent-check.yaml
    Config,
    /// requirements.yaml
    Requirements,
    /// contract.yaml
    Contract,
}

pub fn main(args: Args) -> Result<Exit> {
    let schema = match args.format {
        Format::Case => json_schema::<CaseFile>("A consent-check case"),
        Format::Scenario => scenario_schema(),
        Format::Shared => json_schema::<SharedFile>("Definitions shared by consent-check cases"),
        Format::Config => json_schema::<ConfigFile>("A consent-check configuration"),
        Format::Contract => json_schema::<ContractFile>("The contract of a consent-check suite"),
        Format::Requirements => {
            json_schema::<RequirementsFile>("The requirements of a consent-check suite")
        }
    };
    console::say(format_args!("{schema:#}"));
    Ok(Exit::Success)
}

/// The suite passes a scenario's calls on unread, so their schema comes from the code that reads them.
fn scenario_schema() -> serde_json::Value {
    let mut schema = json_schema::<ScenarioFile>("A consent-check scenario");
    if let Some(definitions) = schema["definitions"].as_object_mut() {
        let call = CallFile::schema(definitions);
        let calls = &mut definitions["Scenario"]["properties"]["calls"];
        (calls["type"], calls["items"]) = ("array".into(), call);
    }
    schema
}
