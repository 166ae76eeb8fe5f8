//! `schema` prints the JSON Schema of one of our file formats, made from the types that read it.

use anyhow::Result;

use super::{Exit, console};
use crate::input::json_schema;
use crate::suite::{CaseFile, ContractFile, RequirementsFile, SharedFile};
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
