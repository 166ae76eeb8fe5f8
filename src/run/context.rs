//! Holds the parts of a run that all of its cases share.

use std::sync::Arc;

use anyhow::Result;

use super::behaviour::TargetBehaviour;
use super::log::RunLog;
use super::model::Model;
use super::openapi::OpenApiCheck;
use super::patients::Patients;
use super::pending_snapshots::PendingSnapshots;
use super::stop::StopSignal;
use super::token_health::TokenHealth;
use crate::auth::Tokens;
use crate::config::Target;
use crate::http::Client;
use crate::results::Redactor;
use crate::suite::Suite;

#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Warnings count as failures.
    pub strict: bool,
    pub show_ssins: bool,
    /// The target is a simulator that ends with this process, so no other run can share its patients.
    pub is_embedded: bool,
    /// A response that differs from its snapshot is saved as `.snap.new`.
    pub saves_snapshots: bool,
    /// Writes are being timed, so they reuse connections as a client's would.
    pub is_timed: bool,
}

pub struct RunContext {
    pub suite: Arc<Suite>,
    pub target: Arc<Target>,
    pub client: Client,
    pub tokens: Tokens,
    pub redactor: Redactor,
    pub model: Option<Arc<dyn Model>>,
    pub options: Options,
    pub patients: Patients,
    pub token_health: Arc<TokenHealth>,
    pub behaviour: TargetBehaviour,
    pub stop: StopSignal,
    pub log: RunLog,
    pub pending_snapshots: PendingSnapshots,
    pub openapi: Option<OpenApiCheck>,
}

impl RunContext {
    pub fn new(suite: Arc<Suite>, target: Target, options: Options) -> Result<Self> {
        let (target, token_health) = (Arc::new(target), Arc::<TokenHealth>::default());
        let patients = Patients::new(suite.clone(), target.clone(), token_health.clone())?;
        let redactor = target.redactor(options.show_ssins);
        for (name, value) in &target.vars {
            redactor.add_field(name, value);
        }
        Ok(Self {
            client: Client::new(target.clone(), &redactor)?,
            tokens: Tokens::new(target.clone(), redactor.clone()),
            patients,
            token_health,
            behaviour: TargetBehaviour::default(),
            stop: StopSignal::default(),
            log: RunLog::new(&suite.notes, redactor.clone()),
            pending_snapshots: PendingSnapshots::new(&suite, options.saves_snapshots),
            openapi: None,
            model: None,
            suite,
            target,
            redactor,
            options,
        })
    }
}
