//! Measures the four operations for one test patient: a few writes, then reads at a fixed rate.

mod check;
mod load;
mod reads;
mod set_up;
mod tally;
mod writes;

use anyhow::{Context, Result, anyhow, ensure};
use serde_json::Value;

pub use load::{GENTLE, ensure_allowed};
pub use reads::Progress;

use crate::consent::{Operation, State};
use crate::http::{Call, Direct};
use crate::results::{Evidence, Latency, Measured, PERF_FORMAT, Perf, Plan, Thresholds, Verdict};
use crate::run::{Purpose, Session};
use crate::ssin::Ssin;
use crate::suite::Credential;

/// The actor and the patient that are measured with.
pub struct Subject<'a> {
    session: &'a Session,
    actor: &'a str,
    patient: &'a Ssin,
}

struct Figures {
    operations: Vec<Measured>,
    unsent: u64,
    connection_set_up: Latency,
}

impl<'a> Subject<'a> {
    pub fn new(session: &'a Session, actor: &'a str) -> Result<Self> {
        let patient = session.target.patients().find(|(name, _)| *name == actor);
        let (_, patient) = patient.with_context(|| {
            format!("perf needs the actor `{actor}` with a `patient`; add it to the configuration, or choose another with --as")
        })?;
        let keepers = session.suite.upkeep.iter().flat_map(|it| &it.keepers);
        let able: Vec<_> = keepers.map(|it| it.actor.as_str()).collect();
        ensure!(
            able.contains(&actor) || !session.suite.actors.contains_key(actor),
            "the service must refuse calls of `{actor}`, so perf cannot measure with it; choose one of {} with --as",
            able.join(", ")
        );
        Ok(Self {
            session,
            actor,
            patient,
        })
    }

    /// Restores the patient whatever happens. `progress` is called once a second during the reads.
    pub async fn measure(
        &self,
        plan: Plan,
        thresholds: Thresholds,
        progress: impl FnMut(Progress),
    ) -> Result<Perf> {
        let figures = self.figures(plan, progress).await;
        let run = self.session.finish(Evidence::Suite, Vec::new()).await;
        let Figures {
            operations,
            unsent,
            connection_set_up,
        } = figures?;
        let perf = Perf {
            format: PERF_FORMAT,
            verdict: Verdict::Incomplete,
            tool_version: run.tool_version,
            started_at: run.started_at,
            finished_at: run.finished_at,
            target: run.target,
            partner: run.partner,
            plan,
            thresholds,
            stopped: run.stopped,
            unrestored: run.unrestored,
            notes: run.notes,
            unsent,
            operations,
            connection_set_up,
        };
        Ok(perf.judged())
    }

    async fn figures(&self, plan: Plan, progress: impl FnMut(Progress)) -> Result<Figures> {
        let state = self.state().await?;
        let direct = Direct::to(&self.session.target)?;
        let connection_set_up = set_up::measure(self.session, direct.as_ref()).await?;
        let mut operations = Vec::new();
        match (state, plan.write_cycles) {
            (Some(State::NeverGiven), 0) => self.session.stop(format!(
                "the patient of `{}` has no consent to read; leave out --reads-only, or choose another with --as",
                self.actor
            )),
            (_, 0) => {}
            (_, cycles) => operations = writes::measure(self, state, cycles).await?,
        }
        let (reads, unsent) = reads::measure(self, direct.as_ref(), plan, progress).await?;
        operations.extend(reads);
        Ok(Figures {
            operations,
            unsent,
            connection_set_up,
        })
    }

    /// `None` if the answer does not tell. No usable answer at all also stops the measurement.
    async fn state(&self) -> Result<Option<State>> {
        let call = self.call(Operation::Consult)?;
        let mut sent = self
            .session
            .send(call, &self.credential(), Purpose::default())
            .await;
        if let Some(trouble) = sent.trouble {
            self.session.stop(trouble);
            return Ok(None);
        }
        let response = sent.exchanges.pop().and_then(|exchange| exchange.response);
        if (response.as_ref()).is_some_and(|it| it.status == 404 && !it.body.contains("BIZ002")) {
            let hint = "The first read got 404 without BIZ002. If every call gets 404, check the base URL.";
            self.session.note(hint.into());
        }
        Ok(response.and_then(|response| match response.status {
            404 => Some(State::NeverGiven),
            400 if response.body.contains("BIZ002") => Some(State::NeverGiven),
            200 => {
                let mut body: Value = serde_json::from_str(&response.body).ok()?;
                serde_json::from_value(body.get_mut("status")?.take()).ok()
            }
            _ => None,
        }))
    }

    /// Without a token yet.
    fn call(&self, operation: Operation) -> Result<Call> {
        let path = format!("{}/{}", operation.resource(), self.patient.as_str());
        let url = self
            .session
            .target
            .base_url
            .join(&path)
            .map_err(|error| anyhow!(error))?;
        Ok(self.session.client.call(operation.method(), url))
    }

    fn credential(&self) -> Credential {
        Credential::Of(self.actor.into())
    }
}
