//! Writes what a client needs to call the simulator: a configuration file, or one line of JSON.

use std::io::{ErrorKind, Write};
use std::path::Path;

use anyhow::bail;
use serde_json::{Map, Value, json};

use crate::commands::import::yaml::{flow, without_blanks};
use crate::consent::simulator::mutants::Mutant;
use crate::consent::simulator::{ReadyActor, Simulator};

/// A file that starts with this line is one that `--write-config` may replace.
const MARKER_LINE: &str = "# Written by `consent-check serve`. While this line stays, --write-config may replace the file.";

/// Returns what `--json` prints.
pub fn json(simulator: &Simulator, ca_file: Option<&Path>) -> Value {
    let entry = |actor: &ReadyActor| {
        let fields = json!({
            "patient": actor.patient.as_ref().map(|patient| patient.as_str()),
            "token": actor.token,
            "expired_token": actor.expired_token,
        });
        (actor.name.to_owned(), without_blanks(fields))
    };
    without_blanks(json!({
        "base_url": simulator.base_url(),
        "issuer": simulator.issuer(),
        "control_url": simulator.control_url(),
        "ca_file": ca_file.map(Path::to_string_lossy),
        "actors": simulator.actors.iter().map(entry).collect::<Map<_, _>>(),
    }))
}

/// Returns the text of a configuration file for this simulator.
pub fn configuration(simulator: &Simulator, ca_file: Option<&Path>, mutants: &[&Mutant]) -> String {
    let (base_url, issuer) = (simulator.base_url(), simulator.issuer());
    let control = simulator.control_url();
    let mutants = mutants
        .iter()
        .map(|mutant| format!("# Behaves as:    {}: {}\n", mutant.name, mutant.summary));
    let mutants: String = mutants.collect();
    let trust = |path: &Path| {
        format!(
            "tls:\n  ca_files: {}\n",
            flow(&json!([path.to_string_lossy()]))
        )
    };
    let tls = ca_file.map(trust).unwrap_or_default();
    let actors: String = simulator.actors.iter().map(actor_entry).collect();
    format!(
        "{MARKER_LINE}
# This is a simulator, not eHealth. Its patients are made up, and its tokens open nothing else.
# Login issuer:  {issuer} (any client id)
# Control route: {control}
{mutants}base_url: {base_url}
{tls}partner:
  name: Example Care
  software: ExampleCare/1.0.0
  contact: operations@example.be
actors:
{actors}"
    )
}

fn actor_entry(actor: &ReadyActor) -> String {
    let mut entry = format!("  # {}\n  {}:\n", actor.description, actor.name);
    if let Some(patient) = &actor.patient {
        entry += &format!("    patient: \"{}\"\n", patient.as_str());
    }
    if let Some(token) = &actor.token {
        entry += &format!("    token: {{ value: \"{token}\" }}\n");
    }
    if let Some(token) = &actor.expired_token {
        entry += &format!("    expired: {token}\n");
    }
    entry
}

/// Writes the configuration, unless that would replace a file of the user's. The write is atomic,
/// so that a script that waits for the file never reads half of it.
pub fn write(path: &Path, configuration: &str) -> anyhow::Result<()> {
    match std::fs::read(path) {
        Ok(old) if old.is_empty() || old.starts_with(MARKER_LINE.as_bytes()) => {}
        Ok(_) => bail!("it exists, and `serve` did not write it; remove it, or name another file"),
        Err(error) if error.kind() == ErrorKind::NotFound => {}
        Err(error) => return Err(error.into()),
    }
    let path = std::path::absolute(path)?;
    let folder = path.parent().unwrap_or(&path);
    std::fs::create_dir_all(folder)?;
    let mut file = tempfile::NamedTempFile::new_in(folder)?;
    file.write_all(configuration.as_bytes())?;
    file.persist(&path)?;
    Ok(())
}
