//! Resolves a name to a variable. Loading and running follow the same rules.

use std::collections::HashMap;

use super::Value;

pub trait Lookup {
    fn lookup(&self, name: &str) -> Option<Value>;
}

/// A case's variables. The `with` values of the reusable steps that are under way hide those of the same name.
#[derive(Clone, Default)]
pub struct Scope<T> {
    case: HashMap<String, T>,
    with: Vec<(String, T)>,
}

impl<T: Clone> Scope<T> {
    pub fn get(&self, name: &str) -> Option<&T> {
        let passed = self.with.iter().rfind(|(key, _)| key == name);
        passed.map_or_else(|| self.case.get(name), |(_, value)| Some(value))
    }

    /// Sets a variable for the rest of the case, and replaces any `with` value of that name.
    pub fn set(&mut self, name: &str, value: T) {
        for (_, passed) in self.with.iter_mut().filter(|(key, _)| key == name) {
            passed.clone_from(&value);
        }
        self.case.insert(name.to_owned(), value);
    }

    /// Adds the `with` values of reusable steps, and returns the mark to hand to [`Scope::leave`].
    pub fn enter(&mut self, with: Vec<(String, T)>) -> usize {
        let mark = self.with.len();
        self.with.extend(with);
        mark
    }

    pub fn leave(&mut self, mark: usize) {
        self.with.truncate(mark);
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        let passed = self.with.iter().map(|(key, _)| key);
        self.case.keys().chain(passed).map(String::as_str)
    }
}

impl Lookup for Scope<Value> {
    fn lookup(&self, name: &str) -> Option<Value> {
        self.get(name).cloned()
    }
}

/// Looks among values that were only just evaluated, and then among the older ones.
impl<T: Lookup> Lookup for (&[(&str, Value)], &T) {
    fn lookup(&self, name: &str) -> Option<Value> {
        let newest = self.0.iter().rfind(|(key, _)| *key == name);
        newest.map_or_else(|| self.1.lookup(name), |(_, value)| Some(value.clone()))
    }
}

/// While loading, a variable that only a run can fill has no value.
impl Lookup for Scope<Option<Value>> {
    fn lookup(&self, name: &str) -> Option<Value> {
        self.get(name)?.clone()
    }
}
