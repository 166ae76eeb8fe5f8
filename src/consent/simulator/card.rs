//! Validates the number of a patient's eID or ISI+ card (§5.3).

use std::fmt;

const EID_LENGTH: usize = 12;
const ISI_PLUS_LENGTH: usize = 10;

/// Why a card number is invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CardFault {
    NotDigits,
    Length,
    Checksum,
}

/// Checks a card number. No checksum rule is published for ISI+ numbers, so any ten digits pass.
pub fn check_card_number(text: &str) -> Result<(), CardFault> {
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(CardFault::NotDigits);
    }
    match (text.len(), text.parse::<u64>()) {
        (ISI_PLUS_LENGTH, _) => Ok(()),
        (EID_LENGTH, Ok(number)) if number % 100 == eid_check(number / 100) => Ok(()),
        (EID_LENGTH, _) => Err(CardFault::Checksum),
        _ => Err(CardFault::Length),
    }
}

fn eid_check(stem: u64) -> u64 {
    match stem % 97 {
        0 => 97,
        rest => rest,
    }
}

impl fmt::Display for CardFault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::NotDigits => "it must only contain digits",
            Self::Length => "it has an incorrect length",
            Self::Checksum => "it has an incorrect checksum",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    // The twelve-digit numbers are documentation numbers of python-stdnum.
    #[test]
    fn numbers_fall_in_their_class() {
        let table = [
            ("591191706458", Ok(())),
            ("591201099997", Ok(())),
            ("591201099900", Err(CardFault::Checksum)),
            ("000001103225", Err(CardFault::Checksum)),
            ("0123456789", Ok(())),
            ("59119170645", Err(CardFault::Length)),
            ("", Err(CardFault::Length)),
            ("+91191706458", Err(CardFault::NotDigits)),
        ];
        for (number, class) in table {
            assert_eq!(check_card_number(number), class, "{number}");
        }
    }
}
