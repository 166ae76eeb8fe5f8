//! `client` without an adapter serves the guided page, until the tester finishes or Ctrl-C.

use std::collections::HashSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};

use super::{Args, quoted};
use crate::commands::guide::{Guide, Page, Settings, load_round};
use crate::consent::client::guided::{Person, Round, select};
use crate::consent::simulator::{self, Simulator, WebOrigin};
use crate::frontend::cli::serve::address;
use crate::frontend::{Exit, console, output, scenarios, signals};
use crate::report::folder::lock::{self, Writer};
use crate::report::terminal;
use crate::results::{Evidence, Results};

/// The port is fixed, so that the software has to be set up only once.
const PORT: u16 = 8642;
/// One login lasts for a working day of testing, also if the simulator is started again.
const TOKEN_LIFETIME: Duration = Duration::from_hours(12);

#[derive(clap::Args)]
#[command(next_help_heading = "Guided page (without a COMMAND)")]
pub struct PageArgs {
    /// The loopback address of the page and the simulator [default: 127.0.0.1:8642]
    #[arg(long, value_name = "ADDR", value_parser = address, conflicts_with = "command")]
    listen: Option<SocketAddr>,
    /// Let your software's pages at this origin call too, beside those on loopback
    #[arg(long, value_name = "ORIGIN", conflicts_with = "command")]
    cors_origin: Vec<WebOrigin>,
    /// Only print the page's address
    #[arg(long, conflicts_with = "command")]
    no_browser: bool,
}

pub fn main(args: &Args) -> Result<Exit> {
    let (tester, suite) = args.load()?;
    let mut earlier = None;
    if let Some(out) = &args.out {
        lock::lock(out, Writer::Run)?;
        earlier = load_round(out, &suite)?;
    }
    let chosen = args
        .selection
        .is_given()
        .then(|| args.selection.select_scenarios(&suite));
    let selected = select(&suite, chosen.transpose()?)?;
    if let Some(round) = &earlier {
        let names: HashSet<_> = round.entries.iter().map(|entry| &entry.name).collect();
        let is_same = !args.selection.is_given()
            || names == selected.iter().map(|scenario| &scenario.name).collect();
        ensure!(
            is_same && args.seed.is_none_or(|seed| seed == round.seed),
            "--out holds a round with other scenarios or another seed; leave out the filter and --seed to go on with it, or name another folder"
        );
    }
    let listen = args
        .page
        .listen
        .or(earlier.as_ref().map(|round| round.address));
    let listen = listen.unwrap_or((Ipv4Addr::LOCALHOST, PORT).into());
    ensure!(
        listen.ip().is_loopback(),
        "the guided page listens only on this machine, and {listen} is not a loopback address; write a port alone, such as --listen {PORT}"
    );
    tokio::runtime::Runtime::new()?.block_on(async {
        let stopped = signals::stop_signal()?;
        let options = simulator::Options {
            listen: Some(listen),
            token_lifetime: Some(TOKEN_LIFETIME),
            cors_origins: args.page.cors_origin.clone(),
            sole_actor: Some(Person::NAME),
            ..Default::default()
        };
        let bound = Simulator::bind(options).await;
        let (simulator, mut server) = bound.context("stop what uses the port, perhaps another guided page, or name another with --listen")?;
        // A round writes its own results again, and a copy would keep screenshots that were removed.
        let is_own = |out: &Path| Results::load(out).is_ok_and(|results| results.evidence == Evidence::Guided);
        if earlier.is_none() || !args.out.as_deref().is_some_and(is_own) {
            args.retire_run()?;
        }
        let folder = output::report_folder(args.out.as_deref(), Writer::Run)?;
        let (address, is_resumed) = (server.listener.local_addr()?, earlier.is_some());
        let seed = args.seed.unwrap_or_else(scenarios::new_seed);
        let mut round = earlier.unwrap_or_else(|| Round::new(&suite, selected, seed, address));
        round.address = address;
        round.ssins_shown |= args.show_ssin;
        let (base_url, issuer) = (simulator.base_url(), simulator.issuer());
        let out = folder.to_string_lossy();
        let settings = Settings {
            suite: suite.clone(),
            tester,
            strict: args.strict,
            folder: folder.clone(),
            quoted_folder: quoted(&out).into_owned(),
        };
        let page = Guide::new(settings, simulator, round).and_then(Page::new);
        let page = page.map_err(|error| Exit::Incomplete.after(error))?;
        server.router = page.router(server.router);
        let server = tokio::spawn(server.serve());

        let url = page.url();
        console::say(terminal::heading(&page.results().target));
        if is_resumed {
            console::say(format_args!("Going on with the round in {out}. For a new one, name another folder."));
        }
        console::say(format_args!(
            "\nOpen the guided page:\n\n  {url}\n\nYour software's base URL is {base_url}\nIts issuer is {issuer}\n\
             Each answer is saved at once. Stop with Ctrl-C, and go on later with --out {}",
            quoted(&out)
        ));
        if !args.page.no_browser && open::that_detached(&url).is_err() {
            console::say("No browser could be started; open the address yourself.");
        }
        tokio::select! {
            () = stopped => {}
            // The pause lets the answer reach the page.
            () = page.finished() => tokio::time::sleep(Duration::from_millis(200)).await,
        }
        server.abort();
        Ok(output::publish(&page.results(), &folder))
    })
}
