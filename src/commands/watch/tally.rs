//! Accumulates evidence entries into results, with a case for each checklist item, each client
//! requirement and each operation.

use std::collections::{BTreeMap, HashMap};
use std::slice;

use indexmap::IndexMap;

use super::answers::{AnswerClass, is_from_own_suite};
use super::changes::PatientChanges;
use super::evidence::EvidenceEntry;
use super::samples::{ExchangeGroups, RandomSample, step};
use crate::consent::model::Operation;
use crate::report::folder::evidence::EVIDENCE_FILE;
use crate::results::{
    CaseResult, ChecklistItem, Environment, Exchange, Finding, Interim, Outcome, Party, Record,
    Requirement, Results, SIMULATOR_HEADER, Severity, StepResult, TroubleSamples,
    UnprovenRequirement, counted, first_header,
};

/// The id of the checklist item that asks for a negative test.
const NEGATIVE_ITEM: &str = "negative";
const MOST_USER_AGENTS: usize = 20;
/// The client requirement whose case holds an example of each `User-Agent`.
const USER_AGENT_RULE: &str = "client-user-agent";

/// The running totals and samples of the traffic, in bounded memory.
pub struct TrafficTally {
    /// The results without any traffic: the target, the requirements, the checklist and the notes.
    base: Results,
    record: Record,
    changes: PatientChanges,
    pub exchanges: u64,
    successes: BTreeMap<Operation, RandomSample>,
    negatives: ExchangeGroups,
    /// The exchanges that met or broke each client requirement, by the requirement's id.
    client: HashMap<String, ExchangeGroups>,
    /// The answers to each operation. The key `None` stands for all other calls.
    service: BTreeMap<Option<Operation>, ServiceTally>,
    /// The requests and the answers that were compared with the OpenAPI file.
    openapi_groups: [(Party, ExchangeGroups); 2],
    /// Whether consent-check itself sent any of the requests.
    has_own_requests: bool,
    /// The first exchange with each `User-Agent`, so that the reports name every version that was seen.
    user_agents: IndexMap<String, Exchange>,
}

/// The service's answers to one operation.
#[derive(Default)]
struct ServiceTally {
    answered: ExchangeGroups,
    has_right_answer: bool,
    troubled: TroubleSamples,
    /// The calls without a usable answer since the last right answer.
    unanswered: ExchangeGroups,
    /// The number of calls without a usable answer that were followed by a right answer. They are
    /// only mentioned in a note.
    recovered: u64,
}

/// The findings of an entry that no earlier entry had, each with the party that it blames.
pub type NewFindings<'a> = Vec<(Party, &'a Finding)>;

impl TrafficTally {
    pub fn new(base: Results) -> Self {
        Self {
            base,
            record: Record::default(),
            changes: PatientChanges::default(),
            exchanges: 0,
            successes: BTreeMap::new(),
            negatives: ExchangeGroups::default(),
            client: HashMap::new(),
            service: BTreeMap::new(),
            openapi_groups: [Party::Client, Party::Service]
                .map(|party| (party, Default::default())),
            has_own_requests: false,
            user_agents: IndexMap::new(),
        }
    }

    pub fn interim(&self) -> Interim {
        Interim {
            notes: self.base.notes.len(),
            unrestored: self.base.unrestored.len(),
        }
    }

    /// Counts an entry, and returns those of its findings that are new.
    pub fn add<'a>(&mut self, entry: &'a EvidenceEntry) -> NewFindings<'a> {
        let exchange = &entry.exchange;
        self.exchanges += 1;
        self.base.finished_at = self.base.finished_at.max(exchange.started_at);
        if let Some(response) = &exchange.response
            && first_header(&response.headers, SIMULATOR_HEADER).is_some()
        {
            self.base.target.environment = Environment::Simulator;
        }
        if let Some(agent) = first_header(&exchange.request.headers, "user-agent")
            && self.user_agents.len() < MOST_USER_AGENTS
            && !self.user_agents.contains_key(agent)
        {
            self.user_agents.insert(agent.to_owned(), exchange.clone());
        }
        self.has_own_requests |= is_from_own_suite(&exchange.request);
        match (&entry.answer, entry.operation()) {
            (AnswerClass::Success, Some(operation)) => {
                self.successes.entry(operation).or_default().add(exchange);
            }
            (AnswerClass::Negative(tried), _) => {
                self.negatives.add(tried, exchange, &[]);
            }
            _ => {}
        }
        match (&entry.answer, &entry.call) {
            (AnswerClass::Unusable, _) => self.record.add_unanswered(),
            (AnswerClass::Troubled(trouble), Some(call)) => {
                self.record.add_call(call.clone(), Some(*trouble))
            }
            (_, Some(call)) => self.record.add_answer(call),
            (_, None) => {}
        }
        if let Some(effect) = &entry.effect {
            self.changes.add(effect);
        }
        let mut new = self.add_for_client(entry);
        let service = self.service.entry(entry.operation()).or_default();
        if service.add(entry) {
            let findings = entry.service_findings.iter();
            new.extend(findings.map(|finding| (Party::Service, finding)));
        }
        new.extend(self.add_mismatches(entry));
        new
    }

    fn add_mismatches<'a>(&mut self, entry: &'a EvidenceEntry) -> NewFindings<'a> {
        if let (Some(openapi), Some(mismatches)) = (&mut self.base.openapi, &entry.openapi)
            && let Some((operation, status)) = &mismatches.coverage
        {
            openapi.record_status(*operation, status);
        }
        let mut new = Vec::new();
        for (party, groups) in &mut self.openapi_groups {
            let Some(mismatches) = entry.mismatches(*party) else {
                continue;
            };
            if mismatches.is_empty() {
                groups.add("fits the file", &entry.exchange, &[]);
            }
            for mismatch in mismatches {
                let findings = slice::from_ref(mismatch);
                let is_new = groups.add("differs from the file", &entry.exchange, findings);
                if is_new && mismatch.part_of.is_empty() {
                    new.push((*party, mismatch));
                }
            }
        }
        new
    }

    fn add_for_client<'a>(&mut self, entry: &'a EvidenceEntry) -> NewFindings<'a> {
        let mut add = |id: &String, name, findings: &[Finding]| {
            let groups = self.client.entry(id.clone()).or_default();
            groups.add(name, &entry.exchange, findings)
        };
        for id in &entry.met_rules {
            add(id, "kept", &[]);
        }
        let mut new = Vec::new();
        for (id, finding) in &entry.broken_rules {
            if add(id, "the client is at fault", slice::from_ref(finding)) {
                new.push((Party::Client, finding));
            }
        }
        new
    }

    /// Returns the id of each checklist item, and whether it is done.
    pub fn checklist(&self) -> Vec<(String, bool)> {
        let is_done = |id: &str| match operation_of(id) {
            Some(operation) => self.successes.contains_key(&operation),
            None => id == NEGATIVE_ITEM && self.negatives.count > 0,
        };
        let items = self.base.checklist.items.iter();
        items
            .map(|item| (item.id.clone(), is_done(&item.id)))
            .collect()
    }

    /// Builds the results so far. The caller must still call `judged` on them to get the verdict.
    pub fn results(&self) -> Results {
        let base = &self.base;
        let items = base.checklist.items.iter();
        let mut cases: Vec<_> = items.map(|item| self.checklist_case(item)).collect();
        let is_for_client = |rule: &&Requirement| rule.binds == Party::Client;
        let rules = base.requirements.iter().filter(is_for_client);
        cases.extend(rules.map(|rule| self.client_case(rule)));
        for (operation, service) in &self.service {
            cases.push(self.service_case(*operation, service));
        }
        for (party, groups) in &self.openapi_groups {
            cases.extend(self.openapi_case(*party, groups));
        }
        let unrestored = base.unrestored.iter().cloned();
        Results {
            cases,
            notes: self.notes(),
            unrestored: unrestored.chain(self.changes.lines()).collect(),
            record: self.record.compacted(),
            ..base.clone()
        }
    }

    fn checklist_case(&self, item: &ChecklistItem) -> CaseResult {
        let (steps, missing) = match operation_of(&item.id) {
            Some(operation) => {
                let name = operation.to_string();
                let sample = self.successes.get(&operation);
                let steps = sample.map_or(Vec::new(), |sample| sample.steps(&name));
                (steps, format!("no {name} succeeded with a right answer"))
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
        let groups = self.client.get(&rule.id).into_iter();
        let mut steps: Vec<_> = groups.flat_map(ExchangeGroups::steps).collect();
        if rule.id == USER_AGENT_RULE {
            // The first one is among the steps already.
            let others = self.user_agents.values().skip(1);
            steps.extend(others.map(|exchange| step("another User-Agent", Some(exchange), &[])));
        }
        for step in &mut steps {
            step.sections = vec![rule.section.clone()];
        }
        let name = rule.id.replacen('-', "::", 1);
        let missing = "no call gave the client a chance to keep or break this rule";
        let mut case = self.case(name, rule.text.clone(), steps, missing);
        case.covers = vec![rule.id.clone()];
        // A warning does not fail the case, but it does leave the requirement unverified.
        if let Some(warning) = case.warnings.first() {
            case.unproven = vec![UnprovenRequirement::new(&rule.id, warning)];
        }
        case
    }

    fn service_case(&self, operation: Option<Operation>, service: &ServiceTally) -> CaseResult {
        let name = format!("service::{}", operation.map_or("other", Operation::name));
        let title = match operation {
            Some(operation) => format!("The service answers {operation} as the cookbook says"),
            None => "The service answers the other calls".to_owned(),
        };
        let steps = service.answered.steps().chain(service.unanswered.steps());
        let has_right_answer = service.has_right_answer;
        let troubled = service
            .troubled
            .steps(has_right_answer || operation.is_none());
        let mut case = self.case(name, title, steps.chain(troubled).collect(), "");
        let rulings = self.record.rulings();
        rulings.judge_case(&mut case, self.base.strict);
        if case.outcome == Outcome::Passed && case.warnings.is_empty() && !has_right_answer {
            case.outcome = Outcome::Skipped;
            case.reason = Some("none of the answers could be judged".to_owned());
        }
        case
    }

    fn openapi_case(&self, party: Party, groups: &ExchangeGroups) -> Option<CaseResult> {
        let file = &self.base.openapi.as_ref()?.file.name;
        let (whose, what) = match party {
            Party::Client => ("client", "requests"),
            Party::Service => ("service", "answers"),
        };
        let name = format!("openapi::{what}");
        let title = format!("The {whose}'s {what} fit {file}");
        let missing = "no call could be held against the file";
        Some(self.case(name, title, groups.steps().collect(), missing))
    }

    /// Builds a case from its steps. A case without steps is skipped, with `missing` as the reason.
    fn case(
        &self,
        name: String,
        title: String,
        steps: Vec<StepResult>,
        missing: &str,
    ) -> CaseResult {
        let exchanges = steps.iter().flat_map(|step| &step.exchanges);
        let duration_ms = exchanges.map(|exchange| exchange.duration_ms).sum();
        let mut case = CaseResult::from_steps(name, title, steps, self.base.strict);
        case.duration_ms = duration_ms;
        if case.steps.is_empty() {
            (case.outcome, case.reason) = (Outcome::Skipped, Some(missing.to_owned()));
        }
        case
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = self.base.notes.clone();
        notes.push(match self.exchanges {
            0 => "No request came. Point your software at the URL that `watch` printed.".to_owned(),
            count => format!(
                "{} passed through. The results hold a selection; {EVIDENCE_FILE} in the run's folder holds them all.",
                counted(count, "exchange")
            ),
        });
        let tried: Vec<String> = self.negatives.steps().map(|step| step.name).collect();
        if !tried.is_empty() {
            notes.push(format!("Counted as negative tests: {}.", tried.join(", ")));
        }
        let recovered: u64 = self.service.values().map(|tally| tally.recovered).sum();
        if recovered > 0 {
            let calls = counted(recovered, "call");
            notes.push(format!(
                "{calls} got no usable answer, but a later one of the same operation did."
            ));
        }
        if self.has_own_requests {
            notes.push("Some calls came from consent-check itself, and say nothing about the partner's software.".to_owned());
        }
        notes
    }
}

impl ServiceTally {
    /// Counts the entry's answer, and returns whether its findings are to be shown as new.
    fn add(&mut self, entry: &EvidenceEntry) -> bool {
        let (exchange, findings) = (&entry.exchange, &entry.service_findings);
        let name = match &entry.answer {
            AnswerClass::Troubled(trouble) => {
                if let Some(call) = entry.call.clone() {
                    let step = step("a doubtful answer", Some(exchange), findings);
                    self.troubled.add(call, *trouble, step);
                }
                // Whether trouble is a defect of the service is only known at the end.
                return false;
            }
            AnswerClass::Unusable => {
                return self.unanswered.add("no usable answer", exchange, findings);
            }
            AnswerClass::Wrong => "the service is at fault",
            AnswerClass::Undecided(reason) => reason,
            AnswerClass::Success | AnswerClass::Negative(_) => {
                self.recovered += std::mem::take(&mut self.unanswered).count;
                self.has_right_answer = true;
                let is_waived = |finding: &Finding| finding.severity == Severity::Failure;
                if findings.iter().any(is_waived) {
                    "a waived deviation"
                } else {
                    "answered rightly"
                }
            }
        };
        self.answered.add(name, exchange, findings)
    }
}

/// Returns the operation that the checklist item with this id asks for.
fn operation_of(item: &str) -> Option<Operation> {
    match item {
        "declaration" => Some(Operation::Declare),
        "revocation" => Some(Operation::Revoke),
        "consultation" => Some(Operation::Consult),
        "history" => Some(Operation::History),
        _ => None,
    }
}
