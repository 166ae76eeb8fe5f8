//! The identity that the tester logs in as, once for the whole round.

use anyhow::{Context, Result};

use crate::consent::simulator::Simulator;
use crate::results::ssin::Ssin;

pub struct Person {
    pub ssin: Ssin,
}

impl Person {
    pub const NAME: &str = "citizen";

    pub fn of(simulator: &Simulator) -> Result<Self> {
        let actor = simulator
            .actors
            .iter()
            .find(|actor| actor.name == Self::NAME);
        let ssin = actor.and_then(|actor| actor.patient.clone());
        Ok(Self {
            ssin: ssin.context("the simulator has no test person")?,
        })
    }
}
