//! Parses the Belgian social security number (SSIN), and derives invalid numbers for tests.

use std::fmt;

pub const LENGTH: usize = 11;

/// A valid SSIN: eleven digits with a possible month and a correct checksum.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Ssin(String);

/// The four ways in which an SSIN can be invalid, according to §8.1.3 of the cookbook.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SsinError {
    #[error("it holds something other than digits")]
    NotDigits,
    #[error("it does not have 11 digits")]
    Length,
    #[error("its last two digits do not fit the first nine")]
    Checksum,
    #[error("its month is impossible")]
    Malformed,
}

impl Ssin {
    pub fn parse(text: &str) -> Result<Self, SsinError> {
        if !text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(SsinError::NotDigits);
        }
        if text.len() != LENGTH {
            return Err(SsinError::Length);
        }
        if !check_digits(&text[..9]).contains(&number(&text[9..])) {
            return Err(SsinError::Checksum);
        }
        // BIS numbers add 20 or 40 to the month. The day is not checked, because validators
        // disagree on it.
        if !matches!(number(&text[2..4]), 0..=12 | 20..=32 | 40..=52) {
            return Err(SsinError::Malformed);
        }
        Ok(Self(text.to_owned()))
    }

    /// Completes the nine digits of a birth date and a counter with their check digits.
    pub fn from_stem(stem: &str, is_born_from_2000: bool) -> Result<Self, SsinError> {
        let check = check_digits(stem)[usize::from(is_born_from_2000)];
        Self::parse(&format!("{stem}{check:02}"))
    }

    /// Parses an SSIN that may have separators, as an identity card prints it: `85.07.30-033.28`.
    pub fn parse_typed(text: &str) -> Result<Self, SsinError> {
        let is_separator =
            |c: char| c.is_whitespace() || matches!(c, '.' | '-' | '\u{2010}'..='\u{2014}');
        Self::parse(&text.replace(is_separator, ""))
    }

    /// Whether the text is an SSIN that lost its leading zeros by being read as a number.
    pub fn lacks_leading_zeros(text: &str) -> bool {
        (7..LENGTH).contains(&text.len()) && Self::parse(&format!("{text:0>LENGTH$}")).is_ok()
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// Returns this number with check digits that are wrong for both centuries.
    pub fn with_wrong_checksum(&self) -> String {
        let stem = &self.0[..9];
        let right = check_digits(stem);
        let wrong = (10..13).find(|check| !right.contains(check)).unwrap_or(0);
        format!("{stem}{wrong:02}")
    }

    /// Returns this number with month 13 and a correct checksum.
    pub fn with_impossible_month(&self) -> String {
        let stem = format!("{}13{}", &self.0[..2], &self.0[4..9]);
        let [before_2000, _] = check_digits(&stem);
        format!("{stem}{before_2000:02}")
    }

    pub fn with_letter(&self) -> String {
        format!("{}A", &self.0[..LENGTH - 1])
    }

    /// Returns this number with one digit less. A leading zero is dropped if there is one, because
    /// a service that parses the SSIN as a number would wrongly accept that.
    pub fn too_short(&self) -> String {
        let without_zero = self.0.strip_prefix('0');
        without_zero.unwrap_or(&self.0[..LENGTH - 1]).to_owned()
    }

    /// Returns this number as an identity card prints it: `85.07.30-033.28`.
    pub fn punctuated(&self) -> String {
        let [year, month, day, counter, check] =
            [0..2, 2..4, 4..6, 6..9, 9..11].map(|at| &self.0[at]);
        format!("{year}.{month}.{day}-{counter}.{check}")
    }

    pub fn too_long(&self) -> String {
        format!("{}0", self.0)
    }
}

/// Returns the check digits for a birth before 2000 and for a birth from 2000. Either makes a
/// number valid.
fn check_digits(stem: &str) -> [u64; 2] {
    [0, 2_000_000_000].map(|century| 97 - (century + number(stem)) % 97)
}

fn number(digits: &str) -> u64 {
    digits.parse().unwrap_or(0)
}

/// Hides the number, so that it cannot leak through debug output.
impl fmt::Debug for Ssin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Ssin(..)")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::seeded;
    use proptest::prelude::*;

    // These numbers come from the documentation of python-stdnum and belgif/rest-problem-java.
    #[test]
    fn documented_numbers_fall_in_their_class() {
        let valid = "85073003328 17073003384 75060898009 98472899765 01490700185 75260898052 \
                     81050003552 81000003517 00000100195 00003241778";
        for text in valid.split_whitespace() {
            assert!(Ssin::parse(text).is_ok(), "{text}");
        }
        for text in ["85133000105", "85333000148", "85533000191"] {
            assert_eq!(Ssin::parse(text), Err(SsinError::Malformed));
        }
        assert_eq!(Ssin::parse("81050103521"), Err(SsinError::Checksum));
    }

    #[test]
    fn printed_form_is_read() {
        assert_eq!(
            Ssin::parse_typed(" 85.07.30-033.28 "),
            Ssin::parse("85073003328")
        );
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn each_probe_has_its_own_error(
            stem in "[0-9]{2}[024][1-9][012][1-8][0-9]{3}",
            century in 0..2usize,
        ) {
            let ssin = Ssin::parse(&format!("{stem}{:02}", check_digits(&stem)[century])).unwrap();
            prop_assert_eq!(Ssin::parse(&ssin.with_wrong_checksum()), Err(SsinError::Checksum));
            prop_assert_eq!(Ssin::parse(&ssin.with_impossible_month()), Err(SsinError::Malformed));
            prop_assert_eq!(Ssin::parse(&ssin.with_letter()), Err(SsinError::NotDigits));
            prop_assert_eq!(Ssin::parse(&ssin.too_short()), Err(SsinError::Length));
            prop_assert_eq!(Ssin::parse(&ssin.too_long()), Err(SsinError::Length));
        }

        #[test]
        fn any_accepted_text_is_eleven_digits(text in "[0-9]{9,12}|\\PC{0,14}") {
            if let Ok(ssin) = Ssin::parse_typed(&text) {
                prop_assert_eq!(ssin.as_str().bytes().filter(u8::is_ascii_digit).count(), LENGTH);
            }
        }
    }
}
