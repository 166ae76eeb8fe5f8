//! What pasting from a web page, a chat or a word processor leaves in a file, and the eye does not see.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use super::{Kind, Node, Problems, Source, Span};

/// Starts of lines that no YAML, JSON or table of ours has: what they are, and the way out.
const WRAPPERS: [(&[&str], &str, &str); 5] = [
    (
        &["```", "~~~"],
        "a Markdown code fence",
        "remove the fence's two lines, and any text outside them",
    ),
    (
        &["<<<<<<< "],
        "a merge conflict",
        "resolve it, and remove the markers",
    ),
    (
        &["{\\rtf"],
        "a word processor's rich text",
        "save the file as plain text",
    ),
    (
        &["<!DOCTYPE html", "<!doctype html", "<html"],
        "a web page",
        "download the raw file, not the page that shows it",
    ),
    (
        &["version https://git-lfs."],
        "a Git LFS pointer",
        "run `git lfs pull`",
    ),
];

/// Where YAML needs a real space, colon or hyphen. The one group that matches is the impostor.
static IN_SYNTAX: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let space = "[\u{a0}\u{2000}-\u{200d}\u{202f}\u{205f}\u{2060}\u{3000}\u{feff}]";
    let (start, key) = ("^[ \t]*(?:- +)*", r#"["']?[A-Za-z0-9_-]+["']?"#);
    let at_key = format!("(?:{start}|[{{,] *)");
    Regex::new(&format!(
        "(?m){start}-?({space})|{start}([\u{2013}\u{2014}\u{2022}]) |[{{,] *({space})|{at_key}{key}(?::({space})|({space}):|(\u{ff1a}))"
    ))
    .ok()
});

/// Its name, and what to do with it.
pub fn describe(c: char) -> Option<(String, &'static str)> {
    let (name, help) = match c {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => {
            ("a no-break space", "replace it with an ordinary space")
        }
        '\u{2000}'..='\u{200a}' | '\u{205f}' | '\u{3000}' => {
            ("a typographic space", "replace it with an ordinary space")
        }
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {
            ("an invisible character", "delete it")
        }
        '\u{2018}' | '\u{2019}' | '\u{201c}'..='\u{201e}' => {
            ("a curly quote", "replace it with a straight one")
        }
        '\u{2010}'..='\u{2014}' | '\u{2212}' => ("a typographic dash", "replace it with a hyphen"),
        '\u{2022}' => ("a bullet", "replace it with a hyphen"),
        '\u{ff1a}' => ("a full-width colon", "replace it with `: `"),
        _ => return None,
    };
    Some((format!("{name} (U+{:04X})", c as u32), help))
}

/// Reports a file that is inside something else, and says whether it is.
pub fn report_wrapper(source: &Arc<Source>, problems: &mut Problems) -> bool {
    // Further down, an indented one may be a part of a description.
    let mut start = source.text.len() - source.text.trim_start().len();
    for line in source.text[start..].split_inclusive('\n') {
        let is_it = |(starts, ..): &&(&[&str], _, _)| starts.iter().any(|it| line.starts_with(it));
        if let Some((_, what, help)) = WRAPPERS.iter().find(is_it) {
            let span = Span::new(source, start..start + line.trim_end().len());
            problems.add(&span, format!("the file holds {what}"), *help);
            return true;
        }
        start += line.len();
    }
    false
}

/// Reports the characters that YAML does not take for the syntax that they look like, and says
/// whether there are any. `tree` is the file as it was parsed with them, if it could be.
pub fn report_in_yaml(source: &Arc<Source>, tree: Option<&Node>, problems: &mut Problems) -> bool {
    let text = &source.text;
    if text.is_ascii() {
        return false;
    }
    let hits = IN_SYNTAX.iter().flat_map(|it| it.captures_iter(text));
    let mut places =
        Vec::from_iter(hits.filter_map(|hit| Some(hit.iter().skip(1).flatten().next()?.range())));
    let mut misread = Vec::new();
    match tree {
        Some(tree) if !places.is_empty() => find_syntax(tree, text, &mut misread),
        Some(_) => {}
        // Prose is where such characters belong.
        None => places.retain(|it| !is_in_prose(text, it.start)),
    }
    if tree.is_some() {
        misread.sort_by_key(|it| it.start);
        places.retain(|place| {
            let before = &misread[..misread.partition_point(|it| it.start <= place.start)];
            before.last().is_some_and(|it| it.contains(&place.start))
        });
    }
    let Some(first) = places.first() else {
        return false;
    };
    let (name, help) = text[first.clone()]
        .chars()
        .find_map(describe)
        .unwrap_or_default();
    let more = match places.len() {
        1 => String::new(),
        count => format!(", here and in {} more such places", count - 1),
    };
    let span = Span::new(source, first.clone());
    problems.add(
        &span,
        format!("{name} stands where YAML needs its own syntax"),
        format!("{help}{more}"),
    );
    true
}

/// The keys, and the unquoted texts that start a line: either may be a `key: value` that was not taken for one.
fn find_syntax(node: &Node, text: &str, found: &mut Vec<Range<usize>>) {
    match &node.kind {
        Kind::List(items) => items.iter().for_each(|it| find_syntax(it, text, found)),
        Kind::Map(entries) => {
            for (key, value) in entries {
                let written = key.span.bytes();
                found.extend((!text[written.clone()].starts_with(['"', '\''])).then_some(written));
                find_syntax(value, text, found);
            }
        }
        Kind::Plain(_)
            if line_before(text, node.span.bytes().start)
                .trim_matches([' ', '-'])
                .is_empty() =>
        {
            let written = node.span.bytes();
            let first_line = text[written.clone()].lines().next().unwrap_or_default();
            found.push(written.start..written.start + first_line.len());
        }
        Kind::Plain(_) | Kind::Quoted(_) => {}
    }
}

fn is_in_prose(text: &str, at: usize) -> bool {
    let before = line_before(text, at);
    let is_in_value = before.contains(": ") && !before.contains(['{', '[']);
    is_in_value || before.contains('#') || before.matches('"').count() % 2 == 1
}

fn line_before(text: &str, at: usize) -> &str {
    /// Keeps a file of one long line from taking quadratic time.
    const FARTHEST: usize = 500;
    let near = text
        .get(text.ceil_char_boundary(at.saturating_sub(FARTHEST))..at)
        .unwrap_or_default();
    near.rsplit('\n').next().unwrap_or_default()
}
