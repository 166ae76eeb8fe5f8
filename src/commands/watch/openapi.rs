//! Compares the request and the answer of an exchange with the OpenAPI file.

use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use super::answers::{is_from_own_suite, is_rehearsed};
use crate::consent::model::Request;
use crate::results::{Exchange, Finding, Place};
use crate::suite::openapi::Description;

/// Pairs of a place in a request and a client requirement. A mismatch at that place and a breach of
/// that requirement are the same mistake.
const SAME_RULES: [(&str, &str); 4] = [
    (Description::AT_OPERATION, "client-known-operation"),
    (Description::AT_QUERY, "client-known-parameters"),
    (Request::PATIENT, "client-ssin-valid"),
    (Request::PAGE_SIZE, "client-page-size-positive"),
];

/// The differences between one exchange and the OpenAPI file.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Mismatches {
    /// The position of the operation in the file, and the answer's status as the results label it.
    /// The results use them to show which parts of the file were covered.
    #[serde(rename = "seen")]
    pub coverage: Option<(usize, String)>,
    /// The mismatches of the request, or `None` if it was not compared with the file.
    pub request: Option<Vec<Finding>>,
    /// The mismatches of the answer, or `None` if it was not compared with the file.
    pub answer: Option<Vec<Finding>>,
}

impl Mismatches {
    /// Compares `exchange` with the file. `known` holds the findings that the contract already gave
    /// for the answer.
    pub fn of(
        description: &Description,
        base_path: &str,
        exchange: &Exchange,
        known: &[Finding],
    ) -> Self {
        let (request, answer) = (&exchange.request, exchange.response.as_ref());
        let answer = answer.filter(|answer| !is_rehearsed(answer));
        // A refused request is not compared, because it may be a deliberate negative test.
        let is_refused = answer.is_some_and(|answer| (400..500).contains(&answer.status));
        let Some(route) = description.route_of(request, base_path) else {
            let counts = !is_refused && !is_from_own_suite(request);
            return Self {
                request: counts.then(|| vec![description.unknown_operation()]),
                ..Self::default()
            };
        };
        Self {
            coverage: answer.map(|answer| (route.position, route.status_label(answer.status))),
            request: (!is_refused).then(|| route.check_request(request)),
            answer: answer.map(|answer| route.check_response(request, answer, known)),
        }
    }

    /// Makes each mismatch of the request part of the deviation of a broken client rule that
    /// reports the same mistake. `broken` holds the finding of each broken rule, by its id.
    pub fn link_to_broken_rules(&mut self, broken: &IndexMap<String, Finding>) {
        for mismatch in self.request.iter_mut().flatten() {
            mismatch.part_of = SAME_RULES
                .into_iter()
                .filter(|(place, _)| mismatch.at == Some(Place::named(place)))
                .filter_map(|(_, rule)| broken.get(rule)?.deviation.clone())
                .collect();
        }
    }
}
