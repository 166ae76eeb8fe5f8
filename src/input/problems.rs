//! Collects every mistake in a user's files, to report them at once.

use annotate_snippets::Level;
use anyhow::Result;

use super::{Span, characters};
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

impl Problems {
    /// Adds a mistake. `help` tells the user how to correct it.
    pub fn add(&mut self, span: &Span, message: impl Into<String>, help: impl Into<String>) {
        self.push(Some(span), message.into(), help.into());
    }

    /// Adds a mistake that has no line, such as a file that cannot be read.
    pub fn add_general(&mut self, message: impl Into<String>, help: impl Into<String>) {
        self.push(None, message.into(), help.into());
    }

    /// Adds a mistake, unless an earlier one within the same span may have caused it.
    pub fn add_unless_explained(&mut self, span: &Span, message: &str, help: &str) {
        let mut spans = self.found.iter().filter_map(|it| it.span.as_ref());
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
            self.add(
                span,
                format!("unknown {kind} `{name}`"),
                suggest(name, known),
            );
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
        for Problem {
            span,
            message,
            help,
        } in other.found
        {
            self.push(span.as_ref(), message, help);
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
        let place = |it: &Problem| {
            it.span
                .as_ref()
                .map(|at| (at.file().to_owned(), at.bytes().start))
        };
        self.found.sort_by_cached_key(place);
        let shown: Vec<String> = self.found.iter().map(Problem::render).collect();
        Err(Mistakes(format!(
            "{}\n\n{total}; nothing was sent.",
            shown.join("\n\n")
        ))
        .into())
    }

    fn push(&mut self, span: Option<&Span>, message: String, help: String) {
        // Rows and reusable steps meet the same mistake many times.
        let is_same = |it: &Problem| {
            let place = |span: &Span| (span.file().to_owned(), span.bytes());
            it.message == message && it.span.as_ref().map(place) == span.map(place)
        };
        if !self.is_full() && !self.found.iter().any(is_same) {
            self.found.push(Problem {
                span: span.cloned(),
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
        let marked = line
            .text
            .get(line.start..line.text.ceil_char_boundary(line.end.max(line.start + 1)))?;
        let (name, help) = marked.chars().find_map(characters::describe)?;
        (!self.message.contains(&name))
            .then(|| format!("\nit holds {name}, which may be the cause; {help}"))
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
    suggest_among(name, &Vec::from_iter(known))
}

/// Returns the known name that `name` is probably a misspelling of.
pub fn nearest<'a>(name: &str, known: &[&'a str]) -> Option<&'a str> {
    let typed: String = name.trim().to_lowercase().chars().take(80).collect();
    let distances = known
        .iter()
        .map(|known| (strsim::osa_distance(&typed, &known.to_lowercase()), *known));
    let (distance, nearest) = distances.min()?;
    (distance <= (typed.len() / 3).max(1)).then_some(nearest)
}

fn suggest_among(name: &str, known: &[&str]) -> String {
    const MAX_LISTED: usize = 24;
    match nearest(name, known) {
        Some(nearest) => format!("did you mean `{nearest}`?"),
        None if known.is_empty() => "none is defined".to_owned(),
        None => {
            let more = if known.len() > MAX_LISTED {
                ", …"
            } else {
                ""
            };
            format!(
                "use one of: {}{more}",
                known[..known.len().min(MAX_LISTED)].join(", ")
            )
        }
    }
}
