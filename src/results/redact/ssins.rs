//! Finds SSINs, however people and programs write them, and numbers derived from a known patient's.

use std::net::Ipv4Addr;
use std::ops::Range;

use super::Found;
use crate::results::ssin::{LENGTH, Ssin};

/// The number of digits in the birth date and the counter, from which the check digits follow.
const STEM: usize = 9;
/// The most separators between two groups of digits, as in `85.07.30 - 033.28`.
const LONGEST_GAP: usize = 4;
/// An SSIN that lost its leading zeros by being read as an integer keeps at least this many digits.
const FEWEST_DIGITS: usize = 6;

/// The SSINs of the registered patients, which are masked with their actor's name.
#[derive(Default)]
pub struct Ssins {
    /// Each SSIN, with the name of the first actor that was registered for it.
    patients: Vec<(String, String)>,
}

/// Groups of digits with nothing but separators between them.
struct Number<'a> {
    text: &'a str,
    /// The digits of all groups, in ASCII.
    digits: String,
    groups: Vec<Group>,
}

struct Group {
    in_text: Range<usize>,
    in_digits: Range<usize>,
}

impl Ssins {
    pub fn add(&mut self, actor: &str, ssin: &str) {
        let is_new = self.patients.iter().all(|(known, _)| known != ssin);
        if is_new && ssin.len() == LENGTH && ssin.is_ascii() {
            self.patients.push((ssin.to_owned(), actor.to_owned()));
        }
    }

    /// Returns the numbers to mask. Of two that overlap, the earlier has the better label. With
    /// each comes whether it is certain, which it is not if only its form makes it suspect.
    pub fn find(&self, text: &str) -> Vec<(Found, bool)> {
        let mut all: Vec<_> = left_over_checks(text).map(|found| (found, true)).collect();
        for number in numbers(text) {
            let mut add = |digits: Range<usize>, label: String, is_certain| {
                let range = number.range_of(digits);
                all.push((Found { range, label }, is_certain));
            };
            for (ssin, actor) in &self.patients {
                for (digits, is_altered) in number.derived_from(ssin) {
                    let altered = if is_altered { ":altered" } else { "" };
                    add(digits, format!("[ssin:{actor}{altered}]"), true);
                }
            }
            for (digits, is_valid) in number.suspects() {
                add(digits, "[ssin]".to_owned(), is_valid);
            }
        }
        all
    }
}

/// Finds the check digits that stored results have after a mask, as in `[ssin:citizen:altered]-28`.
fn left_over_checks(text: &str) -> impl Iterator<Item = Found> {
    const MASK_END: &str = ":altered]";
    text.match_indices(MASK_END).filter_map(|(at, _)| {
        let start = at + MASK_END.len();
        let after = text[start..].strip_prefix('-')?;
        let count = after.bytes().take_while(u8::is_ascii_digit).count();
        let (range, label) = (start..start + 1 + count, String::new());
        (count == LENGTH - STEM).then_some(Found { range, label })
    })
}

/// Splits `text` into its numbers, and leaves out those that are too short to matter.
fn numbers(text: &str) -> Vec<Number<'_>> {
    let (mut all, mut digits, mut groups) = (Vec::new(), String::new(), Vec::<Group>::new());
    if !may_have_number(text) {
        return all;
    }
    let mut gap = 0;
    // The added character ends the last number.
    for (at, character) in text.char_indices().chain([(text.len(), 'x')]) {
        if let Some(digit) = ascii_digit(character) {
            digits.push(digit);
            let (end, count) = (at + character.len_utf8(), digits.len());
            match groups.last_mut() {
                Some(last) if gap == 0 => (last.in_text.end, last.in_digits.end) = (end, count),
                _ => groups.push(Group {
                    in_text: at..end,
                    in_digits: count - 1..count,
                }),
            }
            gap = 0;
        } else if gap < LONGEST_GAP && is_separator(character) {
            gap += 1;
        } else if digits.len() >= FEWEST_DIGITS {
            let (digits, groups) = (std::mem::take(&mut digits), std::mem::take(&mut groups));
            all.push(Number {
                text,
                digits,
                groups,
            });
        } else {
            digits.clear();
            groups.clear();
        }
    }
    all
}

fn may_have_number(text: &str) -> bool {
    let digits = text.bytes().filter(u8::is_ascii_digit);
    digits.count() >= FEWEST_DIGITS || !text.is_ascii()
}

/// Also reads Arabic, Devanagari and full-width digits, which Java and .NET take for digits.
fn ascii_digit(character: char) -> Option<char> {
    if character.is_ascii() {
        return character.is_ascii_digit().then_some(character);
    }
    let mut zeros = [0x660, 0x6f0, 0x966, 0xff10].into_iter();
    zeros.find_map(|zero| char::from_digit(u32::from(character).checked_sub(zero)?, 10))
}

fn is_separator(c: char) -> bool {
    c.is_whitespace()
        || matches!(
            c,
            '.' | '-' | '/' | '\\' | '_' | '+' | ',' | '\'' | '*' | '|'
        )
        || matches!(c, '\u{ad}' | '·' | '\u{2060}' | '\u{2212}')
        || matches!(c, '\u{200b}'..='\u{2019}')
}

impl Number<'_> {
    /// Returns the groups that hold any of these digits.
    fn covering(&self, digits: &Range<usize>) -> &[Group] {
        let groups = &self.groups;
        let first = groups.partition_point(|group| group.in_digits.end <= digits.start);
        let end = groups.partition_point(|group| group.in_digits.start < digits.end);
        &groups[first..end]
    }

    /// Returns the text of every group that holds any of these digits, with a float's exponent.
    fn range_of(&self, digits: Range<usize>) -> Range<usize> {
        let groups = self.covering(&digits);
        let start = groups.first().map_or(0, |group| group.in_text.start);
        let end = groups.last().map_or(0, |group| group.in_text.end);
        start..end + exponent(&self.text[end..]).map_or(0, |(_, length)| length)
    }

    /// Returns after how many of these digits there is a separator.
    fn breaks(&self, digits: &Range<usize>) -> Vec<usize> {
        let later = self.covering(digits).iter().skip(1);
        let starts = later.map(|group| group.in_digits.start);
        starts.map(|start| start - digits.start).collect()
    }

    /// Returns whether these digits are whole groups.
    fn is_whole(&self, digits: &Range<usize>) -> bool {
        let groups = self.covering(digits).iter();
        groups.map(|group| group.in_digits.len()).sum::<usize>() == digits.len()
    }

    /// Returns where `ssin` is, or a number that was made from it, and whether it was altered.
    fn derived_from(&self, ssin: &str) -> Vec<(Range<usize>, bool)> {
        let stem = ssin[..STEM].trim_start_matches('0');
        // A short stem alone would be found in unrelated numbers.
        let stem = if stem.len() < FEWEST_DIGITS {
            &ssin[1..STEM]
        } else {
            stem
        };
        let mut all = Vec::new();
        for (at, _) in self.digits.match_indices(stem) {
            let end = at + stem.len();
            let own = end.saturating_sub(STEM)..end + LENGTH - STEM;
            if self.digits.get(own.clone()) == Some(ssin) && self.is_whole(&own) {
                // A case that sends the right digits in an odd form must not seem to send the SSIN.
                let text = &self.text[self.range_of(own.clone())];
                let is_usual = matches!(self.breaks(&own)[..], [] | [6] | [6, 9] | [2, 4, 6, 9])
                    && !text.contains(|c: char| !c.is_ascii() && c.is_numeric());
                all.push((own, !is_usual));
                continue;
            }
            // The check digits may be a group of their own, but the next number is no part of this.
            let checks = self.covering(&(end..end + 1)).first();
            let has_checks = checks.is_some_and(|group| group.in_digits.len() <= 3);
            let zeros = self.digits[own.start..at].bytes().rev();
            let start = at - zeros.take_while(|digit| *digit == b'0').count();
            all.push((start..end + usize::from(has_checks), true));
        }
        let as_integer = ssin.trim_start_matches('0');
        let groups = self.groups.iter().map(|group| group.in_digits.clone());
        let alone = groups.filter(|digits| self.digits[digits.clone()] == *as_integer);
        all.extend(alone.map(|digits| (digits, true)));
        all
    }

    /// Returns the digits that may be anybody's SSIN, and whether they are a valid one.
    fn suspects(&self) -> Vec<(Range<usize>, bool)> {
        let mut all = Vec::new();
        for start in 0..self.digits.len().saturating_sub(LENGTH - 1) {
            let digits = start..start + LENGTH;
            let is_valid = || Ssin::parse(&self.digits[digits.clone()]).is_ok();
            if self.has_form_of_ssin(&digits, is_valid) {
                all.push((digits.clone(), is_valid()));
            }
        }
        let integers = self.groups.iter().filter(|group| self.is_integer(group));
        all.extend(integers.map(|group| (group.in_digits.clone(), true)));
        all.extend(self.groups.windows(2).filter_map(|pair| self.float(pair)));
        all
    }

    /// Judges eleven digits by their grouping. The less usual that is, the more must speak for it:
    /// one number in 120 is valid by chance.
    fn has_form_of_ssin(&self, digits: &Range<usize>, is_valid: impl Fn() -> bool) -> bool {
        let groups = self.covering(digits);
        let gap = |pair: &[Group]| &self.text[pair[0].in_text.end..pair[1].in_text.start];
        let range = self.range_of(digits.clone());
        let is_list = || self.text[range.clone()].contains([',', '|', '\n']);
        match self.breaks(digits)[..] {
            [2, 4, 6, 9] | [6, 9] if !is_list() => true,
            _ if !self.is_whole(digits) => false,
            [] => !is_in_hex_id(self.text, range) || is_valid(),
            [6] if !is_list() => true,
            [6] | [9] | [2, 4, 6] | [6, 9] | [2, 4, 6, 9] => is_valid(),
            // Two other groups are a decimal fraction.
            [_] => false,
            _ => {
                groups.windows(2).all(|pair| gap(pair) == gap(groups))
                    && self.text[range.clone()].parse::<Ipv4Addr>().is_err()
                    && !is_in_hex_id(self.text, range)
                    && is_valid()
            }
        }
    }

    /// Returns whether the group is a valid SSIN that lost its leading zeros, or gained some.
    fn is_integer(&self, group: &Group) -> bool {
        const NEARBY: usize = 40;
        let written = &self.digits[group.in_digits.clone()];
        let digits = written.trim_start_matches('0');
        if digits.len() < FEWEST_DIGITS || Ssin::parse(&format!("{digits:0>LENGTH$}")).is_err() {
            return false;
        }
        let Range { start, end } = group.in_text;
        let (before, after) = (&self.text[..start], &self.text[end..]);
        let whole = before.strip_suffix(['.', ',']);
        let is_fraction = whole.is_some_and(|whole| whole.ends_with(char::is_numeric));
        let is_in_word =
            before.ends_with(char::is_alphanumeric) || after.starts_with(char::is_alphanumeric);
        // Shorter numbers are common, such as dates and sizes, so they need a word beside them.
        let is_named = || {
            let start = self.text.floor_char_boundary(start.saturating_sub(NEARBY));
            let near = self.text[start..self.text.floor_char_boundary(end + NEARBY)].to_lowercase();
            let words = ["ssin", "niss", "insz", "inss"];
            words.iter().any(|word| near.contains(word))
        };
        !is_fraction && !is_in_word && (written.len() >= STEM || is_named())
    }

    /// Recognises an SSIN that was printed as a float, such as `8.5073003328E10`.
    fn float(&self, pair: &[Group]) -> Option<(Range<usize>, bool)> {
        let [whole, fraction] = pair else { return None };
        let (power, _) = exponent(&self.text[fraction.in_text.end..])?;
        let digits = whole.in_digits.start..fraction.in_digits.end;
        let (written, length) = (&self.digits[digits.clone()], power + 1);
        let is_valid =
            Ssin::parse(&format!("{:0>LENGTH$}", format!("{written:0<length$}"))).is_ok();
        let is_suspect = is_valid || written.len() == LENGTH && length == LENGTH;
        (whole.in_digits.len() == 1 && is_suspect).then_some((digits, is_valid))
    }
}

/// Reads an exponent that an SSIN can have from the start of `text`. Returns it with its length.
fn exponent(text: &str) -> Option<(usize, usize)> {
    let rest = text.strip_prefix(['e', 'E'])?;
    let rest = rest.strip_prefix('+').unwrap_or(rest);
    let after = rest.trim_start_matches(|character: char| character.is_ascii_alphanumeric());
    let power = rest[..rest.len() - after.len()].parse().ok()?;
    (7..LENGTH)
        .contains(&power)
        .then_some((power, text.len() - after.len()))
}

/// Returns whether `number` is part of a long hexadecimal id. Trace ids and hashes hold eleven
/// digits in a row by chance, and a help desk needs them intact.
fn is_in_hex_id(text: &str, number: Range<usize>) -> bool {
    const NEIGHBOURS: usize = 13;
    let is_hex = |c: &char| c.is_ascii_hexdigit() || *c == '-';
    let before = text[..number.start].chars().rev().take_while(is_hex);
    let after = text[number.end..].chars().take_while(is_hex);
    let near = before.take(NEIGHBOURS).chain(after.take(NEIGHBOURS));
    near.filter(char::is_ascii_hexdigit).count() >= NEIGHBOURS
}
