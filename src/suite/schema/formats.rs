//! Defines the known values of `format`: those of JSON Schema, under every draft, and those that
//! OpenAPI adds.

use std::ops::RangeInclusive;
use std::sync::{LazyLock, OnceLock};

use jsonschema::{Draft, ValidationOptions};
use serde_json::{Number, json};

const INTEGERS: [(&str, RangeInclusive<i128>); 8] = [
    ("int8", i8::MIN as i128..=i8::MAX as i128),
    ("int16", i16::MIN as i128..=i16::MAX as i128),
    ("int32", i32::MIN as i128..=i32::MAX as i128),
    ("int64", i64::MIN as i128..=i64::MAX as i128),
    ("uint8", 0..=u8::MAX as i128),
    ("uint16", 0..=u16::MAX as i128),
    ("uint32", 0..=u32::MAX as i128),
    ("uint64", 0..=u64::MAX as i128),
];

/// These formats only tell a code generator or a form how to hold a value, so any value fits.
const HINTS: [&str; 6] = ["float", "double", "decimal", "byte", "binary", "password"];

static KNOWN: LazyLock<Vec<String>> = LazyLock::new(|| {
    let options = options();
    let names = options.known_formats(Draft::default()).into_iter();
    names.map(str::to_owned).collect()
});

pub fn known_formats() -> impl Iterator<Item = &'static str> {
    KNOWN.iter().map(String::as_str)
}

/// Returns validator options under which every format is asserted and an unknown format is an
/// error.
pub fn options() -> ValidationOptions<'static> {
    let asserting = || jsonschema::options().should_validate_formats(true);
    let plain = asserting();
    let mut options = asserting().should_ignore_unknown_formats(false);
    for (name, range) in INTEGERS {
        options = options.with_number_format(name, move |number| is_within(number, &range));
    }
    for name in HINTS {
        options = options.with_format(name, |_| true);
    }
    // People write `uuid` and the like under drafts that predate those formats, so the newer
    // formats are registered for every draft.
    let formats = plain.known_formats(Draft::default()).into_iter();
    for name in formats.filter(|name| !plain.is_known_format(Draft::Draft4, name)) {
        let (schema, validator) = (json!({ "format": name }), OnceLock::new());
        options = options.with_format(name, move |text| {
            let validator = validator
                .get_or_init(|| asserting().build(&schema).ok())
                .as_ref();
            validator.is_some_and(|validator| validator.is_valid(&text.into()))
        });
    }
    options
}

fn is_within(number: &Number, range: &RangeInclusive<i128>) -> bool {
    // Parsing rounds a number just below the lowest int64 up to that bound, so a float at the bound
    // is refused.
    let is_whole = |float: &f64| float.fract() == 0.0 && *float > i64::MIN as f64;
    let float = number.as_f64().filter(is_whole).map(|float| float as i128);
    let whole = number.as_i128().or(float);
    whole.is_some_and(|whole| range.contains(&whole))
}
