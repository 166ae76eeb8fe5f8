//! Validates the number of a patient's eID or ISI+ card (§5.3).

const EID_LENGTH: usize = 12;
const ISI_PLUS_LENGTH: usize = 10;
pub const WRONG_CHECKSUM: &str = "it has an incorrect checksum";

/// Returns why a card number is invalid, if it is. No checksum rule is published for ISI+ numbers,
/// so any ten digits pass.
pub fn check_card_number(text: &str) -> Result<(), &'static str> {
    if !text.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err("it must only contain digits");
    }
    match (text.len(), text.parse::<u64>()) {
        (ISI_PLUS_LENGTH, _) => Ok(()),
        (EID_LENGTH, Ok(number)) if number % 100 == eid_check(number / 100) => Ok(()),
        (EID_LENGTH, _) => Err(WRONG_CHECKSUM),
        _ => Err("it has an incorrect length"),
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
            ("591201099900", Err(WRONG_CHECKSUM)),
            ("000001103225", Err(WRONG_CHECKSUM)),
            ("0123456789", Ok(())),
            ("59119170645", Err("it has an incorrect length")),
            ("", Err("it has an incorrect length")),
            ("+91191706458", Err("it must only contain digits")),
        ];
        for (number, class) in table {
            assert_eq!(check_card_number(number), class, "{number}");
        }
    }
}
