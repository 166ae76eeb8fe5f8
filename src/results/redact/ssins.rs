//! Finds and masks SSINs: any eleven digits, the printed form, and numbers derived from a known
//! patient's SSIN.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

use crate::ssin::Ssin;

/// The number of digits in the birth date and the counter. The check digits are computed from
/// those.
const STEM: usize = 9;

/// Matches a number that may be an SSIN. A percent escape in front is matched separately, so that
/// its digits do not count as part of the number.
static NUMBERS: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let gap = "(?:[ \u{a0}\u{202f}.+-]|%20)";
    let as_float = r"[0-9]\.[0-9]{8,10}[eE]\+?10";
    let printed = format!("[0-9]{{2}}{gap}[0-9]{{2}}{gap}[0-9]{{2}}{gap}[0-9]{{3}}{gap}[0-9]{{2}}");
    let short = format!("[0-9]{{6}}{gap}[0-9]{{3}}{gap}?[0-9]{{2}}");
    Regex::new(&format!(
        "(?:%[0-9A-Fa-f]{{2}})?(?:[0-9]{{7,}}|{printed}|{short}|{as_float})"
    ))
    .ok()
});

/// The SSINs of the registered patients, which are masked with their actor's name.
#[derive(Default)]
pub struct Ssins {
    /// Each SSIN, with the name of the first actor that was registered for it.
    patients: Vec<(String, String)>,
}

impl Ssins {
    pub fn add(&mut self, actor: &str, ssin: &str) {
        let is_new = self.patients.iter().all(|(known, _)| known != ssin);
        if is_new && ssin.len() == 11 && ssin.is_ascii() {
            self.patients.push((ssin.to_owned(), actor.to_owned()));
        }
    }

    /// Returns `text` with its SSINs masked, or `None` if it has none.
    pub fn hide(&self, text: &str) -> Option<String> {
        let mut masked = String::new();
        let (mut done, mut from) = (0, search_start(text)?);
        while let Some(whole) = NUMBERS.as_ref()?.find_at(text, from) {
            let escape = if whole.as_str().starts_with('%') {
                "%00".len()
            } else {
                0
            };
            let number = whole.start() + escape..whole.end();
            // The search resumes after the first group of digits, because another number may start
            // at the next group, as in `123456 85073003328`.
            from = number.start
                + text[number.clone()]
                    .bytes()
                    .take_while(u8::is_ascii_digit)
                    .count();
            // `%85073003328` may be an escape and nine digits, or a percent sign and an SSIN, so
            // both are tried.
            let labelled = |range: Range<usize>| {
                let label = self.label(&text[range.clone()], is_in_hex_id(text, range.clone()))?;
                Some((range, label))
            };
            let found = labelled(number).or_else(|| labelled(whole.range()));
            if let Some((range, label)) = found.filter(|(range, _)| range.end > done) {
                masked.push_str(&text[done..range.start.max(done)]);
                masked.push_str(&label);
                done = range.end;
            }
        }
        (done > 0).then(|| masked + &text[done..])
    }

    fn label(&self, number: &str, is_in_id: bool) -> Option<String> {
        let all_digits = digits_of(number);
        let digits = match number.contains('%') {
            true => digits_of(&number.replace("%20", "")).into_owned().into(),
            false => Cow::Borrowed(&*all_digits),
        };
        if let Some((_, actor)) = self.patients.iter().find(|(ssin, _)| *ssin == digits) {
            return Some(format!("[ssin:{actor}]"));
        }
        // An SSIN that was parsed as an integer has lost its leading zeros.
        let is_source = |ssin: &str| {
            let stem = ssin[..STEM].trim_start_matches('0');
            let is_short = stem.len() < 6;
            all_digits.contains(if is_short { &ssin[1..STEM] } else { stem })
        };
        if let Some((_, actor)) = self.patients.iter().find(|(ssin, _)| is_source(ssin)) {
            return Some(format!("[ssin:{actor}:altered]"));
        }
        let is_chance = is_in_id && Ssin::parse(&digits).is_err();
        (!is_chance && (digits.len() == 11 || all_digits.len() == 11)).then(|| "[ssin]".to_owned())
    }
}

/// Returns the offset from which [`NUMBERS`] can match, or `None` if it cannot. Every match has seven
/// digits with nothing but separators between them, and this finds those much quicker.
fn search_start(text: &str) -> Option<usize> {
    let (mut start, mut digits) = (0_usize, 0);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            // A match may start with a percent escape before the first digit.
            b'0'..=b'9' if digits == 6 => {
                return Some(text.floor_char_boundary(start.saturating_sub("%00".len())));
            }
            b'0'..=b'9' if digits == 0 => (start, digits) = (at, 1),
            b'0'..=b'9' => digits += 1,
            b' ' | b'.' | b'+' | b'-' | b'%' | 0x80.. => {}
            _ => digits = 0,
        }
    }
    None
}

fn digits_of(number: &str) -> Cow<'_, str> {
    match number.bytes().all(|it| it.is_ascii_digit()) {
        true => number.into(),
        false => number.chars().filter(char::is_ascii_digit).collect(),
    }
}

/// Returns whether `number` is part of a long hexadecimal id. Trace ids and hashes hold eleven
/// digits in a row by chance, and a help desk needs them intact.
fn is_in_hex_id(text: &str, number: Range<usize>) -> bool {
    const NEIGHBOURS: usize = 13;
    let is_hex = |c: &char| c.is_ascii_hexdigit() || *c == '-';
    let before = text[..number.start]
        .chars()
        .rev()
        .take_while(is_hex)
        .take(NEIGHBOURS);
    let after = text[number.end..]
        .chars()
        .take_while(is_hex)
        .take(NEIGHBOURS);
    before.chain(after).filter(char::is_ascii_hexdigit).count() >= NEIGHBOURS
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded())]

        #[test]
        fn the_quick_search_skips_no_match(
            text in "([0-9]{1,6}|[0-9]{2}[ .+\u{a0}-]|%20|%[0-9A-F]{2}|[aeé:]|8\\.5073003328e10){0,14}"
        ) {
            let numbers = NUMBERS.as_ref().unwrap();
            let quick = search_start(&text).and_then(|from| numbers.find_at(&text, from));
            prop_assert_eq!(quick, numbers.find(&text));
        }
    }
}
