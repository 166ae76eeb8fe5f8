//! Compares the OpenAPI file's schema of a body with the suite's, field by field.

use std::collections::{BTreeSet, HashSet};

use indexmap::IndexSet;
use serde_json::Value;

use super::DifferenceKind::{self, Enumerations, Fields, RequiredFields, Types};
use super::{Comparison, which_requires};
use crate::results::abridged;
use crate::suite::openapi::SpecVersion;
use crate::suite::schema::{Combination, Shape};

/// No response can be nested deeper than this, so a walk through recursive schemas may stop here.
const MAX_DEPTH: usize = 128;
/// The most pairs of schemas that are compared. Alternatives inside recursive schemas can form new
/// combinations almost without end.
const MOST_VISITED: usize = 20_000;
const MOST_VALUES_SHOWN: usize = 12;
/// The path of the error code in a response of the Consent service.
const CODE: &str = "$[*].code";

/// The addresses of the schemas in a combination, by which a combination is recognised again.
type SchemaIdentity = BTreeSet<*const Value>;

/// Walks two schemas of one response body side by side, and adds their differences to a comparison.
pub struct SchemaWalker<'a, 'f> {
    pub comparison: &'a mut Comparison<'f>,
    /// The operation and the status whose body is compared.
    pub place: String,
    pub codes: &'a [&'a str],
    pub visited: HashSet<(SchemaIdentity, SchemaIdentity)>,
}

impl SchemaWalker<'_, '_> {
    /// Compares two schemas of the value at the JSONPath `at`, and then the schemas of its parts.
    pub fn compare(&mut self, file: &Combination, ours: &Combination, at: &str, depth: usize) {
        if depth > MAX_DEPTH || self.visited.len() > MOST_VISITED {
            let text = "the schemas are too intricate to be compared in full";
            self.add(Fields, text.to_owned());
            return;
        }
        if !self.visited.insert((file.identity(), ours.identity())) {
            return;
        }
        let (file, ours) = (file.shape(), ours.shape());
        if self.compare_types(&file, &ours, at) {
            self.compare_values(&file, &ours, at);
            self.compare_fields(&file, &ours, at, depth);
            if let (Some(file), Some(ours)) = (&file.items, &ours.items) {
                self.compare(file, ours, &format!("{at}[*]"), depth + 1);
            }
        }
    }

    /// Compares the formats and the types. Returns whether the schemas have a type in common,
    /// without which the rest cannot be compared.
    fn compare_types(&mut self, file: &Shape<'_>, ours: &Shape<'_>, at: &str) -> bool {
        let side = self.comparison.ours;
        if let (Some(theirs), Some(own)) = (file.format, ours.format)
            && theirs != own
        {
            let text = format!("{at} has the format {theirs} in the file, and {own} in {side}");
            self.add(Types, text);
        }
        let (Some(mut theirs), Some(mut own)) = (file.types.clone(), ours.types.clone()) else {
            return true;
        };
        // Swagger 2.0 cannot say whether a value may be null.
        if self.comparison.file.spec_version == SpecVersion::Swagger2 {
            theirs.remove("null");
            own.remove("null");
        }
        if theirs != own {
            let [theirs, own] = [&theirs, &own].map(either);
            let text = format!("{at} is {theirs} in the file, and {own} in {side}");
            self.add(Types, text);
        }
        theirs.intersection(&own).any(|name| *name != "null")
    }

    fn compare_values(&mut self, file: &Shape<'_>, ours: &Shape<'_>, at: &str) {
        let side = self.comparison.ours;
        // The contract lists its error codes outside the schema, so they stand in for an `enum`
        // here.
        let has_codes = at == CODE && file.values.is_some() && !self.codes.is_empty();
        let codes = has_codes.then(|| self.codes.iter().copied().map(Value::from).collect());
        let (theirs, own) = (values_in(file), values_in(ours).or(codes));
        for (one, here, other, there) in [
            (&theirs, "the file", &own, side),
            (&own, side, &theirs, "the file"),
        ] {
            let text = match (one, other) {
                (None, _) => continue,
                (Some(one), None) => {
                    let values = listed(one);
                    format!("{at} is one of {values} in {here}, and is left open in {there}")
                }
                (Some(one), Some(other)) if one.is_subset(other) => continue,
                (Some(one), Some(other)) => {
                    let extra = listed(one.difference(other));
                    format!("{at} may be {extra} only in {here}")
                }
            };
            self.add(Enumerations, text);
        }
    }

    fn compare_fields(&mut self, file: &Shape<'_>, ours: &Shape<'_>, at: &str, depth: usize) {
        let side = self.comparison.ours;
        let (theirs, own) = (names_in(file), names_in(ours));
        let (mut only_file_requires, mut only_we_require) = (Vec::new(), Vec::new());
        for name in theirs.union(&own) {
            let at = format!("{at}.{name}");
            let is_required = [file, ours].map(|shape| shape.required.contains(name));
            if !(theirs.contains(name) && own.contains(name)) {
                let here = if own.contains(name) { side } else { "the file" };
                let need = which_requires(is_required.contains(&true));
                self.add(Fields, format!("{at} is only in {here}{need}"));
                continue;
            }
            match is_required {
                [true, false] => only_file_requires.push(at.clone()),
                [false, true] => only_we_require.push(at.clone()),
                _ => {}
            }
            if let Some((file, ours)) = file.properties.get(name).zip(ours.properties.get(name)) {
                self.compare(file, ours, &at, depth + 1);
            }
        }
        for (fields, here, there) in [
            (only_file_requires, "the file", side),
            (only_we_require, side, "the file"),
        ] {
            let subject = match &fields[..] {
                [] => continue,
                [field] => format!("{field} is"),
                _ => format!("{} are", fields.join(", ")),
            };
            let text = format!("{subject} required in {here}, and optional in {there}");
            self.add(RequiredFields, text);
        }
    }

    fn add(&mut self, kind: DifferenceKind, text: String) {
        self.comparison.add_in(&self.place, kind, text);
    }
}

fn values_in(shape: &Shape<'_>) -> Option<IndexSet<Value>> {
    let values = shape.values.as_ref()?.iter().copied();
    Some(values.filter(|value| !value.is_null()).cloned().collect())
}

fn names_in<'a>(shape: &Shape<'a>) -> IndexSet<&'a str> {
    let names = shape.properties.keys().chain(&shape.required);
    names.copied().collect()
}

/// Lists the types as in "string or null".
pub fn either(types: &BTreeSet<&str>) -> String {
    if types.is_empty() {
        return "nothing".to_owned();
    }
    let mut types: Vec<_> = types.iter().copied().collect();
    types.sort_by_key(|name| *name == "null");
    types.join(" or ")
}

/// Lists the distinct values as JSON, and abridges a long list.
pub fn listed<'a>(values: impl IntoIterator<Item = &'a Value>) -> String {
    let values: IndexSet<String> = values.into_iter().map(Value::to_string).collect();
    abridged(&values.into_iter().collect::<Vec<_>>(), MOST_VALUES_SHOWN)
}
