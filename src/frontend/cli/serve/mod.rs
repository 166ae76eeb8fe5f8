//! `serve` keeps the simulator running, until Ctrl-C or for as long as a command runs.

mod settings;

use std::ffi::OsString;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, bail};

use super::command::{self, Ending, UserCommand};
use super::signals::stop_signal;
use super::{Exit, console};
use crate::consent::simulator::certificates::Certificates;
use crate::consent::simulator::mutants::{self, Mutant, MutantKind};
use crate::consent::simulator::{Options, Simulator, WebOrigin};
use crate::input::{InvalidValue, parse_duration, suggest};

#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  consent-check serve --write-config simulator.yaml
  consent-check run --config simulator.yaml          (in another terminal)
  consent-check serve --listen 127.0.0.1:8080 --token-lifetime 10s --delay 200ms
  consent-check serve --listen 127.0.0.1:8443 --tls certificates
  consent-check serve -- npm test                    the URL is in $CONSENT_CHECK_BASE_URL
  consent-check serve --list-faults
  consent-check serve --fault declare-without-token")]
pub struct Args {
    /// The address to listen on [default: a free port on 127.0.0.1]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    listen: Option<SocketAddr>,
    /// The address that callers use, if it differs from --listen [default: the one in each request]
    #[arg(long, value_name = "URL", requires = "listen", value_parser = public_url)]
    public_url: Option<WebOrigin>,
    /// Serve HTTPS, with a private CA that is made in this folder once; trust DIR/ca.pem
    #[arg(long, value_name = "DIR")]
    tls: Option<PathBuf>,
    /// Let pages of this origin call too, beside those on loopback; give it again for several
    #[arg(long, value_name = "ORIGIN")]
    cors_origin: Vec<WebOrigin>,
    /// Print only one line of JSON, with the URLs and the tokens, when the simulator is ready
    #[arg(long)]
    json: bool,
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
    /// Run this with the simulator's URL in CONSENT_CHECK_BASE_URL, and exit with its code
    #[arg(last = true, value_name = "COMMAND")]
    command: Vec<OsString>,
}

pub fn main(args: Args) -> anyhow::Result<Exit> {
    if args.list_faults {
        mutants::all().map(mutant_line).for_each(console::say);
        return Ok(Exit::Success);
    }
    let ending = tokio::runtime::Runtime::new()?.block_on(serve(args))?;
    // The code is the command's, which need not be one of ours.
    std::process::exit(ending.code())
}

async fn serve(args: Args) -> anyhow::Result<Ending> {
    let mutants = args.fault.iter().map(|name| mutant_named(name));
    let mutants = mutants.collect::<anyhow::Result<Vec<_>>>()?;
    let certificates = args
        .tls
        .as_deref()
        .map(|folder| certificates(folder, &args))
        .transpose()?;
    let ca_file = certificates.as_ref().map(|made| made.ca_file.as_path());
    let stopped = stop_signal()?;
    let simulator = Simulator::start(Options {
        listen: args.listen,
        mutants: mutants.clone(),
        token_lifetime: args.token_lifetime,
        idle_limit: args.idle_limit,
        delay: args.delay.unwrap_or_default(),
        tls: certificates.as_ref().map(|made| made.server.clone()),
        public_origin: args.public_url,
        cors_origins: args.cors_origin,
        sole_actor: None,
    })
    .await?;
    if let Some(address) = args.listen.filter(|address| !address.ip().is_loopback()) {
        console::say_to_stderr(format_args!(
            "warning: whoever can reach {address} can log in, and can change every test patient"
        ));
    }
    let configuration = settings::configuration(&simulator, ca_file, &mutants);
    if let Some(path) = &args.write_config {
        settings::write(path, &configuration)
            .with_context(|| format!("cannot write the configuration to {}", path.display()))?;
    }
    let url = simulator.base_url();
    let mut command = UserCommand::new(&args.command, &url);
    if args.json {
        console::say(settings::json(&simulator, ca_file));
    } else if command.is_some() {
        // Standard output belongs to the command.
        console::say_to_stderr(format_args!(
            "Ready: the simulator is at {url} until the command ends."
        ));
    } else {
        console::say(format_args!(
            "{configuration}# Ready: the simulator is at {url} until you press Ctrl-C."
        ));
    }
    if let Some(command) = &mut command {
        command.set_simulator(simulator.origin(), &simulator.actors);
        if let Some(path) = ca_file {
            command.set_ca_file(path);
        }
    }
    command::run(command, stopped).await
}

/// Returns certificates for each host by which the options say that the simulator is called.
fn certificates(folder: &Path, args: &Args) -> anyhow::Result<Certificates> {
    let is_plain = |url: &WebOrigin| url.scheme() == "http";
    if args.public_url.as_ref().is_some_and(is_plain) {
        bail!("--tls serves only HTTPS, so --public-url must start with https://");
    }
    let own = args.listen.map(|address| address.ip());
    let own = own
        .filter(|ip| !ip.is_unspecified())
        .unwrap_or(Ipv4Addr::LOCALHOST.into());
    let mut hosts = vec![own.to_string()];
    hosts.extend(args.public_url.iter().map(|url| url.host().to_owned()));
    Certificates::in_folder(folder, &hosts)
        .with_context(|| format!("cannot serve HTTPS from {}", folder.display()))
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

fn public_url(text: &str) -> Result<WebOrigin, InvalidValue> {
    let origin = text.parse().ok().filter(WebOrigin::is_http);
    origin.ok_or_else(|| {
        InvalidValue::new(
            "write a scheme, a host and a port, with no path, such as http://localhost:8080",
        )
    })
}

fn lifetime(text: &str) -> Result<Duration, InvalidValue> {
    match parse_duration(text)? {
        lifetime if lifetime.as_secs() > 0 => Ok(lifetime),
        _ => Err(InvalidValue::new("a token lasts at least a second")),
    }
}
