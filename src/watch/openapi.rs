//! Holds both sides of an exchange against the OpenAPI file.

use serde::{Deserialize, Serialize};

use super::answers::{is_from_own_suite, is_rehearsed};
use crate::openapi::Description;
use crate::results::{Exchange, Finding};

/// For a mismatch at this place, the rule on the client that says the same by the cookbook.
const SAME_RULES: [(&str, &str); 4] = [
    (Description::AT_OPERATION, "client-known-operation"),
    (Description::AT_QUERY, "client-known-parameters"),
    (crate::consent::Request::PATIENT, "client-ssin-valid"),
    (
        crate::consent::Request::PAGE_SIZE,
        "client-page-size-positive",
    ),
];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mismatches {
    /// The position of the operation in the file, and the status as the results show it.
    pub seen: Option<(usize, String)>,
    /// `None` for a side that was not held against the file.
    pub request: Option<Vec<Finding>>,
    pub answer: Option<Vec<Finding>>,
}

impl Mismatches {
    /// `known` is what the contract found wrong with the answer.
    pub fn of(
        description: &Description,
        base_path: &str,
        exchange: &Exchange,
        known: &[Finding],
    ) -> Self {
        let (request, answer) = (&exchange.request, exchange.response.as_ref());
        let answer = answer.filter(|it| !is_rehearsed(it));
        // A proxy cannot tell an invalid request that is meant as a test from one that is not.
        let is_refused = answer.is_some_and(|it| (400..500).contains(&it.status));
        let Some(route) = description.route_of(request, base_path) else {
            let counts = !is_refused && !is_from_own_suite(request);
            return Self {
                request: counts.then(|| vec![description.unknown_operation()]),
                ..Self::default()
            };
        };
        Self {
            seen: answer.map(|it| (route.position, route.status_label(it.status))),
            request: (!is_refused).then(|| route.check_request(request)),
            answer: answer.map(|it| route.check_answer(request, it, known)),
        }
    }

    /// Lets each mismatch of the request count towards a broken rule that says the same.
    pub fn explain<'a>(&mut self, broken: impl Fn(&str) -> Option<&'a Finding>) {
        for mismatch in self.request.iter_mut().flatten() {
            let same = SAME_RULES
                .iter()
                .filter(|it| mismatch.at.as_deref() == Some(it.0));
            mismatch.part_of =
                Vec::from_iter(same.filter_map(|it| broken(it.1)?.deviation.clone()));
        }
    }
}
