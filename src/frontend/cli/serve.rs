//! `serve` keeps the simulator running, and prints a configuration for it.

use std::io::{ErrorKind, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};

use super::signals::stop_signal;
use super::{Exit, console};
use crate::consent::simulator::mutants::{self, Mutant, MutantKind};
use crate::consent::simulator::{Options, ReadyActor, Simulator};
use crate::input::{InvalidValue, parse_duration, suggest};

/// A file that starts with this line is one that `--write-config` may replace.
const MARKER_LINE: &str = "# Written by `consent-check serve`. While this line stays, --write-config may replace the file.";

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check serve --write-config simulator.yaml
  consent-check run --config simulator.yaml          (in another terminal)
  consent-check serve --listen 127.0.0.1:8080 --token-lifetime 10s --delay 200ms
  consent-check serve --list-faults
  consent-check serve --fault declare-without-token")]
pub struct Args {
    /// The address to listen on [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<SocketAddr>,
    /// Behave as this fault or lawful variant; give it again for several at once
    #[arg(long, value_name = "NAME")]
    fault: Vec<String>,
    /// List the faults and the lawful variants, and exit
    #[arg(long, exclusive = true)]
    list_faults: bool,
    /// Also write the configuration to this file
    #[arg(long, value_name = "FILE")]
    write_config: Option<PathBuf>,
    /// How long a token from the login endpoints lasts [default: 300s]
    #[arg(long, value_name = "TIME", value_parser = lifetime)]
    token_lifetime: Option<Duration>,
    /// How long a login lasts without a refresh [default: 12h]
    #[arg(long, value_name = "TIME", value_parser = lifetime)]
    idle_limit: Option<Duration>,
    /// Hold back each answer of the Consent service for this long
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    delay: Option<Duration>,
}

pub fn main(args: Args) -> anyhow::Result<Exit> {
    if args.list_faults {
        mutants::all().map(mutant_line).for_each(console::say);
    } else {
        tokio::runtime::Runtime::new()?.block_on(serve(args))?;
    }
    Ok(Exit::Success)
}

async fn serve(args: Args) -> anyhow::Result<()> {
    let mutants = args.fault.iter().map(|name| mutant_named(name));
    let mutants = mutants.collect::<anyhow::Result<Vec<_>>>()?;
    let stopped = stop_signal()?;
    let simulator = Simulator::start(Options {
        listen: args.listen,
        mutants: mutants.clone(),
        token_lifetime: args.token_lifetime,
        idle_limit: args.idle_limit,
        delay: args.delay.unwrap_or_default(),
    })
    .await?;
    if let Some(address) = args.listen.filter(|address| !address.ip().is_loopback()) {
        console::say_to_stderr(format_args!(
            "warning: whoever can reach {address} can log in, and can change every test patient"
        ));
    }
    let configuration = configuration(&simulator, &mutants);
    if let Some(path) = &args.write_config {
        write(path, &configuration)
            .with_context(|| format!("cannot write the configuration to {}", path.display()))?;
    }
    let url = simulator.base_url();
    console::say(format_args!(
        "{configuration}# Ready: the simulator is at {url} until you press Ctrl-C."
    ));
    stopped.await;
    Ok(())
}

/// Returns the text of a configuration file for this simulator.
fn configuration(simulator: &Simulator, mutants: &[&Mutant]) -> String {
    let (base_url, issuer) = (simulator.base_url(), simulator.issuer());
    let control = simulator.control_url();
    let mutants = mutants
        .iter()
        .map(|mutant| format!("# Behaves as:    {}: {}\n", mutant.name, mutant.summary));
    let mutants: String = mutants.collect();
    let actors: String = simulator.actors.iter().map(actor_entry).collect();
    format!(
        "{MARKER_LINE}
# This is a simulator, not eHealth. Its patients are made up, and its tokens open nothing else.
# Login issuer:  {issuer} (any client id)
# Control route: {control}
{mutants}base_url: {base_url}
partner:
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
fn write(path: &Path, configuration: &str) -> anyhow::Result<()> {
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

/// Returns the line that `--list-faults` prints for a mutant.
fn mutant_line(mutant: &Mutant) -> String {
    let kind = match mutant.kind {
        MutantKind::Fault => "fault",
        MutantKind::SequenceFault => "sequence",
        MutantKind::Variant => "variant",
    };
    let breaks = match &mutant.breaks[..] {
        [] => String::new(),
        [main] => format!(" [{main}]"),
        [main, also @ ..] => format!(" (also breaks {}) [{main}]", also.join(", ")),
    };
    let (name, summary) = (mutant.name, mutant.summary);
    format!("{kind:<8} {name:<41} {summary}{breaks}")
}

fn mutant_named(name: &str) -> anyhow::Result<&'static Mutant> {
    if let Some(mutant) = mutants::all().find(|mutant| mutant.name == name) {
        return Ok(mutant);
    }
    let hint = suggest(name, mutants::all().map(|mutant| mutant.name));
    bail!("no fault or variant is called `{name}`; {hint}\n`serve --list-faults` lists them all")
}

/// Parses an address to listen on. A port alone, or `localhost:PORT`, means 127.0.0.1.
pub(super) fn address(text: &str) -> Result<SocketAddr, InvalidValue> {
    let port = text.strip_prefix("localhost:").unwrap_or(text);
    let on_loopback = port.parse().map(|port| ([127, 0, 0, 1], port).into());
    on_loopback
        .or_else(|_| text.parse())
        .map_err(|_| InvalidValue::new("write an IP address and a port, such as 127.0.0.1:8080"))
}

fn lifetime(text: &str) -> Result<Duration, InvalidValue> {
    match parse_duration(text)? {
        lifetime if lifetime.as_secs() > 0 => Ok(lifetime),
        _ => Err(InvalidValue::new("a token lasts at least a second")),
    }
}
