//! `dossier` turns saved runs into the PDF, the archive and the draft e-mail for eHealth.

use std::path::PathBuf;

use super::{Exit, console};
use crate::commands::init::PASSWORD_VARIABLE;
use crate::commands::saved_runs;
use crate::input::keystore::SigningKey;
use crate::report::dossier::{
    Additions, DEFAULT_RECIPIENT, Dossier, Signer, ensure_empty_folder, parse_address,
};
use crate::transport::config;

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check dossier reports/* --out dossier
  consent-check dossier reports/suite reports/perf --out dossier --to your.contact@ehealth.fgov.be
  consent-check dossier reports/* --out dossier --changes changes.txt --junit target/surefire-reports
  consent-check dossier reports/* --out dossier --keystore company.acc-p12

Nothing is sent. The exit code is that of the dossier's verdict.")]
pub struct Args {
    /// Folders that client, run, watch, explore or perf wrote; all but those of client for one target
    #[arg(required = true, value_name = "RUN_DIR")]
    runs: Vec<PathBuf>,
    /// A new or empty folder for the dossier
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The recipient of the draft e-mail
    #[arg(long, value_name = "ADDRESS", default_value = DEFAULT_RECIPIENT, value_parser = parse_address)]
    to: String,
    /// A text file that says what changed in this release
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    /// JUnit results of your own tests to attach: a file, or a folder of them. May be repeated
    #[arg(long, value_name = "PATH")]
    junit: Vec<PathBuf>,
    /// Sign with this PKCS#12 keystore, or PEM file with a key and its certificate
    #[arg(long, value_name = "FILE")]
    keystore: Option<PathBuf>,
    /// The variable that holds the keystore's password
    #[arg(long, value_name = "NAME", requires = "keystore", default_value = PASSWORD_VARIABLE)]
    password_env: String,
    /// The key within the keystore [default: authentication, or the only one]
    #[arg(long, requires = "keystore")]
    alias: Option<String>,
}

pub fn main(args: Args) -> anyhow::Result<Exit> {
    ensure_empty_folder(&args.out)?;
    let mut dossier = Dossier::load(&args.runs)?;
    dossier.additions = Additions::load(args.changes.as_deref(), &args.junit)?;
    for run in &args.runs {
        saved_runs::ensure_up_to_date(run)?;
    }
    let signer = signer(&args)?;
    if let Err(error) = dossier.write(&args.out, &args.to, signer.as_ref()) {
        return Ok(Exit::Incomplete.after(error));
    }
    console::say(dossier.summary(&args.out));
    Ok(dossier.verdict().into())
}

/// Loads the key that signs the dossier. Returns `None` without `--keystore`.
fn signer(args: &Args) -> anyhow::Result<Option<Signer>> {
    let Some(keystore) = &args.keystore else {
        return Ok(None);
    };
    let password = config::variable(&args.password_env)?;
    let key = SigningKey::load(keystore, password.as_deref(), args.alias.as_deref());
    let key = key.map_err(|error| match password {
        Some(_) => error,
        None => error.context(format!(
            "{} holds no password",
            config::describe_secret_variable(&args.password_env)
        )),
    })?;
    Signer::new(key).map(Some)
}
