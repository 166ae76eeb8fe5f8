//! Takes each exchange from its arrival to the books: judged, saved, counted and told.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use anyhow::Result;
use http::{Method, Request};

use super::answers::{self, Reading};
use super::asked::Asked;
use super::entry::Entry;
use super::evidence::EvidenceFile;
use super::openapi::Mismatches;
use super::past::{Past, Precedent};
use super::record::Recorder;
use super::rules::Conduct;
use super::tally::{News, Tally};
use crate::judge::{Judge, presumed_states};
use crate::openapi::Description;
use crate::results::{
    CaseResult, Evidence, Exchange, Outcome, Redactor, Results, Waiver, Waivers, counted,
};
use crate::run::Session;
use crate::simulator::CONTROL_PATH;
use crate::sync::locked;

/// Where I.AM Connect is, on the same host as the service.
const LOGIN_PATH: &str = "/auth";
const MALFORMED: &str =
    "the URL or a header is malformed; look for a space or another character that must be encoded";
/// More would bury the calls. The results have the count.
const MOST_TOLD_TURNED_AWAY: u64 = 20;

/// What a user would want to know at once. All of it is redacted.
pub enum Event<'a> {
    Exchange(&'a Entry, &'a News<'a>, Waivers<'a>),
    /// An item was done. Holds each item's id, and whether it is done.
    Checklist(&'a [(String, bool)]),
    /// Something went wrong outside an exchange.
    Trouble(&'a str),
}

pub type Audience = Box<dyn Fn(Event<'_>) + Send + Sync>;

pub struct Observer {
    base_path: String,
    redactor: Redactor,
    judge: Judge,
    description: Option<Arc<Description>>,
    waivers: Vec<Waiver>,
    audience: Audience,
    past: Mutex<Past>,
    books: Mutex<Books>,
}

struct Books {
    evidence: EvidenceFile,
    tally: Tally,
    recorder: Option<Recorder>,
    /// Why something that passed is not on disk.
    loss: Option<String>,
    /// Requests that never became an exchange.
    turned_away: u64,
    /// Those of them that were HTTP/1, but malformed.
    malformed: u64,
}

/// A request whose answer is awaited.
pub struct Arrival {
    asked: Asked,
    precedent: Precedent,
    at: Instant,
    is_abandoned: AtomicBool,
}

impl Observer {
    pub fn new(
        session: &Session,
        folder: &Path,
        recorder: Option<Recorder>,
        audience: Audience,
    ) -> Result<Self> {
        let base_path = session.target.base_url.url().path();
        let mut past = Past::default();
        for (_, patient, state) in presumed_states(&session.target) {
            past.remember_state(patient, state);
        }
        Ok(Self {
            base_path: base_path.trim_end_matches('/').to_owned(),
            redactor: session.redactor.clone(),
            // This redactor knows no tokens: one that is an ordinary word would change the wording that is judged.
            judge: Judge::new(&session.suite, Redactor::default())?,
            description: session.description().cloned(),
            waivers: session.target.waivers.clone(),
            audience,
            past: Mutex::new(past),
            books: Mutex::new(Books {
                evidence: EvidenceFile::create(folder)?,
                tally: Tally::new(session.results(Evidence::Watch, Vec::new())),
                recorder,
                loss: None,
                turned_away: 0,
                malformed: 0,
            }),
        })
    }

    /// `None` for what is no call to the service: a login, the control route, a browser's preflight.
    pub fn arrive<B>(&self, request: &Request<B>) -> Option<Arrival> {
        let is_within = |path: &str, folder: &str| {
            let rest = path.strip_prefix(folder);
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let is_beside_service = [LOGIN_PATH, CONTROL_PATH].into_iter().any(|folder| {
            is_within(request.uri().path(), folder) && !is_within(&self.base_path, folder)
        });
        let is_preflight = request.method() == Method::OPTIONS
            && (request.headers()).contains_key("access-control-request-method");
        if is_beside_service || is_preflight {
            return None;
        }
        let asked = Asked::read(
            request,
            &self.base_path,
            self.judge.limits().skew,
            &self.redactor,
        );
        Some(Arrival {
            precedent: locked(&self.past).before(&asked),
            asked,
            at: Instant::now(),
            is_abandoned: false.into(),
        })
    }

    /// The client will not learn what became of its request.
    pub fn lose_answer(&self, arrival: &Arrival) {
        locked(&self.past).lose_answer(&arrival.asked);
    }

    /// The client hung up before its answer.
    pub fn abandon(&self, arrival: &Arrival) {
        arrival.is_abandoned.store(true, Ordering::Relaxed);
        self.lose_answer(arrival);
    }

    /// The client is getting an answer with this status.
    pub fn deliver(&self, arrival: &Arrival, status: u16) {
        match status {
            // A gateway gave up, and the service behind it may have gone on.
            502 | 504 => self.lose_answer(arrival),
            200..300 | 400 | 404 | 409 if arrival.asked.operation().is_some() => {
                locked(&self.past).learn_state(&arrival.asked, arrival.at);
            }
            _ => {}
        }
    }

    /// Blocks until the exchange is on disk.
    pub fn conclude(&self, arrival: &Arrival, exchange: Exchange) {
        let asked = &arrival.asked;
        for (name, value) in exchange.response.iter().flat_map(|it| &it.headers) {
            self.redactor.add_header(name, value);
        }
        let (hint, waivers) = (
            locked(&self.past).state_of(asked),
            Waivers::current(&self.waivers),
        );
        let mut ruling = answers::judge(&self.judge, asked, &exchange, hint, waivers);
        if let Some(state) = ruling.state {
            locked(&self.past).remember_state(&asked.patient, state);
        }
        let reading = ruling.reading;
        let recorded = (locked(&self.books).recorder.as_mut())
            .map_or(Ok(()), |it| it.add(&self.judge, asked, reading));
        let conduct = Conduct {
            asked,
            precedent: arrival.precedent,
            status: exchange.response.as_ref().map(|it| it.status),
            reading,
        };
        if matches!(reading, Reading::Success(_) | Reading::Negative(_))
            && arrival.is_abandoned.load(Ordering::Relaxed)
        {
            ruling.reading = Reading::Undecided("the client hung up before the answer");
        }
        let mismatches = (self.description.as_ref())
            .map(|it| Mismatches::of(it, &self.base_path, &exchange, &ruling.findings));
        let entry = Entry::new(&conduct, exchange, ruling, mismatches, &self.redactor);

        let mut books = locked(&self.books);
        let saved = books.evidence.append(&entry).and(recorded);
        let before = books.tally.checklist();
        (self.audience)(Event::Exchange(&entry, &books.tally.add(&entry), waivers));
        let checklist = books.tally.checklist();
        if checklist != before {
            (self.audience)(Event::Checklist(&checklist));
        }
        if let (Err(error), None) = (saved, &books.loss) {
            let loss = books.loss.insert(self.redactor.clean(format!("{error:#}")));
            (self.audience)(Event::Trouble(loss));
        }
    }

    pub fn turn_away(&self, cause: &str) {
        let mut books = locked(&self.books);
        books.turned_away += 1;
        if books.turned_away <= MOST_TOLD_TURNED_AWAY {
            let trouble = format!("a request was not forwarded: {cause}");
            (self.audience)(Event::Trouble(&self.redactor.text(&trouble)));
        }
    }

    pub fn turn_away_malformed(&self) {
        locked(&self.books).malformed += 1;
        self.turn_away(MALFORMED);
    }

    pub fn checklist(&self) -> Vec<(String, bool)> {
        locked(&self.books).tally.checklist()
    }

    pub fn exchanges(&self) -> u64 {
        locked(&self.books).tally.exchanges()
    }

    pub fn recorded_cases(&self) -> usize {
        (locked(&self.books).recorder.as_ref()).map_or(0, Recorder::count)
    }

    /// As they stand, and not yet judged.
    pub fn results(&self) -> Results {
        let books = locked(&self.books);
        let mut results = books.tally.results();
        results.stopped.clone_from(&books.loss);
        if books.turned_away > 0 {
            results.notes.push(format!(
                "Not forwarded, as malformed, too large or for another host: {}.",
                counted(books.turned_away, "request")
            ));
        }
        if books.malformed > 0 {
            results.cases.push(unjudged(books.malformed));
        }
        results
    }
}

/// They may have broken any rule, so the session cannot pass.
fn unjudged(requests: u64) -> CaseResult {
    let (name, title) = ("client::well-formed", "The client's requests can be read");
    CaseResult {
        outcome: Outcome::Error,
        reason: Some(format!(
            "{} could not be judged: {MALFORMED}",
            counted(requests, "request")
        )),
        ..CaseResult::from_steps(name.to_owned(), title.to_owned(), Vec::new(), false)
    }
}
