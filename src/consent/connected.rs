//! Pairs a target with the simulator that may be behind it, and opens sessions on it whose answers
//! the contract judges.

use std::sync::Arc;

use anyhow::Result;

use crate::consent::client;
use crate::consent::judge::{Judge, RunModel};
use crate::consent::simulator::{self, Simulator};
use crate::results::{Partner, Redactor};
use crate::runner::{self, Session};
use crate::suite::{Inputs, Origin, Suite};
use crate::transport::config::{Actor, BaseUrl, Secret, Target, TokenSource};

/// A target that is ready for requests. If the user named none, the target is a simulator, which
/// stops when this value is dropped.
pub struct ConnectedTarget {
    pub target: Target,
    pub simulator: Option<Simulator>,
}

impl ConnectedTarget {
    /// Starts a simulator, and returns a target that has the simulator's actors and tokens.
    pub async fn to_simulator(options: simulator::Options) -> Result<Self> {
        let simulator = Simulator::start(options).await?;
        let mut target = Target::new(BaseUrl::parse(&simulator.base_url())?);
        target.partner = Some(Partner::example());
        for ready in simulator.actors.clone() {
            let source = |token| TokenSource::Value(Secret::new(token));
            let actor = Actor {
                patient: ready.patient,
                token: ready.token.map(source),
                expired: ready.expired_token.map(source),
                span: None,
            };
            target.actors.insert(ready.name.to_owned(), actor);
        }
        Ok(Self {
            target,
            simulator: Some(simulator),
        })
    }

    /// Opens a session on this target, with the judge as its model. The value of
    /// `options.is_embedded` is ignored, and set from whether there is a simulator.
    pub fn session(&self, suite: Arc<Suite>, options: runner::Options) -> Result<Session> {
        let options = runner::Options {
            is_embedded: self.simulator.is_some(),
            ..options
        };
        let mut session = Session::new(suite, self.target.clone(), options)?;
        if session.suite().contract.is_some() {
            session.model = Some(Arc::new(RunModel::new(&session)?));
        }
        Ok(session)
    }
}

/// Loads a suite, and checks its scenarios, and that its contract is one that the judge can use.
pub fn load_suite(origin: Origin, inputs: &Inputs) -> Result<Arc<Suite>> {
    let suite = Suite::load(origin, inputs)?;
    if suite.contract.is_some() {
        Judge::new(&suite, Redactor::default())?;
    }
    client::check_scenarios(&suite)?;
    Ok(Arc::new(suite))
}

/// Returns `suite` if it has a contract. Otherwise returns the built-in suite, with a note that
/// tells the user so.
#[cfg(feature = "cli")]
pub fn with_contract(suite: Arc<Suite>, target: &Target) -> Result<Arc<Suite>> {
    if suite.contract.is_some() {
        return Ok(suite);
    }
    let mut inputs = runner::inputs(target);
    // The user's suite has already checked the actors' names. Without their spans, the built-in
    // suite does not refuse the names that it does not know.
    for (_, span) in &mut inputs.actors {
        *span = None;
    }
    let mut built_in = Suite::load(Origin::BuiltIn, &inputs)?;
    built_in.notes.push(format!(
        "The suite has no {}, so the built-in one is used, with its schemas and snapshots.",
        crate::suite::CONTRACT_FILE
    ));
    Ok(Arc::new(built_in))
}
