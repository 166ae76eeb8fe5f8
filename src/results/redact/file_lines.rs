//! Finds the secrets in a line of a user's file. The file may not parse, so only its layout tells.

use std::ops::Range;
use std::sync::LazyLock;

use regex::bytes::Regex;

use super::credential_names::{CARRIERS, CREDENTIALS, SESSIONS, pattern};
use super::secrets::{groups, lookalikes};

/// The keys whose values are secrets, or hold them. A key that is nearly one of these is misspelt.
const SECRET_KEYS: [&str; 6] = [
    "token",
    "expired",
    "command",
    "password",
    "client_secret",
    "refresh_token",
];
/// The keys under a secret's key that only say where the secret is.
const SOURCE_KEYS: [&str; 4] = ["env", "file", "exchange", "login"];
/// A secret is taken to span no more lines than this.
const MOST_LINES: usize = 500;

/// Matches `key: value` or `KEY=value`, where the key suggests a credential.
static ASSIGNMENT: LazyLock<Regex> = LazyLock::new(|| {
    let words = pattern(&[&CREDENTIALS[..], &CARRIERS, &SESSIONS].concat());
    let key = format!(r#"(?i:{words}|x-auth|\w-key|keyid|command|\bexpired)[\w-]*"#);
    let source = r"\{\s*(?:(?:env|file|exchange)\s*:[^,{}]*(?:\}|$)|login\b|command\s*:\s*(\S.*))";
    let pattern = format!(r#"(?-u){key}(?:["']?\s*:\s*|=)(?:{source}|([^\s=].*))"#);
    Regex::new(&pattern).expect("a valid pattern")
});

/// Matches a mistyped SSIN, which the search for SSINs would miss.
static PATIENT: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?-u)patient["']?\s*:\s*["']?(\d[\d ./-]*\d)"#).expect("a valid pattern")
});

/// Matches the start of a line up to its value: the indentation, and the key if there is one.
static LINE_START: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?-u)^(\s*(?:-\s+)*)(?:["']?([\w.-]{1,40})["']?\s*:(?:\s+|$))?"#)
        .expect("a valid pattern")
});

/// Returns what follows a key such as `Authorization:` or `password:` on this line.
pub fn assignments(line: &str) -> Vec<Range<usize>> {
    [groups(&ASSIGNMENT, line), groups(&PATIENT, line)].concat()
}

struct Line<'a> {
    text: &'a str,
    /// The offset of the key, or of the value if there is no key.
    indent: usize,
    key: Option<&'a str>,
    value: Range<usize>,
}

impl<'a> Line<'a> {
    fn of(text: &'a str) -> Option<Self> {
        let start = LINE_START.captures(text.as_bytes())?;
        Some(Self {
            text,
            indent: start.get(1)?.end(),
            key: start.get(2).and_then(|key| text.get(key.range())),
            value: start.get(0)?.end()..text.len(),
        })
    }

    fn has_secret_key(&self) -> bool {
        let is_near = |key, known| strsim::osa_distance(key, known) <= known.len() / 4;
        let key = self.key.unwrap_or_default().to_lowercase();
        SECRET_KEYS.iter().any(|known| is_near(&key, known))
            || !groups(&ASSIGNMENT, &format!("{key}: x")).is_empty()
    }

    /// Returns whether the value is a secret. `earlier` has the lines before this, the nearest first.
    fn holds_secret(&self, earlier: &[Self]) -> bool {
        let Some(key) = self.key else {
            // A line without a key continues the value of the last key, however it is indented.
            let owner = earlier.iter().position(|line| line.key.is_some());
            return earlier.iter().any(|line| line.text.contains("PRIVATE KEY"))
                || owner.is_some_and(|at| self.continues_secret(&earlier[at], &earlier[at + 1..]));
        };
        let mut keyed = earlier.iter().filter(|line| line.key.is_some());
        let parent = keyed.find(|line| line.indent < self.indent);
        // A `value` that is indented wrongly has lost its parent.
        let follows_secret_key = || earlier.first().is_some_and(Self::has_secret_key);
        self.has_secret_key()
            || !SOURCE_KEYS.contains(&key) && parent.is_some_and(Self::has_secret_key)
            || key == "value" && follows_secret_key()
    }

    fn continues_secret(&self, owner: &Self, earlier: &[Self]) -> bool {
        let is_next_item = self.text.trim_start().starts_with("- ") && self.indent <= owner.indent;
        let has_secret =
            || !groups(&ASSIGNMENT, owner.text).is_empty() || !lookalikes(owner.text).is_empty();
        !is_next_item && (owner.holds_secret(earlier) || has_secret())
    }
}

/// Returns the secrets in `line` that only the lines `before` it, or their looks, give away.
pub fn in_context(line: &str, before: &str) -> Vec<Range<usize>> {
    let earlier = before.lines().rev().take(MOST_LINES);
    let earlier = earlier.filter(|line| !line.trim().is_empty());
    let earlier: Vec<Line<'_>> = earlier.filter_map(Line::of).collect();
    let mut found = random_words(line);
    if let Some(line) = Line::of(line).filter(|line| !line.value.is_empty()) {
        // A key that is spelt rightly is left to `assignments`, which knows its harmless values.
        let assignment = ASSIGNMENT.find(line.text.as_bytes());
        let is_assignment = assignment.is_some_and(|hit| hit.start() < line.value.start);
        if !is_assignment && line.holds_secret(&earlier) {
            // A colon after a part of a token turns that part into a key.
            let start = match line.key {
                Some(key) if key.contains(|c: char| c.is_ascii_digit()) => line.indent,
                _ => line.value.start,
            };
            found.push(start..line.value.end);
        }
    }
    found
}

/// Returns what a message must not quote of `marked`, which starts in a secret on `line`.
pub fn quotable_parts(marked: &str, line: &str) -> Vec<String> {
    // A misspelt keyword after a key such as `token:` must stay readable.
    let may_be_keyword = !marked.contains('\n') && !assignments(line).is_empty();
    let is_keyword = |word: &str| {
        let is_plain = !word.contains(|c: char| c.is_numeric() || c.is_uppercase());
        is_plain && word.len() < 20 && (may_be_keyword || word.ends_with(':'))
    };
    let words = marked.split(|c: char| c.is_whitespace() || "\"',{}[]".contains(c));
    let words = words.filter(|word| !word.is_empty() && !is_keyword(word));
    let words: Vec<&str> = words.collect();
    let parts = words.iter().map(|word| word.trim_end_matches(':').into());
    // YAML joins wrapped lines with spaces, and the last part may be too short to be a secret alone.
    parts.chain([words.join(" ")]).collect()
}

/// Returns the long words that mix letters and digits, as tokens and keys do.
fn random_words(text: &str) -> Vec<Range<usize>> {
    static WORD: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"(?-u)([\w+=-]{20,})").expect("a valid pattern"));
    let is_random = |word: &[u8]| {
        let is_mixed = |pair: &&[u8]| pair[0].is_ascii_digit() && pair[1].is_ascii_alphabetic();
        word.windows(2).filter(is_mixed).count() >= 2
    };
    let mut words = groups(&WORD, text);
    words.retain(|word| is_random(&text.as_bytes()[word.clone()]));
    words
}
