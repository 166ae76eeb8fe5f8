//! Compares the OpenAPI file's schema of a body with the suite's, field by field.

use std::collections::{BTreeSet, HashSet};

use serde_json::Value;

use super::{Comparison, DifferenceKind, which_requires};
use crate::results::abridged;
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
pub struct SchemaWalker<'a> {
    pub comparison: &'a mut Comparison,
    /// The operation and the status whose body is compared.
    pub place: String,
    pub codes: &'a [&'a str],
    /// This is false for Swagger 2.0, which cannot say whether a value may be null.
    pub compares_null: bool,
    pub visited: HashSet<(SchemaIdentity, SchemaIdentity)>,
}

impl SchemaWalker<'_> {
    /// Compares two schemas of the value at the JSONPath `at`, and then the schemas of its parts.
    pub fn compare(
        &mut self,
        file: &Combination<'_>,
        ours: &Combination<'_>,
        at: &str,
        depth: usize,
    ) {
        if depth > MAX_DEPTH || self.visited.len() > MOST_VISITED {
            let text = "the schemas are too intricate to be compared in full";
            return self.add(DifferenceKind::Fields, text.to_owned());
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
            self.add(DifferenceKind::Types, text);
        }
        let (Some(mut theirs), Some(mut own)) = (file.types.clone(), ours.types.clone()) else {
            return true;
        };
        for types in [&mut theirs, &mut own] {
            types.retain(|it| self.compares_null || *it != "null");
        }
        if theirs != own {
            let [theirs, own] = [&theirs, &own].map(either);
            self.add(
                DifferenceKind::Types,
                format!("{at} is {theirs} in the file, and {own} in {side}"),
            );
        }
        theirs.intersection(&own).any(|it| *it != "null")
    }

    fn compare_values(&mut self, file: &Shape<'_>, ours: &Shape<'_>, at: &str) {
        let side = self.comparison.ours;
        // The contract lists its error codes outside the schema, so they stand in for an `enum`
        // here.
        let has_codes = at == CODE && file.values.is_some() && !self.codes.is_empty();
        let codes = has_codes.then(|| self.codes.iter().map(|it| Value::from(*it)).collect());
        let values_of = |shape: &Shape<'_>| {
            let values = shape.values.as_ref()?.iter().filter(|it| !it.is_null());
            Some(Vec::from_iter(values.map(|it| (*it).clone())))
        };
        let (theirs, own) = (values_of(file), values_of(ours).or(codes));
        for ((one, here), (other, there)) in [
            ((&theirs, "the file"), (&own, side)),
            ((&own, side), (&theirs, "the file")),
        ] {
            let text = match (one, other) {
                (None, _) => continue,
                (Some(one), None) => {
                    format!(
                        "{at} is one of {} in {here}, and is left open in {there}",
                        listed(one)
                    )
                }
                (Some(one), Some(other)) => {
                    let other: HashSet<&Value> = other.iter().collect();
                    match listed(one.iter().filter(|it| !other.contains(it))) {
                        extra if extra.is_empty() => continue,
                        extra => format!("{at} may be {extra} only in {here}"),
                    }
                }
            };
            self.add(DifferenceKind::Enumerations, text);
        }
    }

    fn compare_fields(&mut self, file: &Shape<'_>, ours: &Shape<'_>, at: &str, depth: usize) {
        let side = self.comparison.ours;
        let (theirs, own) = (names_in(file), names_in(ours));
        let mut optional_there = [Vec::new(), Vec::new()];
        for name in theirs.union(&own) {
            let at = format!("{at}.{name}");
            let is_required = [file, ours].map(|it| it.required.contains(name));
            if !(theirs.contains(name) && own.contains(name)) {
                let here = if theirs.contains(name) {
                    "the file"
                } else {
                    side
                };
                let need = which_requires(is_required.contains(&true));
                self.add(
                    DifferenceKind::Fields,
                    format!("{at} is only in {here}{need}"),
                );
                continue;
            }
            if let Some(only) = is_required
                .iter()
                .position(|it| *it)
                .filter(|_| is_required != [true; 2])
            {
                optional_there[only].push(at.clone());
            }
            if let (Some(file), Some(ours)) = (file.properties.get(name), ours.properties.get(name))
            {
                self.compare(file, ours, &at, depth + 1);
            }
        }
        for (fields, (here, there)) in optional_there
            .iter()
            .zip([("the file", side), (side, "the file")])
        {
            if !fields.is_empty() {
                let verb = if fields.len() == 1 { "is" } else { "are" };
                let text = format!(
                    "{} {verb} required in {here}, and optional in {there}",
                    fields.join(", ")
                );
                self.add(DifferenceKind::RequiredFields, text);
            }
        }
    }

    fn add(&mut self, kind: DifferenceKind, text: String) {
        self.comparison.add(kind, text, Some(self.place.clone()));
    }
}

fn names_in<'a>(shape: &Shape<'a>) -> indexmap::IndexSet<&'a str> {
    let names = shape.properties.keys().chain(&shape.required);
    names.copied().collect()
}

/// Lists the types as in "string or null".
pub fn either(types: &BTreeSet<&str>) -> String {
    let mut types = Vec::from_iter(types.iter().copied());
    types.sort_by_key(|it| *it == "null");
    types.extend(types.is_empty().then_some("nothing"));
    types.join(" or ")
}

/// Lists the distinct values as JSON, and abridges a long list.
pub fn listed<'a>(values: impl IntoIterator<Item = &'a Value>) -> String {
    let values: indexmap::IndexSet<String> = values.into_iter().map(Value::to_string).collect();
    abridged(&Vec::from_iter(values), MOST_VALUES_SHOWN)
}
