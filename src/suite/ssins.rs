//! What the engine knows of the Belgian SSIN, the number by which a case names a patient.

use crate::results::Redactor;
use crate::results::ssin::{LENGTH, Ssin};

/// Stands for a patient while a suite is loaded. It is a documentation number of python-stdnum.
pub const SAMPLE: &str = "85073003328";

type Corrupt = fn(&Ssin) -> String;

/// The template filters that each make a valid SSIN invalid in one way.
pub const FILTERS: [(&str, Corrupt); 5] = [
    ("with_wrong_checksum", Ssin::with_wrong_checksum),
    ("with_impossible_month", Ssin::with_impossible_month),
    ("with_letter", Ssin::with_letter),
    ("too_short", Ssin::too_short),
    ("too_long", Ssin::too_long),
];

/// Words that mark a column of SSINs when its heading contains them, in English, French and Dutch.
const COLUMN_WORDS: &str = "ssin niss insz inss patient patiënt rijksregister rrn nationa";

/// Whether reports would mask a part of this text. A case's name is shown unmasked everywhere.
pub fn needs_masking(text: &str) -> bool {
    Redactor::default().text(text) != text
}

/// Whether a table's cell is a number at least as long as an SSIN.
pub fn is_identifier(cell: &str) -> bool {
    cell.len() >= LENGTH && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether a spreadsheet has stripped the leading zero of an SSIN in a table's cell.
pub fn lost_leading_zero(column: &str, cell: &str) -> bool {
    let column = column.to_lowercase().replace("international", "");
    COLUMN_WORDS.split(' ').any(|word| column.contains(word)) && Ssin::lacks_leading_zeros(cell)
}
