use super::Exit;

#[derive(clap::Args)]
pub struct Args {}

pub fn main(_: Args) -> anyhow::Result<Exit> {
    anyhow::bail!("`report` is not built yet")
}
