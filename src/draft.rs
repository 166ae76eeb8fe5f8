//! The cases that `explore` and `watch --record` write: typed here, and YAML like anyone's once saved.
//!
//! A step names the contract's answer, and repeats only its status for the reader.

use std::collections::BTreeMap;

use anyhow::Result;
use indexmap::IndexSet;
use serde::Serialize;
use serde_json::Value;
use serde_saphyr::{FlowMap, FlowSeq};

use crate::consent::{AnswerKind, Operation, Request, State};
use crate::judge::Judge;

const PATIENT: &str = "{{ patient }}";

/// The template filters that give an SSIN one fault, each with the answer that is due for it.
pub const SPOILT_SSINS: [(&str, AnswerKind); 5] = [
    ("with_wrong_checksum", AnswerKind::SsinChecksum),
    ("with_letter", AnswerKind::SsinDigits),
    ("too_short", AnswerKind::SsinLength),
    ("too_long", AnswerKind::SsinLength),
    ("with_impossible_month", AnswerKind::SsinMalformed),
];

pub struct CaseDraft {
    pub title: String,
    pub tag: Option<&'static str>,
    pub actor: &'static str,
    /// Names of the suite's reusable steps.
    pub given: Vec<&'static str>,
    pub steps: Vec<StepDraft>,
}

#[derive(Clone, Default)]
pub struct StepDraft {
    /// `None` is `/health`.
    pub operation: Option<Operation>,
    /// The first is the one that the step is about.
    pub answers: Vec<AnswerKind>,
    /// Another actor than the case's.
    pub actor: Option<&'static str>,
    pub token: Option<&'static str>,
    /// The step is only about a token that lacks this role.
    pub without_role: Option<&'static str>,
    pub patient: Subject,
    pub query: Option<(&'static str, Value)>,
    /// The answer to the same call, sent at the same moment.
    pub twin: Option<AnswerKind>,
    pub when: Option<&'static str>,
    /// A variable, and its template.
    pub set: Option<(&'static str, &'static str)>,
}

/// Who is in the path.
#[derive(Clone, Copy, Default)]
pub enum Subject {
    #[default]
    Own,
    /// The actor's own SSIN through this filter.
    Spoilt(&'static str),
    PatientOf(&'static str),
}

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

/// The reusable steps that bring a patient into this state, or make sure that it is in it.
pub fn set_up(state: State) -> &'static str {
    match state {
        State::Given => "active-consent",
        State::Revoked => "revoked-consent",
        State::NeverGiven => "never-consented",
        State::Deceased => "has-died",
    }
}

impl CaseDraft {
    pub fn to_yaml(&self, judge: &Judge) -> Result<String> {
        let answers = self
            .steps
            .iter()
            .flat_map(|it| it.answers.first().into_iter().chain(&it.twin));
        let mut covers = Vec::from_iter(answers.map(|it| judge.answer(*it).requirement.as_str()));
        covers.sort_unstable();
        covers.dedup();
        let others = self.steps.iter().filter_map(|step| match step.patient {
            Subject::PatientOf(actor) => Some(actor),
            Subject::Own | Subject::Spoilt(_) => None,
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

    /// With the answer that is due in this state.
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

    pub fn for_patient(self, patient: Subject) -> Self {
        Self { patient, ..self }
    }

    /// The token must lack the role that the step's answer is about.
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
            Subject::Own => PATIENT.to_owned(),
            Subject::Spoilt(filter) => PATIENT.replace("patient", &format!("patient | {filter}")),
            Subject::PatientOf(actor) => PATIENT.replace("patient", &format!("patients.{actor}")),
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
