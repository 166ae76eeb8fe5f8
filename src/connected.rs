//! A target with the simulator that may be behind it, and sessions on it that the contract judges.

use std::sync::Arc;

use anyhow::Result;

use crate::config::{Actor, BaseUrl, Secret, Target, TokenSource};
use crate::judge;
use crate::results::Partner;
use crate::run::{self, Session};
use crate::simulator::{self, Simulator};
use crate::suite::{Inputs, Origin, Suite};

/// A target, and the simulator behind it if none was named. The simulator ends when this is dropped.
pub struct Connected {
    pub target: Target,
    pub simulator: Option<Simulator>,
}

impl Connected {
    pub async fn to_simulator(options: simulator::Options) -> Result<Self> {
        let simulator = Simulator::start(options).await?;
        let mut target = Target::new(BaseUrl::parse(simulator.base_url())?);
        target.partner = Some(Partner {
            name: "Example Care".to_owned(),
            software: "ExampleCare/1.0.0".to_owned(),
            contact: "operations@example.be".to_owned(),
        });
        for ready in simulator.actors() {
            let source = |token| TokenSource::Value(Secret::new(token));
            let actor = Actor {
                expired: ready.expired_token.map(source),
                ..Actor::new(ready.patient, ready.token.map(source))
            };
            target.actors.insert(ready.name.to_owned(), actor);
        }
        Ok(Self {
            target,
            simulator: Some(simulator),
        })
    }

    /// A session on this target. `options.is_embedded` is filled in here.
    pub fn session(&self, suite: Arc<Suite>, options: run::Options) -> Result<Session> {
        let options = run::Options {
            is_embedded: self.simulator.is_some(),
            ..options
        };
        let session = Session::new(suite, self.target.clone(), options)?;
        let model = judge::model_for(&session)?;
        Ok(session.with_model(model))
    }
}

/// Loads a suite, and checks that its contract is one that the judge can use.
pub fn load_suite(origin: Origin, inputs: &Inputs) -> Result<Arc<Suite>> {
    let suite = Suite::load(origin, inputs)?;
    judge::Judge::check(&suite)?;
    Ok(Arc::new(suite))
}
