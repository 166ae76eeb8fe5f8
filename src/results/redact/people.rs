//! Finds people's names by the fields that hold them, and remembers them for other texts.
//!
//! No parser is used, because a body may be cut, or be quoted in a message or an HTML page.

use std::collections::{HashMap, HashSet};
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

/// The most names that are remembered. The limit bounds memory when `watch` runs for days.
const MOST_NAMES: usize = 100_000;
const LONGEST_NAME: usize = 200;

/// Words that say that a field or an object is about a person.
const PEOPLE: &str = "author|patient|person|citizen|child|parent|mandat[a-z]+|physician|doctor";

/// Matches the keys that always hold a person's name, in lower case and without separators.
static OWN_NAME_KEY: LazyLock<Regex> = LazyLock::new(|| {
    let kinds = "first|given|fore|middle|last|family|sur|full|birth|maiden|nick";
    let others = "(?:voor|achter|familie)na(?:am|men)|prenoms?|nomdefamille";
    Regex::new(&format!("(?:(?:{kinds}|{PEOPLE})names?|{others})$")).expect("a valid pattern")
});
static PERSON_KEY: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(&format!("^(?:{PEOPLE})(?:s|ren)?$")).expect("a valid pattern"));
/// Matches the qualifications of an author that is not a person.
static ORGANISATION: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new("(?i)^(?:app|org|dept|hub|software|system|hospital|pharmacy|institut|enterprise)")
        .expect("a valid pattern")
});

/// Matches a bracket, an XML tag, or a key as JSON, a form or Java's `toString` writes it.
static TOKEN: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?-u)["'][\w-]+["']\s*:\s*|\w+=|</?[A-Za-z][\w:-]*>|[\[\]{}()]"#)
        .expect("a valid pattern")
});

/// The names in one text.
#[derive(Default)]
pub struct Names {
    pub people: Vec<Range<usize>>,
    pub organisations: Vec<Range<usize>>,
}

/// What the key of a field says about its value.
#[derive(Clone, Copy, PartialEq)]
pub enum Key {
    /// Such as `firstName`.
    OwnName,
    /// `name`, which an application or a hospital has too.
    Name,
    /// Such as `author`.
    Person,
    Qualification,
    IdentifierType,
    Other,
}

/// An object, a list or an XML element that is being read.
#[derive(Default)]
struct Scope {
    /// The values of its `name` fields.
    names: Vec<Range<usize>>,
    is_under_person: bool,
    /// It has an SSIN or a first name.
    is_person: bool,
    /// What its qualification says.
    is_organisation: Option<bool>,
    /// It has a kind of identifier that no person has.
    has_organisation_id: bool,
}

impl Key {
    pub fn of(key: &str) -> Self {
        let key = key.rsplit(':').next().unwrap_or(key).chars();
        let letters = key.filter(char::is_ascii_alphanumeric);
        let key: String = letters.map(|letter| letter.to_ascii_lowercase()).collect();
        match key.as_str() {
            "name" | "names" | "naam" | "nom" | "displayname" => Self::Name,
            "qualificationcode" | "qualification" => Self::Qualification,
            "type" => Self::IdentifierType,
            // These fill most of a history, and need no closer look.
            "identifier" | "value" | "timestamp" | "operation" => Self::Other,
            key if OWN_NAME_KEY.is_match(key) => Self::OwnName,
            key if PERSON_KEY.is_match(key) => Self::Person,
            _ => Self::Other,
        }
    }
}

/// Tells a name from the id or the keyword that a field such as `author` may hold instead.
fn is_written_like_name(value: &str) -> bool {
    value.starts_with(char::is_uppercase) && !value.contains(char::is_numeric)
}

/// Rules out most texts much quicker than reading their fields can.
fn may_have_name(text: &str) -> bool {
    static HINT: LazyLock<Regex> = LazyLock::new(|| {
        Regex::new(r#"(?i-u)(?:name|naam|nom|famille)[sn]?["'=>]|author["']\s*:\s*["']"#)
            .expect("a valid pattern")
    });
    HINT.is_match(text)
}

impl Names {
    pub fn in_text(text: &str) -> Self {
        let mut named = Self::default();
        if !may_have_name(text) {
            return named;
        }
        let (mut outer, mut scope) = (Vec::new(), Scope::default());
        let (mut from, mut last_key) = (0, Key::Other);
        while let Some(token) = TOKEN.find_at(text, from) {
            from = token.end();
            let word = token.as_str();
            if word.starts_with([']', '}', ')']) || word.starts_with("</") {
                let closed = std::mem::replace(&mut scope, outer.pop().unwrap_or_default());
                named.close(closed, &mut scope);
                last_key = Key::Other;
                continue;
            }
            if word.len() > 1 {
                last_key = Key::of(word.trim_end().trim_end_matches(':'));
                let values = values_at(text, from, word, last_key);
                from = from.max(values.last().map_or(0, |value| value.end));
                for value in values {
                    named.take(text, last_key, value, &mut scope);
                }
            }
            if word.starts_with(['[', '{', '(', '<']) {
                let inner = Scope {
                    is_under_person: scope.is_under_person || last_key == Key::Person,
                    ..Scope::default()
                };
                outer.push(std::mem::replace(&mut scope, inner));
            }
        }
        while let Some(mut parent) = outer.pop() {
            named.close(scope, &mut parent);
            scope = parent;
        }
        named.close(scope, &mut Scope::default());
        named
    }

    fn take(&mut self, text: &str, key: Key, range: Range<usize>, scope: &mut Scope) {
        let value = &text[range.clone()];
        // A label, a template and nested JSON are no names.
        let is_name = value.contains(char::is_alphabetic)
            && !value.starts_with(['[', '{', '$'])
            && value != "null";
        match key {
            Key::OwnName if is_name => {
                scope.is_person = true;
                self.people.push(range);
            }
            Key::Name if is_name => scope.names.push(range),
            Key::Person if is_name && is_written_like_name(value) => self.people.push(range),
            Key::Qualification if is_name => {
                scope.is_organisation = Some(ORGANISATION.is_match(value));
            }
            Key::IdentifierType => match value.to_ascii_lowercase().as_str() {
                "ssin" | "inss" => scope.is_person = true,
                "local" | "cbe" | "ehp" => scope.has_organisation_id = true,
                _ => {}
            },
            _ => {}
        }
    }

    /// Decides whose `name` a scope has. In doubt, an author's name counts as a person's.
    fn close(&mut self, scope: Scope, parent: &mut Scope) {
        if scope.names.is_empty() {
            // An identifier tells about the object that holds it, but one author not about the next.
            if scope.is_organisation.is_none() {
                parent.is_person |= scope.is_person;
                parent.has_organisation_id |= scope.has_organisation_id;
            }
        } else if scope.is_person {
            self.people.extend(scope.names);
        } else if scope.is_organisation.unwrap_or(scope.has_organisation_id) {
            self.organisations.extend(scope.names);
        } else if scope.is_under_person || scope.is_organisation.is_some() {
            self.people.extend(scope.names);
        }
    }
}

/// Returns the texts in the value that starts at `start`, after the key `token`.
fn values_at(text: &str, start: usize, token: &str, key: Key) -> Vec<Range<usize>> {
    let rest = &text[start..];
    let up_to = |start: usize, ends: &[char]| {
        let value = text[start..].split(ends).next().unwrap_or_default();
        start + value.len() - value.trim_start().len()..start + value.trim_end().len()
    };
    let is_json = !token.ends_with(['=', '>']);
    let mut values: Vec<_> = match rest.chars().next() {
        _ if key == Key::Other || key == Key::Person && !is_json => Vec::new(),
        Some('"') => strings(text, start).take(1).collect(),
        Some('\'') => vec![up_to(start + 1, &['\''])],
        // A name may be given in parts.
        Some('[' | '{') if is_json && matches!(key, Key::OwnName | Key::Name) => {
            let near = &rest[..rest.floor_char_boundary(4 * LONGEST_NAME)];
            let end = start + near.find([']', '}']).unwrap_or(near.len());
            let is_key = |string: &Range<usize>| {
                let after = text.get(string.end + 1..).unwrap_or_default();
                after.trim_start().starts_with(':')
            };
            strings(&text[..end], start)
                .filter(|string| !is_key(string))
                .collect()
        }
        _ if is_json => Vec::new(),
        _ => vec![up_to(start, &[',', '&', ')', ']', '}', '<', '"', '\n'])],
    };
    values.retain(|value| !value.is_empty());
    values
}

/// Iterates over the contents of the JSON strings from `from` on. The last may be cut.
fn strings(text: &str, mut from: usize) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let start = from + text.get(from..)?.find('"')? + 1;
        let mut is_escaped = false;
        let length = text[start..].bytes().position(|byte| {
            let is_end = byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            is_end
        });
        let end = length.map_or(text.len(), |length| start + length);
        from = end + 1;
        Some(start..end)
    })
}

/// The names that earlier texts had, so that they are masked where no field gives them away.
#[derive(Default)]
pub struct People {
    /// The spellings of the names, by their first word.
    names: HashMap<String, HashSet<String>>,
    count: usize,
    organisations: HashSet<String>,
}

impl People {
    /// Returns whether [`Self::add`] would add nothing, which saves taking a lock for it.
    pub fn knows(&self, text: &str, named: &Names) -> bool {
        let is_known = |name: &str| {
            let spellings = self.names.get(first_word(name));
            spellings.is_some_and(|spellings| spellings.contains(name))
        };
        let mut organisations = named.organisations.iter();
        let mut people = named.people.iter();
        people.all(|name| is_known(&text[name.clone()]))
            && organisations.all(|name| self.is_organisation(&text[name.clone()]))
    }

    pub fn add(&mut self, text: &str, named: &Names) {
        if self.count + self.organisations.len() > MOST_NAMES {
            *self = Self::default();
        }
        let texts = |names: &[Range<usize>]| -> Vec<&str> {
            let names = names.iter().filter(|name| name.len() <= LONGEST_NAME);
            names.map(|name| &text[name.clone()]).collect()
        };
        let organisations = texts(&named.organisations).into_iter();
        self.organisations.extend(organisations.map(str::to_owned));
        for name in texts(&named.people) {
            let lower = name.to_lowercase();
            let words = lower.split_inclusive(|letter: char| !letter.is_alphabetic());
            let capitalised = words.map(|word| {
                let (first, rest) = word.split_at(word.ceil_char_boundary(1));
                first.to_uppercase() + rest
            });
            for spelling in [name.to_owned(), name.to_uppercase(), capitalised.collect()] {
                let spellings = self.names.entry(first_word(&spelling).to_owned());
                self.count += usize::from(spellings.or_default().insert(spelling));
            }
        }
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    pub fn is_organisation(&self, name: &str) -> bool {
        self.organisations.contains(name)
    }

    /// Returns where `text` has a known name as whole words.
    pub fn find(&self, text: &str) -> Vec<Range<usize>> {
        let (mut found, mut start) = (Vec::new(), 0);
        while !self.is_empty()
            && let Some(skipped) = text[start..].find(char::is_alphanumeric)
        {
            start += skipped;
            let (before, rest) = text.split_at(start);
            let word = first_word(rest);
            for name in self.names.get(word).into_iter().flatten() {
                let Some(after) = rest.strip_prefix(name) else {
                    continue;
                };
                // An initial, or a name in lower case, is as likely to be an ordinary word.
                let is_distinctive = name.len() > 1 && name.contains(char::is_uppercase);
                let is_quoted = before.ends_with('"') && after.starts_with('"');
                if !after.starts_with(char::is_alphanumeric)
                    && (is_distinctive || is_quoted && !after.starts_with("\":"))
                    && !self.is_in_organisation(text, start, name)
                {
                    found.push(start..start + name.len());
                }
            }
            start += word.len();
        }
        found
    }

    /// Returns whether the name at `start` is a part of an organisation's, as in "Sint-Jan".
    fn is_in_organisation(&self, text: &str, start: usize, name: &str) -> bool {
        self.organisations.iter().any(|whole| {
            whole.len() > name.len()
                && whole
                    .find(name)
                    .and_then(|offset| text.get(start.checked_sub(offset)?..))
                    .is_some_and(|rest| rest.starts_with(whole))
        })
    }
}

fn first_word(text: &str) -> &str {
    let mut words = text.split(|character: char| !character.is_alphanumeric());
    words.next().unwrap_or_default()
}
