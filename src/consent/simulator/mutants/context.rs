//! Holds the helpers with which mutants serve a request, change the patients and keep state.

use jiff::Timestamp;

use crate::consent::model::Operation;
use crate::consent::simulator::answer::ServiceAnswer;
use crate::consent::simulator::backend::MutantContext;
use crate::consent::simulator::identities::Identity;
use crate::consent::simulator::patients::{Author, PatientRecord, Patients};

impl MutantContext<'_> {
    /// Serves the request as if the patient in the path had made it, with a genuine token and no
    /// card number.
    pub fn serve_unchecked(&mut self) -> ServiceAnswer {
        self.request.authenticate_as_patient();
        self.request.card_number = None;
        self.serve()
    }

    /// Returns the record of the patient in the path.
    pub fn record(&mut self) -> &mut PatientRecord {
        self.patients.record(&self.request.ssin)
    }

    /// Serves the request but leaves the patient's record as it was. Returns the answer, and the
    /// record as it would have become.
    pub fn dry_run(&mut self) -> (ServiceAnswer, PatientRecord) {
        let before = self.record().clone();
        let answer = self.serve();
        (answer, std::mem::replace(self.record(), before))
    }

    /// Serves a read from a replica that lacks the changes after `time`. Other calls are served
    /// as usual.
    pub fn serve_as_of(&mut self, time: Timestamp) -> ServiceAnswer {
        if !self.request.is_read() {
            return self.serve();
        }
        let earlier = self.record().as_of(time);
        self.serve_from(earlier)
    }

    /// Serves the request from `replica` in place of the patient's record.
    pub fn serve_from(&mut self, replica: PatientRecord) -> ServiceAnswer {
        let current = std::mem::replace(self.record(), replica);
        let answer = self.serve();
        *self.record() = current;
        answer
    }

    /// Adds one to the counter with this key, and returns its new value.
    pub fn count(&mut self, key: &'static str) -> usize {
        let count = self.memory.counts.entry(key).or_default();
        *count += 1;
        *count
    }

    /// Returns the time of the request in which this function was first called with this key.
    pub fn first_time(&mut self, key: &'static str) -> Timestamp {
        *self.memory.times.entry(key).or_insert(self.request.now)
    }

    /// Makes the change that a write asks for, whether or not the state allows it.
    pub fn force_change(&mut self) {
        if let Some(change) = self.request.operation.and_then(Operation::change) {
            let (author, now) = (Author::citizen(&self.request.ssin), self.request.now);
            self.record().apply(change, author, now);
        }
    }

    /// Returns an empty answer with the success status of the request's operation.
    pub fn success(&self) -> ServiceAnswer {
        let operation = self.request.operation;
        ServiceAnswer::empty(operation.map_or(200, Operation::success_status))
    }
}

impl Patients {
    /// Removes the citizen's record, so that the citizen is a patient who never consented.
    pub fn forget_citizen(&mut self) {
        if let Some(citizen) = Identity::named("citizen") {
            self.0.remove(citizen.ssin);
        }
    }

    pub fn all(&mut self) -> impl Iterator<Item = (&String, &mut PatientRecord)> {
        self.0.iter_mut()
    }
}

impl PatientRecord {
    /// Returns the record as a replica would have it that lacks the changes after `time`.
    pub fn as_of(&self, time: Timestamp) -> Self {
        if self.history.front().is_none_or(|newest| newest.at <= time) {
            return self.clone();
        }
        let kept = self.history.iter().skip_while(|entry| entry.at > time);
        let mut earlier = Self {
            history: kept.clone().skip(2).cloned().collect(),
            ..Self::default()
        };
        // The last two changes decide the state and both dates.
        let last_two: Vec<_> = kept.take(2).collect();
        for entry in last_two.into_iter().rev() {
            earlier.apply(entry.change, entry.author.clone(), entry.at);
        }
        earlier
    }
}

impl Author {
    /// Returns a citizen who is not the patient of any identity.
    pub fn stranger() -> Self {
        Self::citizen("81000003517")
    }
}
