//! Adds entries up into results: a case for each checklist item, client requirement and operation.

use std::collections::{BTreeMap, HashMap};

use super::answers::{is_from_own_suite, is_from_simulator};
use super::entry::{Answered, Entry};
use super::evidence::EVIDENCE_FILE;
use super::samples::{Draw, Kinds};
use crate::consent::Operation;
use crate::results::{
    CaseResult, ChecklistItem, Environment, Finding, Outcome, Party, Requirement, Results,
    Severity, StepResult, Unproven, counted,
};

const NEGATIVE_ITEM: &str = "negative";
/// One of these two is in the first note on the traffic.
const NO_REQUEST: &str = "No request came.";
const PASSED_THROUGH: &str = "passed through.";

pub struct Tally {
    /// The results without the traffic.
    frame: Results,
    exchanges: u64,
    successes: BTreeMap<Operation, Draw>,
    negatives: Kinds,
    /// By requirement.
    client: HashMap<String, Kinds>,
    /// `None` stands for every other call.
    service: BTreeMap<Option<Operation>, Service>,
    /// The requests and the answers that were held against the OpenAPI file.
    described: [(Party, Kinds); 2],
    met_own_suite: bool,
}

#[derive(Default)]
struct Service {
    answered: Kinds,
    has_right_answer: bool,
    /// Since the last right answer.
    unanswered: Kinds,
    /// Unanswered calls that a right answer came after.
    overcome: u64,
}

/// The findings of an entry that are the first of their kind.
pub type News<'a> = Vec<(Party, &'a Finding)>;

impl Tally {
    pub fn new(frame: Results) -> Self {
        Self {
            frame,
            exchanges: 0,
            successes: BTreeMap::new(),
            negatives: Kinds::default(),
            client: HashMap::new(),
            service: BTreeMap::new(),
            described: [Party::Client, Party::Service].map(|it| (it, Kinds::default())),
            met_own_suite: false,
        }
    }

    /// Starts again from results that were saved along the way. The notes on their traffic are made anew.
    pub fn resume(mut saved: Results) -> Self {
        let is_about_traffic =
            |it: &String| it.starts_with(NO_REQUEST) || it.contains(PASSED_THROUGH);
        saved
            .notes
            .truncate(saved.notes.iter().position(is_about_traffic).unwrap_or(0));
        Self::new(saved)
    }

    pub fn exchanges(&self) -> u64 {
        self.exchanges
    }

    pub fn add<'a>(&mut self, entry: &'a Entry) -> News<'a> {
        let exchange = &entry.exchange;
        self.exchanges += 1;
        self.frame.finished_at = self.frame.finished_at.max(exchange.started_at);
        if exchange.response.as_ref().is_some_and(is_from_simulator) {
            self.frame.target.environment = Environment::Simulator;
        }
        self.met_own_suite |= is_from_own_suite(&exchange.request);
        match (&entry.answer, entry.operation()) {
            (Answered::Success, Some(it)) => self.successes.entry(it).or_default().add(exchange),
            (Answered::Negative(tried), _) => drop(self.negatives.add(tried, exchange, &[])),
            _ => {}
        }
        let mut news = self.add_for_client(entry);
        if self
            .service
            .entry(entry.operation())
            .or_default()
            .add(entry)
        {
            news.extend(entry.service.iter().map(|it| (Party::Service, it)));
        }
        news.extend(self.add_mismatches(entry));
        news
    }

    fn add_mismatches<'a>(&mut self, entry: &'a Entry) -> News<'a> {
        let seen = entry.openapi.as_ref().and_then(|it| it.seen.as_ref());
        if let Some((openapi, (operation, status))) = self.frame.openapi.as_mut().zip(seen) {
            openapi.see(*operation, status);
        }
        let mut news = Vec::new();
        for (party, kinds) in &mut self.described {
            let Some(mismatches) = entry.mismatches(*party) else {
                continue;
            };
            if mismatches.is_empty() {
                kinds.add("fits the file", &entry.exchange, &[]);
            }
            for mismatch in mismatches {
                let is_new = kinds.add(
                    "differs from the file",
                    &entry.exchange,
                    std::slice::from_ref(mismatch),
                );
                news.extend((is_new && mismatch.part_of.is_empty()).then_some((*party, mismatch)));
            }
        }
        news
    }

    fn add_for_client<'a>(&mut self, entry: &'a Entry) -> News<'a> {
        let mut add = |id: &String, name, findings: &[Finding]| {
            let kinds = self.client.entry(id.clone()).or_default();
            kinds.add(name, &entry.exchange, findings)
        };
        entry.kept.iter().for_each(|id| _ = add(id, "kept", &[]));
        let broken = entry.broken.iter();
        let new =
            broken.filter(|(id, it)| add(id, "the client is at fault", std::slice::from_ref(it)));
        new.map(|(_, finding)| (Party::Client, finding)).collect()
    }

    /// The id of each item, and whether it is done.
    pub fn checklist(&self) -> Vec<(String, bool)> {
        let is_done = |id: &str| match operation_of(id) {
            Some(operation) => self.successes.contains_key(&operation),
            None => id == NEGATIVE_ITEM && self.negatives.count > 0,
        };
        let items = self.frame.checklist.items.iter();
        items.map(|it| (it.id.clone(), is_done(&it.id))).collect()
    }

    /// They are not yet judged.
    pub fn results(&self) -> Results {
        let frame = &self.frame;
        let items = frame.checklist.items.iter();
        let rules = (frame.requirements.iter()).filter(|it| it.binds == Party::Client);
        let mut cases: Vec<_> = items.map(|item| self.checklist_case(item)).collect();
        cases.extend(rules.map(|rule| self.client_case(rule)));
        cases.extend((self.service.iter()).map(|(it, service)| self.service_case(*it, service)));
        cases.extend(
            self.described
                .iter()
                .filter_map(|(party, it)| self.openapi_case(*party, it)),
        );
        Results {
            cases,
            notes: self.notes(),
            ..frame.clone()
        }
    }

    fn checklist_case(&self, item: &ChecklistItem) -> CaseResult {
        let (steps, missing) = match operation_of(&item.id) {
            Some(operation) => {
                let name = operation.to_string();
                let steps = self.successes.get(&operation).map(|draw| draw.steps(&name));
                let missing = format!("no {name} succeeded with a right answer");
                (steps.unwrap_or_default(), missing)
            }
            None => (
                self.negatives.steps().collect(),
                "no call was rightly refused; try a second declaration".to_owned(),
            ),
        };
        let name = format!("checklist::{}", item.id);
        CaseResult {
            checklist: Some(item.id.clone()),
            ..self.case(name, item.title.clone(), steps, &missing)
        }
    }

    fn client_case(&self, rule: &Requirement) -> CaseResult {
        let steps = self.client.get(&rule.id).into_iter().flat_map(Kinds::steps);
        let steps = steps.map(|step| StepResult {
            sections: vec![rule.section.clone()],
            ..step
        });
        let name = rule.id.replacen('-', "::", 1);
        let missing = "no call gave the client a chance to keep or break this rule";
        let case = self.case(name, rule.text.clone(), steps.collect(), missing);
        // A warning does not fail the case, but the requirement was not seen to hold.
        let unproven = case
            .warnings
            .first()
            .map(|warning| Unproven::new(&rule.id, warning));
        CaseResult {
            covers: vec![rule.id.clone()],
            unproven: unproven.into_iter().collect(),
            ..case
        }
    }

    fn service_case(&self, operation: Option<Operation>, service: &Service) -> CaseResult {
        let name = format!("service::{}", operation.map_or("other", Operation::name));
        let title = match operation {
            Some(operation) => format!("The service answers {operation} as the cookbook says"),
            None => "The service answers the other calls".to_owned(),
        };
        let steps = service.answered.steps().chain(service.unanswered.steps());
        let mut case = self.case(name, title, steps.collect(), "");
        if case.outcome == Outcome::Passed && case.warnings.is_empty() && !service.has_right_answer
        {
            case.outcome = Outcome::Skipped;
            case.reason = Some("none of the answers could be judged".to_owned());
        }
        case
    }

    fn openapi_case(&self, party: Party, kinds: &Kinds) -> Option<CaseResult> {
        let file = &self.frame.openapi.as_ref()?.file.name;
        let (name, title) = match party {
            Party::Client => (
                "openapi::requests",
                format!("The client's requests fit {file}"),
            ),
            Party::Service => (
                "openapi::answers",
                format!("The service's answers fit {file}"),
            ),
        };
        let missing = "no call could be held against the file";
        Some(self.case(name.to_owned(), title, kinds.steps().collect(), missing))
    }

    /// Without steps it is skipped, and `missing` is the reason.
    fn case(
        &self,
        name: String,
        title: String,
        steps: Vec<StepResult>,
        missing: &str,
    ) -> CaseResult {
        let exchanges = steps.iter().flat_map(|step| &step.exchanges);
        let duration_ms = exchanges.map(|it| it.duration_ms).sum();
        let mut case = CaseResult::from_steps(name, title, steps, self.frame.strict);
        case.duration_ms = duration_ms;
        if case.steps.is_empty() {
            (case.outcome, case.reason) = (Outcome::Skipped, Some(missing.to_owned()));
        }
        case
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.frame.notes.clone();
        notes.push(match self.exchanges {
            0 => format!("{NO_REQUEST} Point your software at the URL that `watch` printed."),
            count => format!(
                "{} {PASSED_THROUGH} The results hold a selection; {EVIDENCE_FILE} in the run's folder holds them all.",
                counted(count, "exchange")
            ),
        });
        let tried: Vec<String> = self.negatives.steps().map(|step| step.name).collect();
        if !tried.is_empty() {
            notes.push(format!("Counted as negative tests: {}.", tried.join(", ")));
        }
        if let count @ 1.. = self.service.values().map(|it| it.overcome).sum::<u64>() {
            let calls = counted(count, "call");
            notes.push(format!(
                "{calls} got no usable answer, but a later one of the same operation did."
            ));
        }
        if self.met_own_suite {
            notes.push("Some calls came from consent-check itself, and say nothing about the partner's software.".to_owned());
        }
        notes
    }
}

impl Service {
    /// Says whether the entry is the first of its kind.
    fn add(&mut self, entry: &Entry) -> bool {
        let (kinds, name) = match &entry.answer {
            Answered::Unusable => (&mut self.unanswered, "no usable answer"),
            Answered::Wrong => (&mut self.answered, "the service is at fault"),
            Answered::Undecided(reason) => (&mut self.answered, reason.as_str()),
            Answered::Success | Answered::Negative(_) => {
                let is_waived = entry
                    .service
                    .iter()
                    .any(|it| it.severity == Severity::Failure);
                self.overcome += std::mem::take(&mut self.unanswered).count;
                self.has_right_answer = true;
                (
                    &mut self.answered,
                    if is_waived {
                        "a waived deviation"
                    } else {
                        "answered rightly"
                    },
                )
            }
        };
        kinds.add(name, &entry.exchange, &entry.service)
    }
}

/// By the id of its checklist item.
fn operation_of(item: &str) -> Option<Operation> {
    match item {
        "declaration" => Some(Operation::Declare),
        "revocation" => Some(Operation::Revoke),
        "consultation" => Some(Operation::Consult),
        "history" => Some(Operation::History),
        _ => None,
    }
}
