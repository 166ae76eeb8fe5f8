//! Two changes to an expression's text, each round something that minijinja gets wrong for us.

/// The source with the inside of its string literals blanked out, byte for byte.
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

/// `a[:n]` as `a[0~n]`, since minijinja does not list the variables of what is sliced.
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

/// `a < b` as `compare(a, b) < 0`, since minijinja orders anything: null is below 3, and "5" above 100.
pub fn with_checked_order(source: &str) -> Result<String, String> {
    let code = code_of(source);
    let words = words_of(&code);
    let mut edits = Vec::new();
    for (index, &(at, operator)) in words.iter().enumerate() {
        if !matches!(operator, "<" | ">" | "<=" | ">=") {
            continue;
        }
        let before = operand_end(words[..index].iter().rev(), ")]}", "([{")?;
        let after = operand_end(words[index + 1..].iter(), "([{", ")]}")?;
        let (start, end) = (
            before.map_or(0, |(at, word)| at + word.len()),
            after.map_or(source.len(), |(at, _)| at),
        );
        edits.push((start..start, " compare(".to_owned()));
        edits.push((at..at + operator.len(), ",".to_owned()));
        edits.push((end..end, format!(") {operator} 0 ")));
    }
    edits.sort_by_key(|(range, _)| (range.start, range.end));
    let mut checked = source.to_owned();
    for (range, text) in edits.into_iter().rev() {
        checked.replace_range(range, &text);
    }
    Ok(checked)
}

/// Names with their dots, comparisons, and single other characters; each with its offset.
fn words_of(code: &str) -> Vec<(usize, &str)> {
    let is_name = |c: char| c.is_alphanumeric() || "_.".contains(c);
    let is_comparison = |c: char| "<>=!".contains(c);
    let mut words = Vec::new();
    let mut rest = code.trim_start();
    while let Some(first) = rest.chars().next() {
        let length = match first {
            _ if is_name(first) => rest.len() - rest.trim_start_matches(is_name).len(),
            _ if is_comparison(first) => rest.len() - rest.trim_start_matches(is_comparison).len(),
            _ => first.len_utf8(),
        };
        words.push((code.len() - rest.len(), &rest[..length]));
        rest = rest[length..].trim_start();
    }
    words
}

/// Walks away from a comparison, to the first word that is not a part of its operand.
fn operand_end<'a>(
    words: impl Iterator<Item = &'a (usize, &'a str)>,
    entering: &str,
    leaving: &str,
) -> Result<Option<(usize, &'a str)>, String> {
    let mut depth = 0usize;
    for &(at, word) in words {
        match word {
            _ if entering.contains(word) => depth += 1,
            _ if depth > 0 => depth -= usize::from(leaving.contains(word)),
            "<" | ">" | "<=" | ">=" | "==" | "!=" | "in" => {
                return Err("comparisons cannot be chained; join them with `and`".to_owned());
            }
            "and" | "or" | "not" | "if" | "else" | "," | ":" | "=" => return Ok(Some((at, word))),
            _ if leaving.contains(word) => return Ok(Some((at, word))),
            _ => {}
        }
    }
    Ok(None)
}
