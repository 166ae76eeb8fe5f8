//! Rewrites an expression's operators into calls of the strict functions in `strict.rs`.
//!
//! MiniJinja cannot be made strict enough without this. Even with strict undefined values, its operators find `0 == false`,
//! `'2' > 10` and `none < 1` true, so a check would pass on a field of the wrong type. Filters and tests can be replaced,
//! but operators cannot, and MiniJinja offers its lexer and syntax tree only behind a feature without a stable interface.
//! So this file has a small lexer of its own. The test `minijinja_alone_is_not_strict_enough` fails if that ever changes.

use anyhow::{Result, bail, ensure};

/// The deepest nesting of brackets. In a debug build, MiniJinja's parser fills a thread's stack before it reaches its own limit.
const MAX_NESTING: usize = 40;

/// Returns the source with the inside of its string literals blanked out, byte for byte.
pub fn code_of(source: &str) -> String {
    let (mut quote, mut escaped) = (None, false);
    let mut code = String::with_capacity(source.len());
    for c in source.chars() {
        match quote {
            None => code.push(c),
            Some(_) => code.extend(std::iter::repeat_n('"', c.len_utf8())),
        }
        match quote {
            None if matches!(c, '"' | '\'') => quote = Some(c),
            Some(open) if open == c && !escaped => quote = None,
            _ => {}
        }
        escaped = c == '\\' && !escaped;
    }
    code
}

/// Rewrites `a[:n]` as `a[0~n]`, because MiniJinja does not list the variables of a sliced value. Returns `None` if
/// there is no slice.
pub fn without_slices(source: &str) -> Option<String> {
    let (mut plain, mut done, mut brackets) = (String::new(), 0, Vec::new());
    for (at, c) in code_of(source).char_indices() {
        match c {
            '[' | '{' | '(' => brackets.push(c),
            ']' | '}' | ')' => drop(brackets.pop()),
            ':' if brackets.last() == Some(&'[') => {
                plain += &source[done..at];
                done = at + 1;
                let lacks_start = source[..at].trim_end().ends_with(['[', ':']);
                let lacks_end = source[done..].trim_start().starts_with(']');
                plain += if lacks_start { "0~" } else { "~" };
                plain += if lacks_end { "0" } else { "" };
            }
            _ => {}
        }
    }
    (done > 0).then(|| plain + &source[done..])
}

/// Rewrites `a < b` as `_compare(a, b) < 0`, `a * b` as `_times(a, b)`, and so on.
pub fn with_strict_operators(source: &str) -> Result<String> {
    let source = as_calls(source, &["+", "-", "~"], &["*", "/", "%"], |operator| {
        (operator == "*").then_some(("_times", String::new()))
    })?;
    let source = as_calls(&source, &["+", "-", "~"], &[], |operator| {
        (operator == "~").then_some(("_joined", String::new()))
    })?;
    let source = as_calls(&source, &[], &[], comparison)?;
    ensure!(
        deepest_nesting(&code_of(&source), "([{", ")]}") <= MAX_NESTING,
        "its brackets and products are nested deeper than the limit of {MAX_NESTING}; split it with `let` or `set`"
    );
    Ok(source)
}

/// Returns the greatest number of brackets that are open at once.
pub fn deepest_nesting(text: &str, opening: &str, closing: &str) -> usize {
    let (mut depth, mut deepest) = (0usize, 0);
    for c in text.chars() {
        depth =
            (depth + usize::from(opening.contains(c))).saturating_sub(closing.contains(c).into());
        deepest = deepest.max(depth);
    }
    deepest
}

/// Rewrites each operator for which `replacement` has a function. An operator in `looser` ends an operand on either
/// side, and one in `peers` ends only the right operand.
fn as_calls(
    source: &str,
    looser: &[&str],
    peers: &[&str],
    replacement: fn(&str) -> Option<(&'static str, String)>,
) -> Result<String> {
    let code = code_of(source);
    let words = words_of(&code);
    let right_ends = [looser, peers].concat();
    let mut edits = Vec::new();
    for (index, &(at, operator)) in words.iter().enumerate() {
        let Some((function, outcome)) = replacement(operator) else {
            continue;
        };
        if operator == "*" && !follows_operand(&words, index) {
            continue;
        }
        let before = operand_end(&words, (0..index).rev(), [")]}", "([{"], looser);
        let after = operand_end(&words, index + 1..words.len(), ["([{", ")]}"], &right_ends);
        let mut neighbours = before.iter().chain(&after);
        if comparison(operator).is_some() && neighbours.any(|(_, word)| comparison(word).is_some())
        {
            bail!("comparisons cannot be chained; join them with `and`");
        }
        let start = before.map_or(0, |(at, word)| at + word.len());
        let end = after.map_or(source.len(), |(at, _)| at);
        let right = source[at + operator.len()..end].trim();
        ensure!(!right.is_empty(), "`{operator}` has nothing to its right");
        // A chain of `~` is one call, however long it is.
        if !matches!((operator, before), ("~", Some((_, "~")))) {
            edits.push((start..start, format!(" {function}(")));
        }
        edits.push((at..at + operator.len(), ",".to_owned()));
        if !matches!((operator, after), ("~", Some((_, "~")))) {
            edits.push((end..end, format!("){outcome} ")));
        }
    }
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let mut checked = source.to_owned();
    for (range, text) in edits.into_iter().rev() {
        checked.replace_range(range, &text);
    }
    Ok(checked)
}

/// Returns the function that replaces a comparison, and the text that follows its call.
fn comparison(operator: &str) -> Option<(&'static str, String)> {
    let negated = || " == false".to_owned();
    match operator.split_whitespace().collect::<Vec<_>>()[..] {
        ["<" | ">" | "<=" | ">="] => Some(("_compare", format!(" {operator} 0"))),
        ["=="] => Some(("_same", String::new())),
        ["!="] => Some(("_same", negated())),
        ["in"] => Some(("_within", String::new())),
        ["not", "in"] => Some(("_within", negated())),
        _ => None,
    }
}

/// Splits code into words, each with its offset: names with their dots, comparisons, and single other characters. `not
/// in`, `is not`, `is in`, `**` and `1e-5` are one word each.
pub fn words_of(code: &str) -> Vec<(usize, &str)> {
    let is_name = |c: char| c.is_alphanumeric() || "_.".contains(c);
    let is_comparison = |c: char| "<>=!".contains(c);
    let mut words: Vec<(usize, &str)> = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            _ if is_name(first) => rest.len() - rest.trim_start_matches(is_name).len(),
            _ if is_comparison(first) => rest.len() - rest.trim_start_matches(is_comparison).len(),
            _ => first.len_utf8(),
        };
        let (at, word) = (code.len() - rest.len(), &rest[..length]);
        let goes_on = |last: &str| {
            let is_in_exponent = last.starts_with(|c: char| c.is_ascii_digit())
                && !last.starts_with("0x")
                && (last.ends_with(['e', 'E']) && "+-".contains(word)
                    || last.ends_with(['+', '-']));
            let last = last.split_whitespace().next_back();
            is_in_exponent
                || matches!(
                    (last, word),
                    (Some("is"), "not" | "in") | (Some("not"), "in") | (Some("*"), "*")
                )
        };
        match words.last_mut() {
            Some((start, last)) if goes_on(last) => *last = &code[*start..at + length],
            _ => words.push((at, word)),
        }
        rest = rest[length..].trim_start();
    }
    words
}

/// Walks away from an operator, to the first word that is not a part of its operand.
fn operand_end<'a>(
    words: &[(usize, &'a str)],
    indices: impl Iterator<Item = usize>,
    [entering, leaving]: [&str; 2],
    operators: &[&str],
) -> Option<(usize, &'a str)> {
    let mut depth = 0usize;
    for index in indices {
        let word = words[index].1;
        let is_operator = operators.contains(&word) && follows_operand(words, index);
        match word {
            _ if entering.contains(word) => depth += 1,
            _ if depth > 0 => depth -= usize::from(leaving.contains(word)),
            _ if leaving.contains(word) || ends_operand(word) || is_operator => {
                return Some(words[index]);
            }
            _ => {}
        }
    }
    None
}

pub fn ends_operand(word: &str) -> bool {
    matches!(word, "and" | "or" | "not" | "if" | "else" | "," | ":" | "=")
        || comparison(word).is_some()
}

/// Whether the word at `index` comes after an operand. If it does not, a sign or a star there is not a binary operator.
fn follows_operand(words: &[(usize, &str)], index: usize) -> bool {
    let before = words[..index].last().map_or("(", |&(_, word)| word);
    before.ends_with(|c: char| c.is_alphanumeric() || "_.)]}\"".contains(c))
        && !ends_operand(before)
}

/// Whether the expression calculates, or asks whether this variable is zero.
pub fn needs_number(source: &str, variable: &str) -> bool {
    let code = code_of(source);
    let words = words_of(&code);
    let ends_condition = |(_, word): &(usize, &str)| ["else", "and", "or", ")"].contains(word);
    (1..words.len()).any(|index| match (words[index - 1].1, words[index].1) {
        ("*" | "**" | "/" | "%", _) => true,
        ("+" | "-", next) => {
            follows_operand(&words, index - 1) || !next.starts_with(|c: char| c.is_ascii_digit())
        }
        ("if" | "not", next) => next == variable && words.get(index + 1).is_none_or(ends_condition),
        _ => false,
    })
}
