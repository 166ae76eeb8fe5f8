//! Decodes the escapes in a text, so that a value is found however a server escaped it.

use std::ops::Range;
use std::sync::LazyLock;

use percent_encoding::percent_decode_str;
use regex::Regex;

/// JSON in a JSON string, in a gateway's HTML page, in a URL is four levels deep.
const MAX_LEVELS: usize = 4;

/// Matches the escape of one character in a URL, JSON, JavaScript or HTML.
static ESCAPE: LazyLock<Regex> = LazyLock::new(|| {
    let (hex, more) = ("[0-9a-f]", "(?:%[89ab][0-9a-f])");
    let percent = format!("%[cd]{hex}{more}|%e{hex}{more}{{2}}|%f{hex}{more}{{3}}|%{hex}{{2}}");
    let unicode = format!(r"\\ud[89ab]{hex}{{2}}\\u{hex}{{4}}|\\u{hex}{{4}}|\\x{hex}{{2}}");
    let html = format!("&#x{hex}{{1,6}};|&#[0-9]{{1,7}};|&[a-z]{{2,10}};");
    let pattern = format!(r#"(?-u)(?i:{percent}|{unicode}|{html})|\\[\\/"'bfnrt]"#);
    Regex::new(&pattern).expect("a valid pattern")
});

/// A text at each level of decoding. Level 0 is the text as it was written.
pub struct Decoded<'a> {
    written: &'a str,
    levels: Vec<Level>,
}

/// A text with one level of escapes decoded.
#[derive(Default)]
struct Level {
    text: String,
    /// The end offset of each escape, first in `text` and then in the level before.
    ends: Vec<(usize, usize)>,
}

impl<'a> Decoded<'a> {
    pub fn of(written: &'a str) -> Self {
        let mut levels: Vec<Level> = Vec::new();
        while levels.len() < MAX_LEVELS
            && let Some(next) = Level::of(levels.last().map_or(written, |level| &level.text))
        {
            levels.push(next);
        }
        Self { written, levels }
    }

    /// Iterates over the levels with their texts, from the most decoded to the written one.
    pub fn levels(&self) -> impl Iterator<Item = (usize, &str)> {
        (0..=self.levels.len()).rev().map(|level| match level {
            0 => (level, self.written),
            _ => (level, self.levels[level - 1].text.as_str()),
        })
    }

    pub fn is_deepest(&self, level: usize) -> bool {
        level == self.levels.len()
    }

    /// Returns the range of the written text that `part` of this level was decoded from.
    pub fn origin(&self, level: usize, part: Range<usize>) -> Range<usize> {
        let outwards = self.levels[..level].iter().rev();
        outwards.fold(part, |part, level| {
            level.origin(part.start)..level.origin(part.end)
        })
    }
}

impl Level {
    /// Returns `None` if `text` has no escapes.
    fn of(text: &str) -> Option<Self> {
        memchr::memchr3(b'%', b'\\', b'&', text.as_bytes())?;
        let (mut level, mut done) = (Self::default(), 0);
        for escape in ESCAPE.find_iter(text) {
            if let Some(meant) = decode(escape.as_str()) {
                level.text.push_str(&text[done..escape.start()]);
                level.text.push(meant);
                done = escape.end();
                level.ends.push((level.text.len(), done));
            }
        }
        if done == 0 {
            return None;
        }
        level.text.push_str(&text[done..]);
        Some(level)
    }

    fn origin(&self, at: usize) -> usize {
        let before = &self.ends[..self.ends.partition_point(|(end, _)| *end <= at)];
        let (end, end_before) = before.last().copied().unwrap_or_default();
        end_before + (at - end)
    }
}

fn decode(escape: &str) -> Option<char> {
    let text = match escape.as_bytes() {
        // A single byte that is not ASCII can only be Latin-1.
        [b'%', digits @ ..] | [b'\\', b'x', digits @ ..] if digits.len() == 2 => {
            return hex::decode(digits).ok()?.pop().map(char::from);
        }
        [b'%', ..] => percent_decode_str(escape).decode_utf8().ok()?,
        [b'&', ..] => html_escape::decode_html_entities(escape),
        br"\'" => return Some('\''),
        br#"\""# => return Some('"'),
        _ => serde_json::from_str(&format!("\"{escape}\"")).ok()?,
    };
    if text == escape {
        return None;
    }
    text.chars().next()
}
