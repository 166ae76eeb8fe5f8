//! Follows each exchange through the proxy: judges it, saves it, counts it and reports it as an
//! event.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use anyhow::Result;
use http::Request;
use parking_lot::Mutex;

use super::answers::{self, AnswerClass, JudgedAnswer};
use super::changes::PatientNames;
use super::evidence::{EvidenceEntry, EvidenceFile};
use super::openapi::Mismatches;
use super::record::Recorder;
use super::tally::{NewFindings, TrafficTally};
use crate::consent::client::ClientRequirement;
use crate::consent::client::incoming::IncomingRequest;
use crate::consent::client::memory::{CallMemory, PriorCalls};
use crate::consent::client::rules::RuleInput;
use crate::consent::judge::{Judge, presumed_states};
use crate::consent::simulator::{CONTROL_PATH, LOGIN_PATH, is_preflight};
use crate::results::{
    CaseResult, Evidence, Exchange, Outcome, Redactor, Results, Waiver, Waivers, counted,
};
use crate::runner::Session;
use crate::suite::openapi::Description;
use crate::transport::http::{TransportError, TransportErrorKind};

/// The reason that interim results give for being incomplete.
const NOT_ENDED: &str =
    "`watch` was still running, or was killed; `consent-check report` reads all that it saved.";
const MALFORMED: &str =
    "the URL or a header is malformed; look for a space or another character that must be encoded";
/// Only this many rejected requests get a warning each, because more would bury the list of calls.
/// The results state the full count.
const MAX_REJECTION_WARNINGS: u64 = 20;

/// Something that the user should see while `watch` runs. Its contents are already redacted.
pub enum Event<'a> {
    /// An exchange was judged. The event holds its entry, those of its findings that are new, and
    /// the waivers in force.
    Exchange(&'a EvidenceEntry, &'a NewFindings<'a>, Waivers<'a>),
    /// A checklist item was completed. The event holds the id of every item, and whether it is
    /// done.
    Checklist(&'a [(String, bool)]),
    /// Something went wrong outside an exchange, such as a rejected request or a failed write to
    /// disk.
    Warning(&'a str),
}

/// The callback that receives each [`Event`].
pub type EventHandler = Box<dyn Fn(Event<'_>) + Send + Sync>;

/// Judges and records the traffic of one `watch`. All connections of the proxy share it.
pub struct Observer {
    base_path: String,
    redactor: Redactor,
    judge: Judge,
    description: Option<Arc<Description>>,
    waivers: Vec<Waiver>,
    event_handler: EventHandler,
    /// Whether an order to drop a connection has passed through to the simulator.
    has_staged_drops: AtomicBool,
    memory: Mutex<CallMemory>,
    patients: Mutex<PatientNames>,
    log: Mutex<TrafficLog>,
}

/// Everything that an exchange is written to. One lock covers it all, so that the evidence file,
/// the tally and the events have the same order.
struct TrafficLog {
    evidence: EvidenceFile,
    tally: TrafficTally,
    recorder: Option<Recorder>,
    /// The message of the first error in saving an exchange or a recorded case. It makes the
    /// results incomplete.
    write_error: Option<String>,
    /// The number of requests that the proxy did not forward.
    rejected: u64,
    /// The number of rejected requests that were HTTP/1, but malformed.
    malformed: u64,
}

/// A request that the proxy has received, and whose answer it is waiting for.
pub struct PendingRequest {
    pub incoming: IncomingRequest,
    prior_calls: PriorCalls,
    received_at: Instant,
    /// Whether the client hung up before it got the answer.
    is_abandoned: AtomicBool,
}

impl Observer {
    /// Creates an observer that writes its evidence file in `folder`.
    pub fn new(
        session: &Session,
        folder: &Path,
        recorder: Option<Recorder>,
        event_handler: EventHandler,
    ) -> Result<Self> {
        let base_path = session.target().base_url.url().path();
        let mut memory = CallMemory::default();
        for (_, patient, state) in presumed_states(session.target()) {
            memory.remember_state(patient, state);
        }
        let mut base = session.results(Evidence::Watch, Vec::new());
        base.unrestored = session.not_put_back();
        // A proxy cannot see what the software understands, so its reports leave those requirements out.
        base.requirements
            .retain(|requirement| !ClientRequirement::includes(&requirement.id));
        Ok(Self {
            base_path: base_path.trim_end_matches('/').to_owned(),
            redactor: session.redactor().clone(),
            // The judge gets a redactor without secrets. A client's token may be an ordinary word,
            // and redacting that word would change the wording that is judged.
            judge: Judge::new(session.suite(), Redactor::default())?,
            description: session.description().cloned(),
            waivers: session.target().waivers.clone(),
            event_handler,
            has_staged_drops: false.into(),
            memory: Mutex::new(memory),
            patients: Mutex::new(PatientNames::new(session)),
            log: Mutex::new(TrafficLog {
                evidence: EvidenceFile::create(folder)?,
                tally: TrafficTally::new(base),
                recorder,
                write_error: None,
                rejected: 0,
                malformed: 0,
            }),
        })
    }

    /// Reads a request that has just arrived. Returns `None` if it is no call to the service, and
    /// so is not judged: a login, a call to the simulator's control route, or a browser's
    /// preflight.
    pub fn begin_exchange<B>(&self, request: &Request<B>) -> Option<PendingRequest> {
        if self.is_beside_service(request.uri().path()) || is_preflight(request) {
            return None;
        }
        let skew = self.judge.limits.skew;
        let incoming = IncomingRequest::parse(request, &self.base_path, skew, &self.redactor);
        Some(PendingRequest {
            prior_calls: self.memory.lock().prior_calls(&incoming),
            incoming,
            received_at: Instant::now(),
            is_abandoned: false.into(),
        })
    }

    /// Returns whether a path belongs to the login or to the simulator's control route.
    pub fn is_beside_service(&self, path: &str) -> bool {
        let is_within = |path: &str, folder: &str| {
            let rest = path.strip_prefix(folder);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let mut folders = [LOGIN_PATH, CONTROL_PATH].into_iter();
        folders.any(|folder| is_within(path, folder) && !is_within(&self.base_path, folder))
    }

    /// Notes an exchange that is not judged, which may have staged a dropped connection.
    pub fn note_unjudged(&self, exchange: &Exchange) {
        if exchange
            .response
            .as_ref()
            .is_some_and(answers::is_rehearsed)
        {
            self.has_staged_drops.store(true, Ordering::Relaxed);
        }
    }

    /// Notes that the client hung up before it got the answer.
    pub fn note_hang_up(&self, pending: &PendingRequest) {
        pending.is_abandoned.store(true, Ordering::Relaxed);
        self.memory
            .lock()
            .note_answer(&pending.incoming, None, pending.received_at);
    }

    /// Notes what the client is about to get: an answer with this status, or none.
    pub fn note_reply(&self, pending: &PendingRequest, status: Result<u16, &TransportError>) {
        if status.err().is_none_or(TransportError::may_have_arrived) {
            let mut memory = self.memory.lock();
            memory.note_answer(&pending.incoming, status.ok(), pending.received_at);
        }
    }

    /// Judges a finished exchange, saves it, and reports it. Blocks until it is written to the
    /// evidence file. `error` says why there is no answer.
    pub fn finish_exchange(
        &self,
        pending: &PendingRequest,
        exchange: Exchange,
        error: Option<TransportError>,
    ) {
        let is_lost = error.as_ref().is_some_and(TransportError::may_have_arrived);
        let is_dropped = error.is_some_and(|error| error.kind == TransportErrorKind::Lost);
        let (incoming, redactor) = (&pending.incoming, &self.redactor);
        if let Some(response) = &exchange.response {
            for (name, value) in &response.headers {
                redactor.add_header(name, value);
            }
        }
        let hint = self.memory.lock().state_of(incoming);
        let waivers = Waivers::current(&self.waivers);
        let mut judged = if is_dropped && self.has_staged_drops.load(Ordering::Relaxed) {
            JudgedAnswer::undecided("a rehearsed dropped connection")
        } else {
            answers::judge(&self.judge, incoming, &exchange, hint, waivers)
        };
        if let Some(state) = judged.state {
            self.memory.lock().remember_state(&incoming.patient, state);
        }
        let mut recorded = Ok(());
        if let (Some(request), Some(kind)) = (&incoming.request, judged.kind)
            && let Some(recorder) = &mut self.log.lock().recorder
        {
            recorded = recorder.add(&self.judge, request, kind);
        }
        let states = [hint, judged.state];
        let effect = self
            .patients
            .lock()
            .effect_of(incoming, &exchange, states, is_lost);
        let input = RuleInput {
            incoming,
            prior_calls: pending.prior_calls,
            outcome: judged.outcome(&exchange),
            answer: judged.kind,
        };
        // A call whose answer the client never saw must not count towards its checklist.
        if judged.kind.is_some() && pending.is_abandoned.load(Ordering::Relaxed) {
            judged.class = AnswerClass::Undecided("the client hung up before the answer".into());
        }
        let mismatches = match (&self.description, &judged.class, &exchange.response) {
            (None, ..) => None,
            // An answer that may not be the service's says nothing about how either side fits the file.
            (_, AnswerClass::Troubled(_) | AnswerClass::Unusable, Some(_)) => None,
            (Some(file), ..) => {
                let known = &judged.findings;
                Some(Mismatches::of(file, &self.base_path, &exchange, known))
            }
        };
        let entry = EvidenceEntry::new(&input, exchange, judged, mismatches, effect, redactor);

        let mut log = self.log.lock();
        let saved = log.evidence.append(&entry).and(recorded);
        let before = log.tally.checklist();
        (self.event_handler)(Event::Exchange(&entry, &log.tally.add(&entry), waivers));
        let checklist = log.tally.checklist();
        if checklist != before {
            (self.event_handler)(Event::Checklist(&checklist));
        }
        if let (Err(error), None) = (saved, &log.write_error) {
            let message = log.write_error.insert(redactor.clean(format!("{error:#}")));
            (self.event_handler)(Event::Warning(message));
        }
    }

    /// Counts a request that the proxy did not forward, and warns the user with `cause`.
    pub fn reject(&self, cause: &str) {
        let mut log = self.log.lock();
        log.rejected += 1;
        if log.rejected <= MAX_REJECTION_WARNINGS {
            let warning = format!("a request was not forwarded: {cause}");
            (self.event_handler)(Event::Warning(&self.redactor.text(&warning)));
        }
    }

    /// Counts a request that was not forwarded because it is malformed. This keeps the results from
    /// passing.
    pub fn reject_malformed(&self) {
        self.log.lock().malformed += 1;
        self.reject(MALFORMED);
    }

    /// Returns the id of each checklist item, and whether it is done.
    pub fn checklist(&self) -> Vec<(String, bool)> {
        self.log.lock().tally.checklist()
    }

    /// Returns the number of exchanges so far.
    pub fn exchanges(&self) -> u64 {
        self.log.lock().tally.exchanges
    }

    /// Returns the number of cases that `--record` has written.
    pub fn recorded_cases(&self) -> usize {
        self.log.lock().recorder.as_ref().map_or(0, Recorder::count)
    }

    /// Returns the results so far. The caller must still call `judged` on them to get the verdict.
    pub fn results(&self) -> Results {
        let log = self.log.lock();
        let mut results = log.tally.results();
        results.stopped.clone_from(&log.write_error);
        if log.rejected > 0 {
            results.notes.push(format!(
                "Not forwarded, as malformed, too large or for another host: {}.",
                counted(log.rejected, "request")
            ));
        }
        if log.malformed > 0 {
            results.cases.push(malformed_requests_case(log.malformed));
        }
        results
    }

    /// Returns the results so far, marked as stopped so that nobody takes them for final results.
    pub fn interim_results(&self) -> Results {
        let mut results = self.results();
        results.stopped = Some(NOT_ENDED.to_owned());
        results.interim = Some(self.log.lock().tally.interim());
        results.judged()
    }
}

/// Returns the case in error that stands for the malformed requests. They may have broken any rule,
/// so the results must not pass.
fn malformed_requests_case(requests: u64) -> CaseResult {
    let (name, title) = ("client::well-formed", "The client's requests can be read");
    let requests = counted(requests, "request");
    CaseResult {
        outcome: Outcome::Error,
        reason: Some(format!("{requests} could not be judged: {MALFORMED}")),
        ..CaseResult::from_steps(name.to_owned(), title.to_owned(), Vec::new(), false)
    }
}
