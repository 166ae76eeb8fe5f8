//! Finds what pasting from a web page, a chat or a word processor leaves in a file, and what is hard to see.

use std::ops::Range;
use std::sync::{Arc, LazyLock};

use regex::Regex;

use super::{Kind, Node, Problems, Source, Span};

/// Matches a lookalike where YAML needs a real space, colon or hyphen. The one group that matches is that character.
static IN_SYNTAX: LazyLock<Regex> = LazyLock::new(|| {
    let space = "[\u{a0}\u{2000}-\u{200d}\u{202f}\u{205f}\u{2060}\u{3000}\u{feff}]";
    let (start, key) = ("^[ \t]*(?:- +)*", r#"["']?[A-Za-z0-9_-]+["']?"#);
    let at_key = format!("(?:{start}|[{{,] *)");
    Regex::new(&format!(
        "(?m){start}-?({space})|{start}([\u{2013}\u{2014}\u{2022}]) |[{{,] *({space})|{at_key}{key}(?::({space})|({space}):|(\u{ff1a}))"
    ))
.expect("a valid pattern")
});

/// Returns a lookalike's name with its code point, and how to correct it.
pub fn describe(c: char) -> Option<(String, String)> {
    let (name, meant) = identify(c)?;
    let help = match meant {
        "" => "delete it".to_owned(),
        " " => "replace it with an ordinary space".to_owned(),
        _ => format!("replace it with `{meant}`"),
    };
    Some((format!("{name} (U+{:04X})", c as u32), help))
}

/// Returns a lookalike's name, and the text that was meant.
fn identify(c: char) -> Option<(&'static str, &'static str)> {
    Some(match c {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", " "),
        '\u{2000}'..='\u{200a}' | '\u{205f}' | '\u{3000}' => ("a typographic space", " "),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {
            ("an invisible character", "")
        }
        '\u{2018}' | '\u{2019}' => ("a curly quote", "'"),
        '\u{201c}'..='\u{201e}' => ("a curly quote", "\""),
        '\u{2010}'..='\u{2014}' | '\u{2212}' => ("a typographic dash", "-"),
        '\u{2022}' => ("a bullet", "-"),
        '\u{ff1a}' => ("a full-width colon", ": "),
        _ => return None,
    })
}

/// Returns the text with the lookalikes at `places` corrected, and every unusual space too.
fn corrected(text: &str, places: &[Range<usize>]) -> String {
    let is_listed = |at| {
        places
            .binary_search_by_key(&at, |place| place.start)
            .is_ok()
    };
    let correct = |(at, c): (usize, char)| match identify(c) {
        Some((_, meant)) if meant == " " || is_listed(at) => meant,
        _ => &text[at..at + c.len_utf8()],
    };
    text.char_indices().map(correct).collect()
}

/// Reports a file that is wrapped in something else, such as a code fence, and returns whether it is.
pub fn report_wrapper(source: &Arc<Source>, problems: &mut Problems) -> bool {
    // Only the first line may be indented. Further down, an indented match may be a part of a description.
    let mut start = source.text.len() - source.text.trim_start().len();
    for (index, line) in source.text[start..].split_inclusive('\n').enumerate() {
        if let Some((what, help)) = wrapper(line, index == 0) {
            let span = Span::new(source, start..start + line.trim_end().len());
            problems.add(&span, format!("the file holds {what}"), help);
            return true;
        }
        start += line.len();
    }
    false
}

/// Recognises a line that no file of ours has. Returns what it is a part of, and how to correct that.
fn wrapper(line: &str, is_first: bool) -> Option<(&'static str, &'static str)> {
    let starts = |mark| line.starts_with(mark);
    if starts("```") || starts("~~~") {
        let help = "remove the fence's two lines, and any text outside them";
        Some(("a Markdown code fence", help))
    } else if starts("<<<<<<< ") {
        Some(("a merge conflict", "resolve it, and remove the markers"))
    } else if !is_first {
        // A table's cell may hold HTML, so the other wrappers count only at the very start.
        None
    } else if starts("{\\rtf") {
        let help = "save the file as plain text";
        Some(("a word processor's rich text", help))
    } else if starts("<!DOCTYPE html") || starts("<!doctype html") || starts("<html") {
        let help = "download the raw file, not the page that shows it";
        Some(("a web page", help))
    } else {
        starts("version https://git-lfs.").then_some(("a Git LFS pointer", "run `git lfs pull`"))
    }
}

/// Reports the characters that YAML does not take for the syntax that they look like, and says
/// whether there are any. `tree` is the file as it was parsed with them, if it could be.
pub fn report_in_yaml(
    source: &Arc<Source>,
    tree: Option<&Node>,
    parses: impl FnOnce(String) -> bool,
    problems: &mut Problems,
) -> bool {
    let text = &source.text;
    if text.is_ascii() {
        return false;
    }
    let mut places: Vec<_> = IN_SYNTAX
        .captures_iter(text)
        .filter_map(|hit| Some(hit.iter().skip(1).flatten().next()?.range()))
        .collect();
    // In prose such characters are right, so only those count that made a difference.
    if let Some(tree) = tree {
        let mut misread = Vec::new();
        find_syntax(tree, text, &mut misread);
        misread.sort_by_key(|range| range.start);
        places.retain(|place| {
            let before = &misread[..misread.partition_point(|range| range.start <= place.start)];
            before
                .last()
                .is_some_and(|range| range.contains(&place.start))
        });
    } else {
        places.retain(|place| !is_in_prose(text, place.start));
        if places.is_empty() || !parses(corrected(text, &places)) {
            return false;
        }
    }
    let Some(first) = places.first() else {
        return false;
    };
    let lookalike = text[first.clone()].chars().find_map(describe);
    let (name, help) = lookalike.unwrap_or_default();
    let more = match places.len() {
        1 => String::new(),
        count => format!(", here and in {} more such places", count - 1),
    };
    let message = format!("{name} stands where YAML needs its own syntax");
    problems.add(&Span::new(source, first.clone()), message, help + &more);
    true
}

/// Collects the keys, and the unquoted texts that start a line. Either may be a `key: value` that YAML did not
/// recognise.
fn find_syntax(node: &Node, text: &str, found: &mut Vec<Range<usize>>) {
    match &node.kind {
        Kind::List(items) => items.iter().for_each(|item| find_syntax(item, text, found)),
        Kind::Map(entries) => {
            for (key, value) in entries {
                if !text[key.span.bytes()].starts_with(['"', '\'']) {
                    found.push(key.span.bytes());
                }
                find_syntax(value, text, found);
            }
        }
        Kind::Plain(_) => {
            let Range { start, end } = node.span.bytes();
            if line_before(text, start).trim_matches([' ', '-']).is_empty() {
                let first_line = text[start..end].lines().next().unwrap_or_default();
                found.push(start..start + first_line.len());
            }
        }
        Kind::Quoted(_) => {}
    }
}

fn is_in_prose(text: &str, at: usize) -> bool {
    let before = line_before(text, at);
    let is_in_value = before.contains(": ") && !before.contains(['{', '[']);
    is_in_value || before.contains('#') || before.matches('"').count() % 2 == 1
}

fn line_before(text: &str, at: usize) -> &str {
    /// Looking back only this far keeps a file of one long line from taking quadratic time.
    const FARTHEST: usize = 500;
    let start = text.ceil_char_boundary(at.saturating_sub(FARTHEST));
    let near = text.get(start..at).unwrap_or_default();
    near.rsplit('\n').next().unwrap_or_default()
}
