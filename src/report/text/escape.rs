//! Makes untrusted text harmless, by escaping the characters that a terminal or a parser would act
//! on.

use std::borrow::Cow;

use crate::results::{is_unprintable, shortened};

/// This limit is above what the redactor keeps of a body, so only absurdly long texts are truncated
/// here.
const LONGEST: usize = 10_000;

/// Escapes unprintable characters, except line breaks and tabs.
pub fn visible(text: &str) -> Cow<'_, str> {
    escape(text, |c| is_unprintable(c) && !matches!(c, '\n' | '\t'))
}

/// Escapes all unprintable characters, including line breaks and tabs.
pub fn one_line(text: &str) -> Cow<'_, str> {
    escape(text, is_unprintable)
}

fn escape(text: &str, is_unsafe: impl Fn(char) -> bool) -> Cow<'_, str> {
    if text.len() <= LONGEST && !text.contains(&is_unsafe) {
        return text.into();
    }
    let mut shown = String::new();
    for c in shortened(text, LONGEST).chars() {
        if is_unsafe(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown.into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_would_act_is_escaped() {
        assert_eq!(visible("é\n\t\x1b[2J\0\r"), "é\n\t\\u{1b}[2J\\u{0}\\r");
        assert_eq!(one_line("a\nb\u{202e}"), "a\\nb\\u{202e}");
    }

    #[test]
    fn an_endless_line_is_cut() {
        assert_eq!(visible(&"é".repeat(1_000_000)).chars().count(), LONGEST + 1);
    }
}
