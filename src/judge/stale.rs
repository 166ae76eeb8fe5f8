//! A case holds each answer against its last reads. If one of those was stale, the answer is not to blame.

use super::findings::explain;
use super::{Judge, JudgedExchange, Shown};
use crate::consent::{Breach, Freshness, Head, Ledger, Operation, Patient, Rule, Setback, State};

/// What the run knows against a case's last reads of one patient.
#[derive(Clone, Default)]
pub struct StaleReads {
    consent: Option<Setback<State>>,
    history: Option<Setback<Head>>,
    /// The last whole history lacked a change that the run had made or seen.
    is_history_stale: bool,
}

impl StaleReads {
    /// Puts the answer's `contradictions` down to a stale read before it. If the answer proves that the read
    /// went back, that becomes a finding, and one of the contradictions.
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
        let rests_on_history = matches!(judged.shown, Some(Shown::History(_)))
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

    /// The breach by an earlier read that this answer proves, given that it contradicts its case.
    fn proven_by(&self, judged: &JudgedExchange) -> Option<Breach> {
        match &judged.shown {
            Some(Shown::History(listing)) => self.history?.breach(listing.as_ref()?),
            Some(Shown::Consent(consent)) => self.consent?.breach(Some(consent.state)),
            None => judged.write.and(self.consent)?.breach(None),
        }
    }

    /// Takes an answer in, here and in the ledger. Says how a read stands to the changes before it.
    /// `patient` is the case's, after the answer.
    pub fn take_in(
        &mut self,
        ledger: &mut Ledger,
        patient: &Patient,
        judged: &JudgedExchange,
        is_contested: bool,
    ) -> Option<Freshness> {
        let freshness = judged.shown.as_ref().map(|shown| match shown {
            Shown::Consent(consent) => {
                self.consent = self.consent.or(ledger.consent_setback(consent));
                ledger.read_consent(*consent, is_contested)
            }
            Shown::History(listing) => {
                let mut rules = judged.contradictions.iter().map(|it| it.0);
                let lacks_entry =
                    rules.any(|it| matches!(it, Rule::MissingEntry | Rule::ShortPage));
                let freshness = ledger.read_history(listing.as_ref(), is_contested, lacks_entry);
                if let Some(whole) = listing.as_ref().filter(|it| it.page_size.is_none()) {
                    self.history = ledger.history_setback(whole, judged.period);
                    self.is_history_stale =
                        self.history.is_some() || freshness != Freshness::Current;
                }
                freshness
            }
        });
        // Once another answer has spoken on the state, the case no longer rests on that consultation.
        if is_contested || patient.only_read().is_none() {
            self.consent = None;
        }
        freshness
    }
}
