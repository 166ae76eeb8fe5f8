//! Chooses the names of the case variables that fill in an operation's path.

use std::collections::{HashMap, HashSet};

use crate::suite::openapi::{Description, Operation, PathPart};

/// Gives different names to path variables that share a generic name but identify different things.
pub struct PathVariableNames<'a> {
    /// Maps the name of each path variable to the literal segments that it follows in some path.
    resources: HashMap<&'a str, HashSet<&'a str>>,
}

impl<'a> PathVariableNames<'a> {
    pub fn of(description: &'a Description) -> Self {
        let mut resources: HashMap<_, HashSet<_>> = HashMap::new();
        for operation in &description.operations {
            for (index, segment) in operation.path.segments.iter().enumerate() {
                for part in segment {
                    if let PathPart::Variable(name) = part {
                        let resource = resource_before(operation, index);
                        resources.entry(&**name).or_default().insert(resource);
                    }
                }
            }
        }
        Self { resources }
    }

    /// Returns the name for the variable `name` in segment `segment` of the operation's path.
    /// `--var` sets a variable in every case, so the `id` of `/pets/{id}` and the `id` of
    /// `/orders/{id}` must get different names.
    pub fn name_for(&self, operation: &Operation, segment: usize, name: &str) -> String {
        const GENERIC: [&str; 7] = ["id", "uuid", "key", "name", "code", "type", "number"];
        let is_shared = self.resources.get(name).is_some_and(|all| all.len() > 1);
        if is_shared && GENERIC.contains(&name.to_ascii_lowercase().as_str()) {
            return format!("{} {name}", resource_before(operation, segment));
        }
        name.to_owned()
    }
}

/// Returns the nearest literal segment before segment `segment`, such as `pets` in `/pets/{id}`.
fn resource_before(operation: &Operation, segment: usize) -> &str {
    for parts in operation.path.segments.iter().take(segment).rev() {
        if let [PathPart::Literal(text)] = &parts[..] {
            return text;
        }
    }
    ""
}
