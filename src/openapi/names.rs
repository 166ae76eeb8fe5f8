//! Names from a file's text that are safe as an id, a file or a folder, on any system.

use std::collections::{HashMap, HashSet};

use crate::results::Redactor;

const LONGEST: usize = 60;

/// Hands out each name once, also on a file system that ignores case.
#[derive(Default)]
pub struct Names {
    taken: HashSet<String>,
    /// For a name that was wanted again: the last number that was tried after it.
    numbers: HashMap<String, usize>,
}

impl Names {
    /// The name itself if it is free, else the same with `separator` and a number.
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

/// `findPetByID` gives `find-pet-by-id`. It may be empty.
pub fn slug(text: &str) -> String {
    let mut spaced = String::new();
    for (before, c) in [' '].into_iter().chain(text.chars()).zip(text.chars()) {
        if c.is_ascii_uppercase() && before.is_ascii_lowercase() {
            spaced.push(' ');
        }
        spaced.push(c.to_ascii_lowercase());
    }
    plain(&spaced.replace('_', " "))
}

/// Its ASCII letters, digits and underscores, with a hyphen for whatever is between them. It may be empty.
pub fn plain(text: &str) -> String {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '_');
    let mut name = Vec::from_iter(words.filter(|it| !it.is_empty())).join("-");
    name.truncate(LONGEST);
    // Reports show names unmasked.
    if Redactor::default().text(&name) != name {
        name.retain(|c| !c.is_ascii_digit());
    }
    name.trim_matches('-').to_owned()
}

/// Windows has no file of such a name, whatever its extension.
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
        let mut names = Names::default();
        let taken = ["Pet", "pet", "pet-2", "NUL", "com1"].map(|it| names.take(it, '-'));
        assert_eq!(taken, ["Pet", "pet-2", "pet-2-2", "NUL-2", "com1-2"]);
    }
}
