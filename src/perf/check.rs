//! Whether an answer is the right one for its operation.

use std::fmt;
use std::sync::Arc;

use anyhow::Context;
use bytes::Bytes;
use serde_json::Value;

use crate::consent::Operation;
use crate::http::{Answer, Attempt, FaultKind, is_transient};
use crate::ssin::Ssin;
use crate::suite::{Schema, Suite};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    NoAnswer(FaultKind),
    Status(u16),
    NotJson,
    Shape,
    OtherPatient,
}

/// Of one kind of read.
pub struct Check {
    operation: Operation,
    patient: Ssin,
    schema: Arc<Schema>,
    /// The same bytes again need no second look.
    last_right_body: Option<Bytes>,
}

impl Check {
    pub fn new(operation: Operation, patient: &Ssin, suite: &Suite) -> anyhow::Result<Self> {
        let name = if operation == Operation::History {
            "history"
        } else {
            "consent"
        };
        let schema = suite
            .schemas
            .get(name)
            .with_context(|| format!("the suite has no schema `{name}`"))?;
        Ok(Self {
            operation,
            patient: patient.clone(),
            schema: schema.clone(),
            last_right_body: None,
        })
    }

    pub fn flaw(&mut self, attempt: &Attempt) -> Option<Flaw> {
        match &attempt.outcome {
            Err(fault) => Some(Flaw::NoAnswer(fault.kind)),
            Ok(answer) => Flaw::of_status(answer.status, self.operation)
                .or_else(|| self.check_body(answer).err()),
        }
    }

    fn check_body(&mut self, answer: &Answer) -> Result<(), Flaw> {
        if self.last_right_body.as_ref() == Some(&answer.body) {
            return Ok(());
        }
        let body: Value = serde_json::from_slice(&answer.body).map_err(|_| Flaw::NotJson)?;
        if !self.schema.validator.is_valid(&body) {
            return Err(Flaw::Shape);
        }
        let mut identifiers = body["patient"]["identifier"]
            .as_array()
            .into_iter()
            .flatten();
        if self.operation == Operation::Consult
            && !identifiers.any(|it| it["value"] == self.patient.as_str())
        {
            return Err(Flaw::OtherPatient);
        }
        self.last_right_body = Some(answer.body.clone());
        Ok(())
    }
}

impl Flaw {
    pub fn of_status(status: u16, operation: Operation) -> Option<Self> {
        (status != operation.success_status()).then_some(Self::Status(status))
    }

    pub fn is_timeout(&self) -> bool {
        *self == Self::NoAnswer(FaultKind::Timeout)
    }

    /// As opposed to the network, the gateway or the token being in the way.
    pub fn is_wrong_answer(&self) -> bool {
        match *self {
            Self::NoAnswer(_) => false,
            Self::Status(status) => !is_transient(status) && status != 401,
            Self::NotJson | Self::Shape | Self::OtherPatient => true,
        }
    }
}

/// The kind, as `perf.json` names it.
impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Status(status) => return write!(f, "status {status}"),
            Self::NotJson => "body is not JSON",
            Self::Shape => "body does not match the schema",
            Self::OtherPatient => "consent of another patient",
            Self::NoAnswer(FaultKind::Refused) => "not sent",
            Self::NoAnswer(FaultKind::Unreachable) => "no connection",
            Self::NoAnswer(FaultKind::Tls) => "TLS failure",
            Self::NoAnswer(FaultKind::Timeout) => "time-out",
            Self::NoAnswer(FaultKind::Lost) => "connection failed",
            Self::NoAnswer(FaultKind::Unreadable) => "unreadable answer",
        })
    }
}
