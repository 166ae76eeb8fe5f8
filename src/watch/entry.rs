//! One judged exchange: a line of the evidence file, and all that the results are made from.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::answers::{Reading, Ruling, describe};
use super::rules::{Conduct, RULES};
use crate::consent::Operation;
use crate::results::{Exchange, Finding, Redactor};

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
        Self {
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

    pub fn operation(&self) -> Option<Operation> {
        let name = self.operation.as_deref()?;
        Operation::ALL.into_iter().find(|it| it.name() == name)
    }
}
