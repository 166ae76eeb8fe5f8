//! Turns text from an OpenAPI file into names that are safe as an id, a file name or a folder name
//! on any system.

use std::collections::{HashMap, HashSet};

use crate::results::Redactor;

const LONGEST: usize = 60;

/// Hands out names that are unique even on a file system that ignores case.
#[derive(Default)]
pub struct UniqueNames {
    taken: HashSet<String>,
    /// The last number that was appended to each name that was wanted more than once.
    numbers: HashMap<String, usize>,
}

impl UniqueNames {
    /// Returns `wanted` if it is still free, and otherwise `wanted` followed by `separator` and a
    /// number.
    pub fn take(&mut self, wanted: &str, separator: char) -> String {
        let mut name = wanted.to_owned();
        while is_device(&name) || !self.taken.insert(name.to_lowercase()) {
            let number = self.numbers.entry(wanted.to_lowercase()).or_insert(1);
            *number += 1;
            name = format!("{wanted}{separator}{number}");
        }
        name
    }
}

/// Converts text to kebab case, so `findPetByID` gives `find-pet-by-id`. The result may be empty.
pub fn slug(text: &str) -> String {
    let mut spaced = String::new();
    for (before, c) in [' '].into_iter().chain(text.chars()).zip(text.chars()) {
        if c.is_ascii_uppercase() && before.is_ascii_lowercase() {
            spaced.push(' ');
        }
        spaced.push(c.to_ascii_lowercase());
    }
    safe_name(&spaced.replace('_', " "))
}

/// Keeps the ASCII letters, digits and underscores of `text`, and puts one hyphen for anything
/// between them. The result may be empty.
pub fn safe_name(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let words: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    let mut name = words.join("-");
    name.truncate(LONGEST);
    // Reports show names without masking them, so a name that looks like an SSIN loses its digits.
    if Redactor::default().text(&name) != name {
        name.retain(|c| !c.is_ascii_digit());
    }
    name.trim_matches('-').to_owned()
}

/// Returns whether Windows reserves `name` for a device. No file can have such a name, whatever its
/// extension.
fn is_device(name: &str) -> bool {
    let name = name.to_lowercase();
    match name.strip_suffix(|c: char| c.is_ascii_digit()) {
        Some(port) => matches!(port, "com" | "lpt"),
        None => matches!(&*name, "con" | "prn" | "aux" | "nul"),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_slug_holds_nothing_that_a_path_or_a_template_would_obey() {
        for (text, expected) in [
            ("findPetByID", "find-pet-by-id"),
            ("GET /pets/{pet_id}", "get-pets-pet-id"),
            ("../../{{ x }}\\é", "x"),
            ("get 85073003328", "get"),
            ("医", ""),
        ] {
            assert_eq!(slug(text), expected);
        }
    }

    #[test]
    fn no_two_names_are_one_file() {
        let mut names = UniqueNames::default();
        let taken = ["Pet", "pet", "pet-2", "NUL", "com1"].map(|name| names.take(name, '-'));
        assert_eq!(taken, ["Pet", "pet-2", "pet-2-2", "NUL-2", "com1-2"]);
    }
}
