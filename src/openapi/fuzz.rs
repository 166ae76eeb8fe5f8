//! No file makes the reader panic or hang, no mistake goes without a cause, and any answer can be held against it.

use super::Description;
use crate::results::{Severity, sample};
use crate::testing::fuzz;

const SEEDS: [&str; 3] = [
    include_str!("../../tests/openapi/simulator-swagger.yaml"),
    include_str!("../../tests/openapi/library.yaml"),
    include_str!("../../schemas/openapi.yaml"),
];
#[rustfmt::skip]
const WORDS: [&str; 24] = [
    "{", "}", "[", "]", "\"", "\n", "#", "/", "..", "%", "~", "é", "{{", "*", "null", "true", "1e400", "$ref",
    "allOf", "oneOf", "items", "required", "default", "pattern",
];

/// Gives each mutation of a description that can still be read.
pub fn descriptions(mut target: impl FnMut(Description)) {
    let as_json = |yaml| {
        serde_saphyr::from_str::<serde_json::Value>(yaml)
            .unwrap()
            .to_string()
    };
    let seeds = SEEDS
        .into_iter()
        .flat_map(|it| [it.into(), as_json(it).into()]);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("api");
    fuzz(&Vec::from_iter(seeds), &WORDS, |_, bytes| {
        std::fs::write(&path, bytes).unwrap();
        match Description::load(&path) {
            Ok(description) => target(description),
            Err(error) => {
                let told = format!("{error:#}");
                assert!(told.contains("help: ") || told.contains("; "), "{told}");
            }
        }
    });
}

#[test]
fn any_description_is_read_or_refused_with_a_cause() {
    let exchange = sample::exchange();
    descriptions(|description| {
        for name in description.compiled.keys() {
            assert_eq!(description.validator(name).err(), None, "{name}");
        }
        let (request, answer) = (&exchange.request, exchange.response.as_ref().unwrap());
        for operation in &description.operations {
            let path = operation.path.to_string();
            if let Some(route) = description.route(operation.method.as_str(), "", &path) {
                let found = [
                    route.check_request(request),
                    route.check_answer(request, answer, &[]),
                ];
                assert!(
                    found
                        .concat()
                        .iter()
                        .all(|it| it.severity == Severity::Warning)
                );
            }
        }
    });
}
