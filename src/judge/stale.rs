//! Moves the blame to a stale read. A case compares each response with its last reads, so if one of
//! those was stale, the response that contradicts it is not at fault.

use super::findings::explain;
use super::{Judge, JudgedExchange, Observation};
use crate::consent::{
    Breach, Freshness, Ledger, NewestEntries, Operation, Patient, Regression, Rule, State,
};

/// The run's evidence that a case's last reads of one patient were stale.
#[derive(Clone, Default)]
pub struct StaleReads {
    consent: Option<Regression<State>>,
    history: Option<Regression<NewestEntries>>,
    /// Whether the last whole history lacked a change that the run had made or seen.
    is_history_stale: bool,
}

impl StaleReads {
    /// Names an earlier stale read as a possible cause of the response's `contradictions`. If the
    /// response proves that the read was stale, that becomes a finding and is added to
    /// `contradictions`.
    pub fn explain(
        &self,
        judge: &Judge,
        judged: &mut JudgedExchange,
        contradictions: &mut Vec<String>,
    ) {
        if contradictions.is_empty() {
            return;
        }
        let proof = self.proven_by(judged).and_then(|it| judge.finding_of(it));
        let proven = proof.as_ref().and_then(|it| it.deviation.clone());
        let mut rules = judged.contradictions.iter().map(|it| it.0);
        let rests_on_history = matches!(judged.observation, Some(Observation::History(_)))
            || rules.any(Rule::holds_consent_to_history);
        let suspected = (self.is_history_stale && rests_on_history)
            .then(|| judge.id_of(Rule::HistoryGoesBack.on(Operation::History)))
            .flatten();
        let findings = judged.judgement.findings.iter_mut();
        for finding in findings.filter(|it| it.is_among(contradictions)) {
            explain(finding, proven.iter().chain(&suspected).cloned());
        }
        contradictions.extend(proven);
        judged.judgement.findings.extend(proof);
    }

    /// Returns the breach by an earlier read that this contradicting response proves, if any.
    fn proven_by(&self, judged: &JudgedExchange) -> Option<Breach> {
        match &judged.observation {
            Some(Observation::History(listing)) => self.history?.breach(listing.as_ref()?),
            Some(Observation::Consent(consent)) => self.consent?.breach(Some(consent.state)),
            None => judged.write.and(self.consent)?.breach(None),
        }
    }

    /// Records a response here and in the ledger, and returns its freshness if it is a read.
    /// `patient` is the case's model after the response.
    pub fn record(
        &mut self,
        ledger: &mut Ledger,
        patient: &Patient,
        judged: &JudgedExchange,
        is_contradictory: bool,
    ) -> Option<Freshness> {
        let freshness = judged
            .observation
            .as_ref()
            .map(|observation| match observation {
                Observation::Consent(consent) => {
                    self.consent = self.consent.or(ledger.consent_regression(consent));
                    ledger.read_consent(*consent, is_contradictory)
                }
                Observation::History(listing) => {
                    let mut rules = judged.contradictions.iter().map(|it| it.0);
                    let lacks_entry =
                        rules.any(|it| matches!(it, Rule::MissingEntry | Rule::ShortPage));
                    let freshness =
                        ledger.read_history(listing.as_ref(), is_contradictory, lacks_entry);
                    if let Some(whole) = listing.as_ref().filter(|it| it.page_size.is_none()) {
                        self.history = ledger.history_regression(whole, judged.period);
                        self.is_history_stale =
                            self.history.is_some() || freshness != Freshness::Current;
                    }
                    freshness
                }
            });
        // Once another response gives evidence about the state, the case does not depend on that
        // consultation any more.
        if is_contradictory || patient.state_from_read_only().is_none() {
            self.consent = None;
        }
        freshness
    }
}
