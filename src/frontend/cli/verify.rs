//! `verify` checks that no file of a dossier was changed, removed or added.

use std::path::PathBuf;

use super::{Exit, console};
use crate::report::dossier;
use crate::results::Redactor;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check verify dossier
  consent-check verify dossier.zip

Exits 0 if the dossier is whole, and 1 naming each changed, missing or added file.")]
pub struct Args {
    /// A dossier's folder, or its zip archive
    #[arg(value_name = "DOSSIER")]
    folder: PathBuf,
}

pub fn main(args: Args) -> anyhow::Result<Exit> {
    let verification = dossier::verify(&args.folder)?;
    // The summary is redacted, because the subject of a personal eHealth certificate holds an SSIN.
    console::say(Redactor::default().text(&verification.summary()));
    Ok(Exit::failed_if(!verification.is_intact()))
}
