//! `logout` removes saved logins and their locks.

use std::sync::Arc;

use super::options::ConfiguredTarget;
use super::{Exit, console};
use crate::results::counted;
use crate::transport::auth::login::{Account, log_out_everyone};

#[derive(clap::Args)]
#[command(after_help = "\
The session in your browser stays; end it at the identity provider.

Examples:
  consent-check logout citizen
  consent-check logout              (every saved login, of any configuration)")]
pub struct Args {
    /// The actor to log out [default: everyone]
    actor: Option<String>,
    #[command(flatten)]
    target: ConfiguredTarget,
}

pub async fn main(args: Args) -> anyhow::Result<Exit> {
    let Some(actor) = args.actor else {
        anyhow::ensure!(
            args.target.options.config.is_none(),
            "without an actor, logout removes the logins of every configuration; name the actor, or leave out --config"
        );
        let removed = counted(log_out_everyone().await?, "saved login");
        console::say(format_args!("Removed {removed}."));
        return Ok(Exit::Success);
    };
    let target = Arc::new(args.target.load()?);
    let account = Account::of(&actor, &target, &target.redactor(false))?;
    console::say(if account.log_out().await? {
        format!("Removed the saved login of `{actor}`.")
    } else {
        format!("`{actor}` was not logged in.")
    });
    Ok(Exit::Success)
}
