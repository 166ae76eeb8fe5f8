//! Parses as much of ASN.1 BER as a keystore needs, including indefinite lengths and chunked
//! strings.

const CONSTRUCTED: u8 = 0x20;
const INTEGER: u8 = 0x02;
const OBJECT_IDENTIFIER: u8 = 0x06;
const MAX_DEPTH: usize = 32;

/// One ASN.1 value. An accessor returns `None` if the value is of another kind.
pub struct Element<'a> {
    tag: u8,
    /// The whole encoding, with tag and length.
    pub encoded: &'a [u8],
    content: Content<'a>,
}

enum Content<'a> {
    Primitive(&'a [u8]),
    Constructed(Vec<Element<'a>>),
}

impl<'a> Element<'a> {
    /// Parses the first value in `bytes`. Trailing bytes are ignored, as Java ignores them.
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        Self::take(&mut bytes, 0)
    }

    pub fn items(&self) -> Option<&[Self]> {
        match &self.content {
            Content::Constructed(items) => Some(items),
            Content::Primitive(_) => None,
        }
    }

    pub fn item(&self, index: usize) -> Option<&Self> {
        self.items()?.get(index)
    }

    /// Returns the bytes of a string. Chunks are joined, and an explicit tag is skipped.
    pub fn octets(&self) -> Vec<u8> {
        match &self.content {
            Content::Primitive(bytes) => bytes.to_vec(),
            Content::Constructed(chunks) => chunks.iter().flat_map(Self::octets).collect(),
        }
    }

    /// Returns a non-negative integer. One that is too large becomes `u32::MAX`.
    pub fn number(&self) -> Option<u32> {
        let bytes = self.primitive(INTEGER)?;
        let append = |number: u32, byte: &u8| number.saturating_mul(256) | u32::from(*byte);
        (*bytes.first()? < 0x80).then(|| bytes.iter().fold(0, append))
    }

    /// Returns an object identifier in dotted form.
    pub fn oid(&self) -> Option<String> {
        let append = |arc: u64, byte: &u8| Some(arc.checked_mul(128)? | u64::from(byte & 0x7f));
        let mut arcs = (self.primitive(OBJECT_IDENTIFIER)?)
            .split_inclusive(|byte| *byte < 0x80)
            .map(|bytes| bytes.iter().try_fold(0, append));
        // The first two arcs share one number.
        let both = arcs.next()??;
        let first = (both / 40).min(2);
        let start = format!("{first}.{}", both - first * 40);
        arcs.try_fold(start, |oid, arc| Some(format!("{oid}.{}", arc?)))
    }

    fn primitive(&self, tag: u8) -> Option<&'a [u8]> {
        match self.content {
            Content::Primitive(bytes) if self.tag == tag => Some(bytes),
            _ => None,
        }
    }

    /// Parses one value from the front of `input`, and advances `input` past it.
    fn take(input: &mut &'a [u8], depth: usize) -> Option<Self> {
        if depth > MAX_DEPTH {
            return None;
        }
        let start = *input;
        let tag = *input.split_off_first()?;
        let mut items = Vec::new();
        let content = match (take_length(input)?, tag & CONSTRUCTED != 0) {
            (Length::Definite(length), false) => Content::Primitive(input.split_off(..length)?),
            (Length::Definite(length), true) => {
                let mut inner = input.split_off(..length)?;
                while !inner.is_empty() {
                    items.push(Self::take(&mut inner, depth + 1)?);
                }
                Content::Constructed(items)
            }
            (Length::Indefinite, true) => {
                while !input.starts_with(&[0, 0]) {
                    items.push(Self::take(input, depth + 1)?);
                }
                input.split_off(..2)?;
                Content::Constructed(items)
            }
            (Length::Indefinite, false) => return None,
        };
        Some(Self {
            tag,
            encoded: start.get(..start.len() - input.len())?,
            content,
        })
    }
}

enum Length {
    Definite(usize),
    /// The content ends at two zero bytes.
    Indefinite,
}

fn take_length(input: &mut &[u8]) -> Option<Length> {
    let append = |length: usize, byte: &u8| Some(length.checked_mul(256)? | usize::from(*byte));
    match usize::from(*input.split_off_first()?) {
        short @ ..0x80 => Some(Length::Definite(short)),
        0x80 => Some(Length::Indefinite),
        long => (input.split_off(..long - 0x80)?.iter())
            .try_fold(0, append)
            .map(Length::Definite),
    }
}
