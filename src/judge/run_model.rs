//! What the cases of a run share: each patient's ledger, and what one case leaves known to the next.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use http::Method;
use jiff::Timestamp;
use url::Url;

use super::findings::explain;
use super::stale::StaleReads;
use super::{Judge, JudgedExchange, Shown, caller_of, presumed_states, request_to};
use crate::auth::Token;
use crate::config::Target;
use crate::consent::{
    Acknowledgement, AnswerKind, Caller, Change, Ledger, Patient, Period, Request, WriteOutcome,
};
use crate::results::{Exchange, Redactor, Severity};
use crate::suite::Credential;
use crate::sync::locked;

pub struct RunModel {
    pub judge: Judge,
    pub target: Arc<Target>,
    /// By SSIN.
    records: Mutex<HashMap<String, Record>>,
}

/// A patient as a case knows them.
#[derive(Clone)]
pub struct Followed {
    pub patient: Patient,
    /// When the last call for them was sent.
    pub since: Timestamp,
    pub stale: StaleReads,
}

#[derive(Default)]
struct Record {
    ledger: Ledger,
    /// What the last case left known, while no case has taken it over.
    handed_on: Option<Followed>,
    /// One for each of `Change::ALL`.
    writes: [Writes; 2],
    /// The answer with which the last write was refused, if it was.
    refusal: Option<AnswerKind>,
    /// The deviations by which a patient whose state is presumed may have left it.
    upsets: Vec<String>,
}

#[derive(Default)]
struct Writes {
    under_way: usize,
    /// When the last one ended that was not refused.
    ended: Option<Timestamp>,
}

impl RunModel {
    pub fn new(judge: Judge, target: Arc<Target>) -> Self {
        Self {
            judge,
            target,
            records: Mutex::default(),
        }
    }

    /// A patient of whom only the configuration says anything.
    pub fn stranger(&self, ssin: &str, now: Timestamp) -> Followed {
        let presumed = presumed_states(&self.target).find(|it| it.1 == ssin);
        Followed {
            patient: Patient::new(presumed.map(|it| it.2)),
            since: now,
            stale: StaleReads::default(),
        }
    }

    pub fn take_over(&self, ssin: &str) -> Option<Followed> {
        self.with_record(ssin, |it| it.handed_on.take())
    }

    pub fn hand_on(&self, ssin: &str, known: Option<Followed>) {
        self.with_record(ssin, |record| {
            record.handed_on = known;
            record.ledger.move_anchor();
        });
    }

    /// `None` if the cookbook has no such call.
    pub fn request_in(&self, exchange: &Exchange, credential: &Credential) -> Option<Request> {
        let mut caller = caller_of(credential, &self.target);
        if matches!(credential, Credential::Expired(_)) {
            caller.is_flaw_doubtful = !self.is_long_expired(exchange);
        }
        let method = Method::try_from(exchange.request.method.as_str()).ok()?;
        let url = Url::parse(&exchange.request.url).ok()?;
        request_to(&self.target, &method, &url, caller)
    }

    pub fn write_begins(&self, call: &crate::http::HttpRequest) {
        if let Some((change, ssin)) = self.change_by(call) {
            self.with_record(&ssin, |record| {
                record.writes[change as usize].under_way += 1;
                // The case that sends it may have no model, and would then leave this out of date.
                record.handed_on = None;
            });
        }
    }

    pub fn write_ends(
        &self,
        call: &crate::http::HttpRequest,
        credential: &Credential,
        exchange: &Exchange,
    ) {
        let Some((change, ssin)) = self.change_by(call) else {
            return;
        };
        let request = self.request_in(exchange, credential);
        let judged = (request.as_ref())
            .filter(|_| !exchange.is_web_page())
            .and_then(|it| self.judge.check_exchange_alone(it, exchange, None));
        let refusal = match judged.as_ref().and_then(|it| it.write) {
            Some((_, WriteOutcome::Refused(answer))) => Some(answer),
            _ => None,
        };
        let outcome = judged.map_or(Acknowledgement::Unknown, |it| self.acknowledgement(&it));
        let period = Period {
            sent: exchange.started_at,
            answered: Timestamp::now(),
        };
        self.with_record(&ssin, |record| {
            let writes = &mut record.writes[change as usize];
            writes.under_way = writes.under_way.saturating_sub(1);
            if matches!(outcome, Acknowledgement::Changed | Acknowledgement::Unknown) {
                writes.ended = Some(period.answered);
            }
            record.ledger.wrote(change, outcome, period);
            record.refusal = refusal;
        });
        // A service may carry it out for the token's patient instead.
        if let Some(own) = request
            .and_then(|it| it.caller.patient)
            .filter(|it| *it != ssin)
        {
            self.with_ledger(&own, |it| {
                it.wrote(change, Acknowledgement::Refused, period)
            });
        }
    }

    /// Takes in a consultation and a history that belong to no step. Says whether they show someone else's change.
    pub fn take_state(&self, actor: &str, reads: &[Exchange]) -> bool {
        let credential = Credential::Of(actor.to_owned());
        let ruled = |exchange| {
            let request = self.request_in(exchange, &credential)?;
            let judged = self.judge.check_exchange_alone(&request, exchange, None)?;
            Some((request.patient, judged.shown?))
        };
        match &Vec::from_iter(reads.iter().filter_map(ruled))[..] {
            [
                (ssin, Shown::Consent(consent)),
                (_, Shown::History(listing)),
            ] => self.with_ledger(ssin, |it| it.look(consent.state, listing.as_ref())),
            _ => false,
        }
    }

    /// The kinds of change that other patients have had since then, or are having.
    pub fn changes_elsewhere(&self, ssin: &str, since: Timestamp) -> Vec<Change> {
        let records = locked(&self.records);
        let is_recent = |change: &Change| {
            let others = records.iter().filter(|(other, _)| *other != ssin);
            let mut writes = others.map(|(_, record)| &record.writes[*change as usize]);
            writes.any(|it| it.under_way > 0 || it.ended >= Some(since))
        };
        Change::ALL.into_iter().filter(is_recent).collect()
    }

    /// No case can set such a patient up again, so what one case did to it explains what later ones see.
    pub fn relate_to_upsets(&self, ssin: &str, judged: &mut JudgedExchange) {
        let may_have_written =
            (judged.write).is_some_and(|(_, it)| !matches!(it, WriteOutcome::Refused(_)));
        self.with_record(ssin, |Record { upsets, .. }| {
            let findings = judged.judgement.findings.iter_mut();
            for finding in findings.filter(|it| it.severity == Severity::Failure) {
                if may_have_written || finding.after.is_some() {
                    upsets.extend(finding.deviation.clone().filter(|it| !upsets.contains(it)));
                } else if judged.write.is_none()
                    && finding.at.as_deref().is_none_or(|it| it == "status")
                {
                    explain(finding, upsets.iter().cloned());
                }
            }
        });
    }

    pub fn last_refusal(&self, ssin: &str) -> Option<AnswerKind> {
        self.with_record(ssin, |it| it.refusal)
    }

    pub fn with_ledger<T>(&self, ssin: &str, work: impl FnOnce(&mut Ledger) -> T) -> T {
        self.with_record(ssin, |record| work(&mut record.ledger))
    }

    fn with_record<T>(&self, ssin: &str, work: impl FnOnce(&mut Record) -> T) -> T {
        work(locked(&self.records).entry(ssin.to_owned()).or_default())
    }

    fn change_by(&self, call: &crate::http::HttpRequest) -> Option<(Change, String)> {
        let request = request_to(&self.target, &call.method, &call.url, Caller::default())?;
        Some((request.change()?, request.patient))
    }

    fn acknowledgement(&self, judged: &JudgedExchange) -> Acknowledgement {
        use AnswerKind::{AlreadyExists, AlreadyRevoked, NeverGiven};
        match judged.write.map(|(_, outcome)| outcome) {
            Some(WriteOutcome::Accepted) => Acknowledgement::Changed,
            Some(WriteOutcome::Refused(kind @ (AlreadyExists | AlreadyRevoked | NeverGiven)))
                if judged.fits || self.judge.has_code_of(kind, &judged.codes) =>
            {
                Acknowledgement::AlreadySo
            }
            Some(WriteOutcome::Refused(_)) => Acknowledgement::Refused,
            Some(WriteOutcome::Unknown) | None => Acknowledgement::Unknown,
        }
    }

    /// Until then, the service's clock may not have reached the token's expiry.
    fn is_long_expired(&self, exchange: &Exchange) -> bool {
        let mut headers = exchange.request.headers.iter();
        let header = headers.find(|(name, _)| name == "authorization");
        let token = header.and_then(|(_, it)| Token::parse(it, &Redactor::default()).ok());
        let expiry = token.and_then(|it| it.expires_at());
        expiry.is_some_and(|it| exchange.started_at.duration_since(it) > self.judge.limits.skew)
    }
}
