//! Collects every mistake in a user's files, to report them at once.

use annotate_snippets::Level;
use anyhow::Result;

use super::{Span, lookalikes};
use crate::results::Redactor;

/// At most this many mistakes are shown. A file with more is probably not a suite at all.
const MAX_SHOWN: usize = 100;

#[derive(Default)]
pub struct Problems {
    found: Vec<Problem>,
    lacks_definitions: bool,
}

struct Problem {
    span: Option<Span>,
    message: String,
    help: String,
}

/// The mistakes in a user's files, ready to print. Each has its own `error:` label.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Mistakes(String);

/// A value cannot be used. The caller knows where it was written, and this says how to correct it.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct InvalidValue(String);

impl InvalidValue {
    pub fn new(help: impl Into<String>) -> Self {
        Self(help.into())
    }
}

impl Problems {
    /// Adds a mistake. `help` tells the user how to correct it.
    pub fn add(&mut self, span: &Span, message: impl Into<String>, help: impl Into<String>) {
        self.push(Some(span.clone()), message.into(), help.into());
    }

    /// Adds a mistake that has no line, such as a file that cannot be read.
    pub fn add_general(&mut self, message: impl Into<String>, help: impl Into<String>) {
        self.push(None, message.into(), help.into());
    }

    /// Adds a mistake, unless an earlier one within the same span may have caused it.
    pub fn add_unless_explained(&mut self, span: &Span, message: &str, help: &str) {
        let mut spans = self.found.iter().flat_map(|problem| &problem.span);
        if !spans.any(|earlier| span.contains(earlier)) {
            self.add(span, message, help);
        }
    }

    pub fn unknown<'a>(
        &mut self,
        span: &Span,
        kind: &str,
        name: &str,
        known: impl IntoIterator<Item = &'a str>,
    ) {
        if self.can_tell_unknown() {
            let help = suggest(name, known);
            self.add(span, format!("unknown {kind} `{name}`"), help);
        }
    }

    /// Notes that a file which defines names could not be read.
    pub fn lose_definitions(&mut self) {
        self.lacks_definitions = true;
    }

    /// Whether unknown names should be reported. They are not if they may be in a file that could not be read, or if no
    /// more mistakes are shown.
    pub fn can_tell_unknown(&self) -> bool {
        !self.lacks_definitions && !self.is_full()
    }

    pub fn absorb(&mut self, other: Self) {
        for problem in other.found {
            self.push(problem.span, problem.message, problem.help);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    pub fn is_full(&self) -> bool {
        self.found.len() >= MAX_SHOWN
    }

    /// Fails if there is any mistake. The error lists them all, in the order of files and lines.
    pub fn finish(mut self) -> Result<()> {
        let total = match self.found.len() {
            0 => return Ok(()),
            1 => "1 mistake".to_owned(),
            MAX_SHOWN => format!("The first {MAX_SHOWN} mistakes"),
            count => format!("{count} mistakes"),
        };
        self.found.sort_by_cached_key(|problem| {
            let span = problem.span.as_ref()?;
            Some((span.file().to_owned(), span.bytes().start))
        });
        let shown: Vec<String> = self.found.iter().map(Problem::render).collect();
        let shown = shown.join("\n\n");
        Err(Mistakes(format!("{shown}\n\n{total}; nothing was sent.")).into())
    }

    fn push(&mut self, span: Option<Span>, message: String, help: String) {
        // Rows and reusable steps meet the same mistake many times.
        let place = |span: &Span| (span.file().to_owned(), span.bytes());
        let is_same = |known: &Problem| {
            known.message == message && known.span.as_ref().map(place) == span.as_ref().map(place)
        };
        if !self.is_full() && !self.found.iter().any(is_same) {
            self.found.push(Problem {
                span,
                message,
                help,
            });
        }
    }
}

impl Problem {
    /// Returns a further line of help if the marked text has a character that only looks like the intended one.
    fn lookalike(&self) -> Option<String> {
        let line = self.span.as_ref()?.location();
        let end = line.text.ceil_char_boundary(line.end.max(line.start + 1));
        let marked = line.text.get(line.start..end)?;
        let (name, help) = marked.chars().find_map(lookalikes::describe)?;
        let is_new = !self.message.contains(&name);
        is_new.then(|| format!("\nit holds {name}, which may be the cause; {help}"))
    }

    fn render(&self) -> String {
        let help = self.help.clone() + &self.lookalike().unwrap_or_default();
        let texts = [self.message.clone(), help];
        let Some(span) = &self.span else {
            let [message, help] = texts.map(|text| Redactor::default().clean(text));
            return format!("error: {message}\n  = help: {help}");
        };
        // The quoted line may hold a token, or a part of one that starts on an earlier line.
        let (before, marked) = span.context();
        let (line, [message, help]) = Redactor::mistake(span.location(), before, marked, texts);
        line.render(Level::ERROR, &message, Some(&help))
    }
}

/// Returns "did you mean …?" if a known name is close, and otherwise lists the known names.
pub fn suggest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const MAX_LISTED: usize = 24;
    let known: Vec<&str> = known.into_iter().collect();
    match (nearest(name, &known), known.len()) {
        (Some(nearest), _) => format!("did you mean `{nearest}`?"),
        (None, 0) => "none is defined".to_owned(),
        (None, 1..=MAX_LISTED) => format!("use one of: {}", known.join(", ")),
        (None, _) => format!("use one of: {}, …", known[..MAX_LISTED].join(", ")),
    }
}

/// Returns the known name that `name` is probably a misspelling of.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let typed: String = name.trim().to_lowercase().chars().take(80).collect();
    let distance_to = |known: &str| strsim::osa_distance(&typed, &known.to_lowercase());
    let (distance, nearest) = known.iter().map(|&key| (distance_to(key), key)).min()?;
    (distance <= (typed.len() / 3).max(1)).then_some(nearest)
}
