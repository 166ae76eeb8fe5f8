use super::Exit;

#[derive(clap::Args)]
pub struct Args {}

pub fn main(_: Args) -> anyhow::Result<Exit> {
    anyhow::bail!("`explore` is not built yet")
}
