//! Accumulates evidence entries into results, with a case for each checklist item, each client
//! requirement and each operation.

use std::collections::{BTreeMap, HashMap};

use indexmap::IndexMap;

use super::answers::{is_from_own_suite, is_from_simulator};
use super::changes::PatientChanges;
use super::entry::{EvidenceEntry, StoredAnswerClass};
use super::samples::{ExchangeGroups, RandomSample, step};
use crate::consent::model::Operation;
use crate::report::evidence_file::EVIDENCE_FILE;
use crate::results::{
    CaseResult, ChecklistItem, Environment, Exchange, Finding, Interim, Outcome, Party, Record,
    Requirement, Results, Severity, StepResult, TroubleSamples, UnprovenRequirement, counted,
    first_header,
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
    exchanges: u64,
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

/// The findings of an entry that no earlier entry had, each with the party at fault.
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
                .map(|it| (it, ExchangeGroups::default())),
            has_own_requests: false,
            user_agents: IndexMap::new(),
        }
    }

    /// Starts an empty tally from interim results. Their lines about the traffic are dropped,
    /// because replaying the evidence writes them again.
    pub fn resume(mut saved: Results, interim: Interim) -> Self {
        saved.notes.truncate(interim.notes);
        saved.unrestored.truncate(interim.unrestored);
        Self::new(saved)
    }

    pub fn interim(&self) -> Interim {
        Interim {
            notes: self.base.notes.len(),
            unrestored: self.base.unrestored.len(),
        }
    }

    pub fn exchanges(&self) -> u64 {
        self.exchanges
    }

    /// Counts an entry, and returns those of its findings that are new.
    pub fn add<'a>(&mut self, entry: &'a EvidenceEntry) -> NewFindings<'a> {
        let exchange = &entry.exchange;
        self.exchanges += 1;
        self.base.finished_at = self.base.finished_at.max(exchange.started_at);
        if exchange.response.as_ref().is_some_and(is_from_simulator) {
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
            (StoredAnswerClass::Success, Some(it)) => {
                self.successes.entry(it).or_default().add(exchange)
            }
            (StoredAnswerClass::Negative(tried), _) => {
                self.negatives.add(tried, exchange, &[]);
            }
            _ => {}
        }
        match (&entry.answer, &entry.call) {
            (StoredAnswerClass::Unusable, _) => self.record.add_unanswered(),
            (StoredAnswerClass::Troubled(trouble), Some(call)) => {
                self.record.add_call(call.clone(), Some(*trouble))
            }
            (_, Some(call)) => self.record.add_answer(call),
            (_, None) => {}
        }
        entry
            .effect
            .iter()
            .for_each(|effect| self.changes.add(effect));
        let mut new_findings = self.add_for_client(entry);
        if self
            .service
            .entry(entry.operation())
            .or_default()
            .add(entry)
            // Whether trouble is the service's fault is only known at the end.
            && !matches!(entry.answer, StoredAnswerClass::Troubled(_))
        {
            new_findings.extend(entry.service_findings.iter().map(|it| (Party::Service, it)));
        }
        new_findings.extend(self.add_mismatches(entry));
        new_findings
    }

    fn add_mismatches<'a>(&mut self, entry: &'a EvidenceEntry) -> NewFindings<'a> {
        let coverage = entry.openapi.as_ref().and_then(|it| it.coverage.as_ref());
        if let Some((openapi, (operation, status))) = self.base.openapi.as_mut().zip(coverage) {
            openapi.record_status(*operation, status);
        }
        let mut new_findings = Vec::new();
        for (party, groups) in &mut self.openapi_groups {
            let Some(mismatches) = entry.mismatches(*party) else {
                continue;
            };
            if mismatches.is_empty() {
                groups.add("fits the file", &entry.exchange, &[]);
            }
            for mismatch in mismatches {
                let is_new = groups.add(
                    "differs from the file",
                    &entry.exchange,
                    std::slice::from_ref(mismatch),
                );
                new_findings
                    .extend((is_new && mismatch.part_of.is_empty()).then_some((*party, mismatch)));
            }
        }
        new_findings
    }

    fn add_for_client<'a>(&mut self, entry: &'a EvidenceEntry) -> NewFindings<'a> {
        let mut add = |id: &String, name, findings: &[Finding]| {
            let groups = self.client.entry(id.clone()).or_default();
            groups.add(name, &entry.exchange, findings)
        };
        entry
            .met_rules
            .iter()
            .for_each(|id| _ = add(id, "kept", &[]));
        let broken = entry.broken_rules.iter();
        let new =
            broken.filter(|(id, it)| add(id, "the client is at fault", std::slice::from_ref(it)));
        new.map(|(_, finding)| (Party::Client, finding)).collect()
    }

    /// Returns the id of each checklist item, and whether it is done.
    pub fn checklist(&self) -> Vec<(String, bool)> {
        let is_done = |id: &str| match operation_of(id) {
            Some(operation) => self.successes.contains_key(&operation),
            None => id == NEGATIVE_ITEM && self.negatives.count > 0,
        };
        let items = self.base.checklist.items.iter();
        items.map(|it| (it.id.clone(), is_done(&it.id))).collect()
    }

    /// Builds the results so far. The caller must still call `judged` on them to get the verdict.
    pub fn results(&self) -> Results {
        let base = &self.base;
        let items = base.checklist.items.iter();
        let rules = (base.requirements.iter()).filter(|it| it.binds == Party::Client);
        let mut cases: Vec<_> = items.map(|item| self.checklist_case(item)).collect();
        cases.extend(rules.map(|rule| self.client_case(rule)));
        cases.extend((self.service.iter()).map(|(it, service)| self.service_case(*it, service)));
        cases.extend(
            self.openapi_groups
                .iter()
                .filter_map(|(party, it)| self.openapi_case(*party, it)),
        );
        Results {
            cases,
            notes: self.notes(),
            unrestored: base
                .unrestored
                .iter()
                .cloned()
                .chain(self.changes.lines())
                .collect(),
            record: self.record.compacted(),
            ..base.clone()
        }
    }

    fn checklist_case(&self, item: &ChecklistItem) -> CaseResult {
        let (steps, missing) = match operation_of(&item.id) {
            Some(operation) => {
                let name = operation.to_string();
                let steps = self
                    .successes
                    .get(&operation)
                    .map(|sample| sample.steps(&name));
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
        let steps = self
            .client
            .get(&rule.id)
            .into_iter()
            .flat_map(ExchangeGroups::steps);
        // The first one is among the steps already.
        let agents = self
            .user_agents
            .values()
            .skip(1)
            .filter(|_| rule.id == USER_AGENT_RULE);
        let steps = steps.chain(agents.map(|exchange| step("another User-Agent", exchange, &[])));
        let steps = steps.map(|step| StepResult {
            sections: vec![rule.section.clone()],
            ..step
        });
        let name = rule.id.replacen('-', "::", 1);
        let missing = "no call gave the client a chance to keep or break this rule";
        let case = self.case(name, rule.text.clone(), steps.collect(), missing);
        // A warning does not fail the case, but it does leave the requirement unverified.
        let unproven = case
            .warnings
            .first()
            .map(|warning| UnprovenRequirement::new(&rule.id, warning));
        CaseResult {
            covers: vec![rule.id.clone()],
            unproven: unproven.into_iter().collect(),
            ..case
        }
    }

    fn service_case(&self, operation: Option<Operation>, service: &ServiceTally) -> CaseResult {
        let name = format!("service::{}", operation.map_or("other", Operation::name));
        let title = match operation {
            Some(operation) => format!("The service answers {operation} as the cookbook says"),
            None => "The service answers the other calls".to_owned(),
        };
        let steps = service.answered.steps().chain(service.unanswered.steps());
        let troubled = service
            .troubled
            .steps(service.has_right_answer || operation.is_none());
        let mut case = self.case(name, title, steps.chain(troubled).collect(), "");
        self.record
            .rulings()
            .judge_case(&mut case, self.base.strict);
        if case.outcome == Outcome::Passed && case.warnings.is_empty() && !service.has_right_answer
        {
            case.outcome = Outcome::Skipped;
            case.reason = Some("none of the answers could be judged".to_owned());
        }
        case
    }

    fn openapi_case(&self, party: Party, groups: &ExchangeGroups) -> Option<CaseResult> {
        let file = &self.base.openapi.as_ref()?.file.name;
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
        Some(self.case(name.to_owned(), title, groups.steps().collect(), missing))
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
        let duration_ms = exchanges.map(|it| it.duration_ms).sum();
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
        if let count @ 1.. = self.service.values().map(|it| it.recovered).sum::<u64>() {
            let calls = counted(count, "call");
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
    /// Counts the entry's answer, and returns whether it is the first of its group.
    fn add(&mut self, entry: &EvidenceEntry) -> bool {
        let (groups, name) = match &entry.answer {
            StoredAnswerClass::Troubled(trouble) => {
                let step = step(
                    "a doubtful answer",
                    &entry.exchange,
                    &entry.service_findings,
                );
                let call = entry.call.clone();
                return call.is_some_and(|call| self.troubled.add(call, *trouble, step));
            }
            StoredAnswerClass::Unusable => (&mut self.unanswered, "no usable answer"),
            StoredAnswerClass::Wrong => (&mut self.answered, "the service is at fault"),
            StoredAnswerClass::Undecided(reason) => (&mut self.answered, reason.as_str()),
            StoredAnswerClass::Success | StoredAnswerClass::Negative(_) => {
                let is_waived = entry
                    .service_findings
                    .iter()
                    .any(|it| it.severity == Severity::Failure);
                self.recovered += std::mem::take(&mut self.unanswered).count;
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
        groups.add(name, &entry.exchange, &entry.service_findings)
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
