//! Builds the cases that `explore` and `watch --record` generate, and writes them as ordinary YAML
//! case files.
//!
//! Each step names an answer of the contract, which does the checking. The step also states that
//! answer's status, but only for the reader.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use serde_json::{Value, json};

use super::import::yaml;
use crate::consent::judge::Judge;
use crate::consent::model::{AnswerKind, Operation, Request, State};

/// The template filters that make an SSIN invalid in one way, each with the answer that is due for
/// such an SSIN.
pub const INVALID_SSIN_FILTERS: [(&str, AnswerKind); 5] = [
    ("with_wrong_checksum", AnswerKind::SsinChecksum),
    ("with_letter", AnswerKind::SsinDigits),
    ("too_short", AnswerKind::SsinLength),
    ("too_long", AnswerKind::SsinLength),
    ("with_impossible_month", AnswerKind::SsinMalformed),
];

/// A generated case before it is written as YAML.
pub struct CaseDraft {
    pub title: String,
    pub tag: Option<&'static str>,
    pub actor: &'static str,
    /// The names of the suite's reusable steps that set up the case.
    pub given: Vec<&'static str>,
    pub steps: Vec<StepDraft>,
}

/// One step of a [`CaseDraft`]: a request, and the answers that it may get.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct StepDraft {
    /// The operation to call, or `None` to call `/health`.
    pub operation: Option<Operation>,
    /// The answers that pass. The case covers the requirement of the first.
    pub answers: Vec<AnswerKind>,
    /// The actor who makes this call, if that is not the case's actor.
    pub actor: Option<&'static str>,
    /// An actor whose token to send, or a kind of invalid token such as `garbage`.
    pub token: Option<&'static str>,
    /// The role that the token must lack for the step to apply.
    pub without_role: Option<&'static str>,
    pub patient: PathSsin,
    pub query: Option<(&'static str, Value)>,
    /// Sends a copy of the request at the same moment, for which this answer is due.
    pub twin: Option<AnswerKind>,
    /// The condition under which the step runs.
    pub when: Option<&'static str>,
    /// The name of a variable that the step sets, and the template for its value.
    pub set: Option<(&'static str, &'static str)>,
}

/// The SSIN that a step puts in the request's path.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PathSsin {
    #[default]
    Own,
    /// That of the actor's own patient, made invalid by this template filter.
    Invalid(&'static str),
    /// That of this other actor's patient.
    PatientOf(&'static str),
}

/// Returns the name of the reusable step that brings a patient into this state, or checks that the
/// patient is in it.
pub fn set_up_step(state: State) -> &'static str {
    match state {
        State::Given => "active-consent",
        State::Revoked => "revoked-consent",
        State::NeverGiven => "never-consented",
        State::Deceased => "has-died",
    }
}

impl CaseDraft {
    /// Returns the text of the case file. The statuses and the covered requirements come from the
    /// contract of `judge`.
    pub fn to_yaml(&self, judge: &Judge) -> String {
        let (mut covers, mut needs, mut steps) = (BTreeSet::new(), IndexSet::new(), String::new());
        for step in &self.steps {
            for answer in step.answers.first().into_iter().chain(&step.twin) {
                covers.insert(judge.answer(*answer).requirement.as_str());
            }
            if let PathSsin::PatientOf(actor) = step.patient {
                needs.insert(actor);
            }
            let entries = yaml::flow_entries(&step.to_json(judge));
            steps += &format!("  - {}\n", entries.join("\n    "));
        }
        let head = yaml::without_blanks(json!({
            "covers": covers,
            "tags": self.tag,
            "as": self.actor,
            "needs": needs,
            "given": self.given,
        }));
        let title = yaml::block(&json!({ "title": self.title }), 0);
        let head = yaml::flow_entries(&head).join("\n");
        format!("{title}{head}\nsteps:\n{steps}")
    }
}

impl StepDraft {
    pub fn new(operation: impl Into<Option<Operation>>, answer: AnswerKind) -> Self {
        Self {
            operation: operation.into(),
            answers: vec![answer],
            ..Self::default()
        }
    }

    pub fn with_query(mut self, name: &'static str, value: impl Into<Value>) -> Self {
        self.query = Some((name, value.into()));
        self
    }

    pub fn with_token(mut self, token: &'static str) -> Self {
        self.token = Some(token);
        self
    }

    pub fn by(mut self, actor: &'static str) -> Self {
        self.actor = Some(actor);
        self
    }

    pub fn for_patient(self, patient: PathSsin) -> Self {
        Self { patient, ..self }
    }

    /// Limits the step to a token that lacks the role which the step's endpoint requires.
    pub fn lacking_role(mut self) -> Self {
        self.without_role = Some(match self.operation {
            Some(_) => "ehealth-consent-backend:rest-access",
            None => "ehealth-consent-backend:monitoring",
        });
        self
    }

    fn to_json(&self, judge: &Judge) -> Value {
        let patient = match self.patient {
            PathSsin::Own => "{{ patient }}".to_owned(),
            PathSsin::Invalid(filter) => format!("{{{{ patient | {filter} }}}}"),
            PathSsin::PatientOf(actor) => format!("{{{{ patients.{actor} }}}}"),
        };
        let (method, path) = endpoint(self.operation, &patient);
        let mut request = json!({ "method": method.as_str(), "path": path });
        if let Some((name, value)) = &self.query {
            request["query"] = json!({ *name: value });
        }
        yaml::without_blanks(json!({
            "when": self.when,
            "as": self.actor,
            "token": self.token,
            "without_role": self.without_role,
            "request": request,
            "expect": expect(&self.answers, judge),
            "twin": self.twin.map(|answer| expect(&[answer], judge)),
            "set": self.set.map(|(name, template)| json!({ name: template })),
        }))
    }
}

/// Returns the method and the path that call `operation` for `patient`. `None` calls `/health`.
pub fn endpoint(operation: Option<Operation>, patient: &str) -> (http::Method, String) {
    let Some(operation) = operation else {
        return (http::Method::GET, Request::HEALTH.to_owned());
    };
    let resource = operation.resource();
    (operation.method(), format!("{resource}/{patient}"))
}

fn expect(answers: &[AnswerKind], judge: &Judge) -> Value {
    let one_or_list = |items: Vec<Value>| match &items[..] {
        [only] => only.clone(),
        _ => items.into(),
    };
    let statuses = answers
        .iter()
        .flat_map(|kind| &judge.answer(*kind).statuses);
    json!({
        "status": one_or_list(statuses.copied().map(yaml::status).collect()),
        "answer": one_or_list(answers.iter().map(|kind| kind.name().into()).collect()),
    })
}
