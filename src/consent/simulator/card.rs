//! Validates the number of a patient's eID or ISI+ card (§5.3).

const EID_LENGTH: usize = 12;
const ISI_PLUS_LENGTH: usize = 10;

/// Why a card number is invalid.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum CardError {
    #[error("it must only contain digits")]
    NotDigits,
    #[error("it has an incorrect length")]
    Length,
    #[error("it has an incorrect checksum")]
    Checksum,
}

/// Checks a card number. No checksum rule is published for ISI+ numbers, so any ten digits pass.
pub fn check_card_number(text: &str) -> Result<(), CardError> {
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(CardError::NotDigits);
    }
    match (text.len(), text.parse::<u64>()) {
        (ISI_PLUS_LENGTH, _) => Ok(()),
        (EID_LENGTH, Ok(number)) if number % 100 == eid_check(number / 100) => Ok(()),
        (EID_LENGTH, _) => Err(CardError::Checksum),
        _ => Err(CardError::Length),
    }
}

fn eid_check(stem: u64) -> u64 {
    match stem % 97 {
        0 => 97,
        rest => rest,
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
            ("591201099900", Err(CardError::Checksum)),
            ("000001103225", Err(CardError::Checksum)),
            ("0123456789", Ok(())),
            ("59119170645", Err(CardError::Length)),
            ("", Err(CardError::Length)),
            ("+91191706458", Err(CardError::NotDigits)),
        ];
        for (number, class) in table {
            assert_eq!(check_card_number(number), class, "{number}");
        }
    }
}
