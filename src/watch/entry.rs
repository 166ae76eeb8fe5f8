//! One judged exchange: a line of the evidence file, and all that the results are made from.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::answers::{Reading, Ruling, describe};
use super::openapi::Mismatches;
use super::rules::{Conduct, RULES};
use crate::consent::Operation;
use crate::results::{Exchange, Finding, Party, Redactor};

pub const FORMAT: u32 = 1;

/// It is redacted.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub format: u32,
    /// `None` for a call that is none of the four operations.
    pub operation: Option<String>,
    pub answer: Answered,
    pub exchange: Exchange,
    /// What is wrong with the answer.
    pub service: Vec<Finding>,
    /// The ids of the client requirements that the request kept.
    pub kept: Vec<String>,
    /// Those that it broke.
    pub broken: IndexMap<String, Finding>,
    /// Only if there is an OpenAPI file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub openapi: Option<Mismatches>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Answered {
    Success,
    /// What the call tried.
    Negative(String),
    /// Why the answer counts for nothing.
    Undecided(String),
    Wrong,
    Unusable,
}

impl Entry {
    pub fn new(
        call: &Conduct<'_>,
        exchange: Exchange,
        ruling: Ruling,
        mut openapi: Option<Mismatches>,
        redactor: &Redactor,
    ) -> Self {
        let (mut kept, mut broken) = (Vec::new(), IndexMap::new());
        for (id, rule) in RULES {
            match rule(call) {
                Some(Ok(())) => kept.push(id.to_owned()),
                Some(Err(mut finding)) => {
                    finding.requirement = Some(id.to_owned());
                    // A client makes the same mistake in every operation.
                    finding.identify(id, "any");
                    broken.insert(id.to_owned(), redactor.clean(*finding));
                }
                None => {}
            }
        }
        if let Some(mismatches) = &mut openapi {
            mismatches.explain(|id| broken.get(id));
            mismatches.request = redactor.clean(mismatches.request.take());
            mismatches.answer = redactor.clean(mismatches.answer.take());
        }
        Self {
            openapi,
            format: FORMAT,
            operation: call.asked.operation().map(|it| it.name().to_owned()),
            answer: match ruling.reading {
                Reading::Success(_) => Answered::Success,
                Reading::Negative(refusal) => Answered::Negative(describe(refusal).to_owned()),
                Reading::Undecided(reason) => Answered::Undecided(reason.to_owned()),
                Reading::Wrong => Answered::Wrong,
                Reading::Unusable => Answered::Unusable,
            },
            exchange: redactor.clean(exchange),
            service: redactor.clean(ruling.findings),
            kept,
            broken,
        }
    }

    /// `None` if that side was not held against an OpenAPI file.
    pub fn mismatches(&self, party: Party) -> Option<&[Finding]> {
        let mismatches = self.openapi.as_ref()?;
        match party {
            Party::Client => mismatches.request.as_deref(),
            Party::Service => mismatches.answer.as_deref(),
        }
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        let mismatches = [Party::Service, Party::Client].map(|it| self.mismatches(it));
        let own = self.service.iter().chain(self.broken.values());
        own.chain(mismatches.into_iter().flatten().flatten())
    }

    pub fn operation(&self) -> Option<Operation> {
        let name = self.operation.as_deref()?;
        Operation::ALL.into_iter().find(|it| it.name() == name)
    }
}
