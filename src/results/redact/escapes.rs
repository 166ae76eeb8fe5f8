//! Decodes the escapes in a text, so that a secret is found however a server escaped it.

use std::ops::Range;
use std::sync::LazyLock;

use regex::Regex;

/// Matches percent escapes, JSON escapes, and HTML's numeric and named character references.
static ESCAPE: LazyLock<Option<Regex>> = LazyLock::new(|| {
    let hex = "[0-9A-Fa-f]";
    Regex::new(&format!(
        r"%{hex}{{2}}|\\u{hex}{{4}}|\\/|&#[xX]{hex}{{1,6}};|&#[0-9]{{1,7}};|&(?:amp|lt|gt|quot|apos|plus|sol|equals);"
    ))
    .ok()
});

/// A text with its escapes decoded, which can map a position back to the original text.
#[derive(Default)]
pub struct Unescaped {
    pub bytes: Vec<u8>,
    /// The end offset of each escape, first in `bytes` and then in the original text.
    ends: Vec<(usize, usize)>,
}

impl Unescaped {
    /// Decodes `text`. Returns `None` if it has no escapes.
    pub fn of(text: &str) -> Option<Self> {
        memchr::memchr3(b'%', b'\\', b'&', text.as_bytes())?;
        let (mut plain, mut done) = (Self::default(), 0);
        for escape in ESCAPE.as_ref()?.find_iter(text) {
            if let Some(meant) = decode(escape.as_str()) {
                plain.bytes.extend(text[done..escape.start()].bytes());
                plain.bytes.extend(meant);
                done = escape.end();
                plain.ends.push((plain.bytes.len(), done));
            }
        }
        (done > 0).then(|| {
            plain.bytes.extend(text[done..].bytes());
            plain
        })
    }

    /// Returns the range of the original text that the range `part` of `bytes` was decoded from.
    pub fn origin(&self, part: Range<usize>) -> Range<usize> {
        let in_text = |at: usize| {
            let before = &self.ends[..self.ends.partition_point(|(end, _)| *end <= at)];
            let (end, end_in_text) = before.last().copied().unwrap_or_default();
            end_in_text + (at - end)
        };
        in_text(part.start)..in_text(part.end)
    }
}

fn decode(escape: &str) -> Option<Vec<u8>> {
    let by_number = |digits, radix| char::from_u32(u32::from_str_radix(digits, radix).ok()?);
    let escape = escape.trim_end_matches(';');
    let meant = match escape.as_bytes() {
        [b'%', ..] => return hex::decode(&escape[1..]).ok(),
        [b'\\', b'u', ..] => by_number(&escape[2..], 16)?,
        [b'&', b'#', b'x' | b'X', ..] => by_number(&escape[3..], 16)?,
        [b'&', b'#', ..] => by_number(&escape[2..], 10)?,
        b"\\/" | b"&sol" => '/',
        b"&amp" => '&',
        b"&lt" => '<',
        b"&gt" => '>',
        b"&quot" => '"',
        b"&apos" => '\'',
        b"&plus" => '+',
        b"&equals" => '=',
        _ => return None,
    };
    Some(meant.to_string().into_bytes())
}
