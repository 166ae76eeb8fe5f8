//! Builds the cases that `explore` and `watch --record` generate, and writes them as ordinary YAML
//! case files.
//!
//! Each step names an answer of the contract, which does the checking. The step also states that
//! answer's status, but only for the reader.

use std::collections::BTreeMap;

use anyhow::Result;
use indexmap::IndexSet;
use serde::Serialize;
use serde_json::Value;
use serde_saphyr::{FlowMap, FlowSeq};

use crate::consent::judge::Judge;
use crate::consent::model::{AnswerKind, Operation, Request, State};

const PATIENT: &str = "{{ patient }}";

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
#[derive(Clone, Default)]
pub struct StepDraft {
    /// The operation to call, or `None` to call `/health`.
    pub operation: Option<Operation>,
    /// The answers that pass. The case covers the requirement of the first.
    pub answers: Vec<AnswerKind>,
    /// The actor who makes this call, if that is not the case's actor.
    pub actor: Option<&'static str>,
    /// The value of the step's `token` key: an actor's name, or a kind of invalid token such as
    /// `garbage`.
    pub token: Option<&'static str>,
    /// The role that the token must lack for the step to apply.
    pub without_role: Option<&'static str>,
    pub patient: PathSsin,
    pub query: Option<(&'static str, Value)>,
    /// The answer that is due for a copy of the request that is sent at the same moment. `None`
    /// sends no copy.
    pub twin: Option<AnswerKind>,
    /// The condition under which the step runs.
    pub when: Option<&'static str>,
    /// The name of a variable that the step sets, and the template for its value.
    pub set: Option<(&'static str, &'static str)>,
}

/// The SSIN that a step puts in the request's path.
#[derive(Clone, Copy, Default)]
pub enum PathSsin {
    /// The path has the SSIN of the actor's own patient.
    #[default]
    Own,
    /// The path has the SSIN of the actor's own patient, made invalid by this template filter.
    Invalid(&'static str),
    /// The path has the SSIN of this other actor's patient.
    PatientOf(&'static str),
}

/// A case in the layout of a case file.
#[derive(Serialize)]
struct CaseText<'a> {
    title: &'a str,
    covers: FlowSeq<Vec<&'a str>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    tags: Option<&'a str>,
    r#as: &'a str,
    #[serde(skip_serializing_if = "Option::is_none")]
    needs: Option<FlowSeq<Vec<&'a str>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    given: Option<FlowSeq<&'a [&'a str]>>,
    steps: Vec<StepText<'a>>,
}

#[derive(Serialize)]
struct StepText<'a> {
    #[serde(flatten)]
    keys: indexmap::IndexMap<&'a str, &'a str>,
    request: FlowMap<RequestText<'a>>,
    expect: FlowMap<ExpectText>,
    #[serde(skip_serializing_if = "Option::is_none")]
    twin: Option<FlowMap<ExpectText>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    set: Option<FlowMap<BTreeMap<&'a str, &'a str>>>,
}

#[derive(Serialize)]
struct RequestText<'a> {
    method: String,
    path: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    query: Option<BTreeMap<&'a str, &'a Value>>,
}

#[derive(Serialize)]
struct ExpectText {
    status: Value,
    answer: Value,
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
    pub fn to_yaml(&self, judge: &Judge) -> Result<String> {
        let answers = self
            .steps
            .iter()
            .flat_map(|it| it.answers.first().into_iter().chain(&it.twin));
        let mut covers = Vec::from_iter(answers.map(|it| judge.answer(*it).requirement.as_str()));
        covers.sort_unstable();
        covers.dedup();
        let others = self.steps.iter().filter_map(|step| match step.patient {
            PathSsin::PatientOf(actor) => Some(actor),
            PathSsin::Own | PathSsin::Invalid(_) => None,
        });
        let needs = Vec::from_iter(IndexSet::<&str>::from_iter(others));
        let text = CaseText {
            title: &self.title,
            covers: FlowSeq(covers),
            tags: self.tag,
            r#as: self.actor,
            needs: (!needs.is_empty()).then_some(FlowSeq(needs)),
            given: (!self.given.is_empty()).then_some(FlowSeq(&self.given)),
            steps: self.steps.iter().map(|it| it.text(judge)).collect(),
        };
        let options =
            serde_saphyr::ser_options! { compact_list_indent: false, prefer_block_scalars: false };
        Ok(serde_saphyr::to_string_with_options(&text, options)?)
    }
}

impl StepDraft {
    pub fn new(operation: Operation, answer: AnswerKind) -> Self {
        Self {
            operation: Some(operation),
            answers: vec![answer],
            ..Self::default()
        }
    }

    /// Returns a valid call that expects the answer that is due in this state.
    pub fn plain(operation: Operation, state: State) -> Self {
        Self::new(operation, AnswerKind::due(operation, state))
    }

    pub fn with_query(self, name: &'static str, value: impl Into<Value>) -> Self {
        Self {
            query: Some((name, value.into())),
            ..self
        }
    }

    pub fn with_token(self, token: &'static str) -> Self {
        Self {
            token: Some(token),
            ..self
        }
    }

    pub fn for_patient(self, patient: PathSsin) -> Self {
        Self { patient, ..self }
    }

    /// Limits the step to a token that lacks the role which the step's endpoint requires.
    pub fn lacking_role(self) -> Self {
        let role = match self.operation {
            Some(_) => "ehealth-consent-backend:rest-access",
            None => "ehealth-consent-backend:monitoring",
        };
        Self {
            without_role: Some(role),
            ..self
        }
    }

    fn text(&self, judge: &Judge) -> StepText<'_> {
        let keys = [
            ("when", self.when),
            ("as", self.actor),
            ("token", self.token),
            ("without_role", self.without_role),
        ];
        let patient = match self.patient {
            PathSsin::Own => PATIENT.to_owned(),
            PathSsin::Invalid(filter) => PATIENT.replace("patient", &format!("patient | {filter}")),
            PathSsin::PatientOf(actor) => PATIENT.replace("patient", &format!("patients.{actor}")),
        };
        let request = RequestText {
            method: self
                .operation
                .map_or("GET".to_owned(), |it| it.method().to_string()),
            path: (self.operation).map_or(Request::HEALTH.to_owned(), |it| {
                format!("{}/{patient}", it.resource())
            }),
            query: self
                .query
                .as_ref()
                .map(|(name, value)| [(*name, value)].into()),
        };
        StepText {
            keys: keys
                .into_iter()
                .filter_map(|(key, value)| Some((key, value?)))
                .collect(),
            request: FlowMap(request),
            expect: expect(&self.answers, judge),
            twin: self.twin.map(|it| expect(&[it], judge)),
            set: self.set.map(|it| FlowMap([it].into())),
        }
    }
}

fn expect(answers: &[AnswerKind], judge: &Judge) -> FlowMap<ExpectText> {
    let one_or_list = |items: Vec<Value>| match <[Value; 1]>::try_from(items) {
        Ok([only]) => only,
        Err(items) => items.into(),
    };
    let statuses = answers.iter().flat_map(|it| &judge.answer(*it).statuses);
    let statuses = statuses.map(ToString::to_string);
    let statuses = statuses.map(|it| it.parse::<u16>().map_or(it.into(), Value::from));
    FlowMap(ExpectText {
        status: one_or_list(statuses.collect()),
        answer: one_or_list(answers.iter().map(|it| it.name().into()).collect()),
    })
}
