//! Fuzz tests: no file makes the reader panic or hang, every mistake has a cause, and any response
//! can be checked against a file that loads.

use super::Description;
use crate::results::{Severity, sample};
use crate::testing::fuzz;

const SEEDS: [&str; 3] = [
    include_str!("../../../tests/openapi/simulator-swagger.yaml"),
    include_str!("../../../tests/openapi/library.yaml"),
    include_str!("../../../schemas/openapi.yaml"),
];
#[rustfmt::skip]
const WORDS: [&str; 24] = [
    "{", "}", "[", "]", "\"", "\n", "#", "/", "..", "%", "~", "é", "{{", "*", "null", "true", "1e400", "$ref",
    "allOf", "oneOf", "items", "required", "default", "pattern",
];

/// Calls `target` with each mutation of the seed files that still loads.
pub fn descriptions(mut target: impl FnMut(Description)) {
    let as_json = |yaml| {
        serde_saphyr::from_str::<serde_json::Value>(yaml)
            .unwrap()
            .to_string()
    };
    let seeds: Vec<_> = SEEDS
        .into_iter()
        .flat_map(|seed| [seed.into(), as_json(seed).into()])
        .collect();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("api");
    fuzz(&seeds, &WORDS, |_, bytes| {
        std::fs::write(&path, bytes).unwrap();
        match Description::load(&path) {
            Ok(description) => target(description),
            Err(error) => {
                let message = format!("{error:#}");
                assert!(
                    message.contains("help: ") || message.contains("; "),
                    "{message}"
                );
            }
        }
    });
}

#[test]
fn any_description_is_read_or_refused_with_a_cause() {
    let exchange = sample::exchange();
    descriptions(|description| {
        for name in description.compiled.keys() {
            let error = description.validator(name).err();
            assert!(error.is_none(), "{name}: {error:?}");
        }
        let (request, answer) = (&exchange.request, exchange.response.as_ref().unwrap());
        for operation in &description.operations {
            let path = &operation.path.text;
            if let Some(route) = description.route(operation.method.as_str(), "", path) {
                let found = [
                    route.check_request(request),
                    route.check_response(request, answer, &[]),
                ];
                assert!(
                    found
                        .concat()
                        .iter()
                        .all(|finding| finding.severity == Severity::Warning)
                );
            }
        }
    });
}
