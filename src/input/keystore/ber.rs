//! Parses as much of ASN.1 BER as a keystore needs, with indefinite lengths and chunked strings.
//! The crate `der` would refuse a length with leading zeros, which BER allows.

const CONSTRUCTED: u8 = 0x20;
const INTEGER: u8 = 0x02;
const OBJECT_IDENTIFIER: u8 = 0x06;
/// In place of a length, this says that the content ends at two zero bytes.
const INDEFINITE: u8 = 0x80;
const MAX_DEPTH: usize = 32;

/// One ASN.1 value. An accessor returns `None` if the value is of another kind.
pub struct Element<'a> {
    tag: u8,
    /// The whole encoding, with tag and length.
    pub encoded: &'a [u8],
    /// The bytes of a primitive value.
    content: &'a [u8],
    /// The parts of a constructed value.
    items: Vec<Element<'a>>,
}

impl<'a> Element<'a> {
    /// Parses the first value in `bytes`. Trailing bytes are ignored, as Java ignores them.
    pub fn parse(mut bytes: &'a [u8]) -> Option<Self> {
        Self::take(&mut bytes, 0)
    }

    pub fn items(&self) -> Option<&[Self]> {
        (self.tag & CONSTRUCTED != 0).then_some(&self.items)
    }

    pub fn item(&self, index: usize) -> Option<&Self> {
        self.items()?.get(index)
    }

    /// Returns the items of the second item, which is where an algorithm has its parameters.
    pub fn parameters(&self) -> Option<&[Self]> {
        self.item(1)?.items()
    }

    /// Returns the bytes of a string. Chunks are joined, and an explicit tag is skipped.
    pub fn octets(&self) -> Vec<u8> {
        match self.items() {
            Some(chunks) => chunks.iter().flat_map(Self::octets).collect(),
            None => self.content.to_vec(),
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
        let mut arcs = self
            .primitive(OBJECT_IDENTIFIER)?
            .split_inclusive(|byte| *byte < 0x80)
            .map(|bytes| bytes.iter().try_fold(0, append));
        // The first two arcs share one number.
        let both = arcs.next()??;
        let first = (both / 40).min(2);
        let start = format!("{first}.{}", both - first * 40);
        arcs.try_fold(start, |oid, arc| Some(format!("{oid}.{}", arc?)))
    }

    fn primitive(&self, tag: u8) -> Option<&'a [u8]> {
        (self.tag == tag).then_some(self.content)
    }

    /// Parses one value from the front of `input`, and advances `input` past it.
    fn take(input: &mut &'a [u8], depth: usize) -> Option<Self> {
        if depth > MAX_DEPTH {
            return None;
        }
        let start = *input;
        let tag = *input.split_off_first()?;
        let (mut content, mut items) = (&[][..], Vec::new());
        if tag & CONSTRUCTED == 0 {
            content = take_content(input)?;
        } else if let Some(rest) = input.strip_prefix(&[INDEFINITE]) {
            *input = rest;
            while !input.starts_with(&[0, 0]) {
                items.push(Self::take(input, depth + 1)?);
            }
            input.split_off(..2)?;
        } else {
            let mut inner = take_content(input)?;
            while !inner.is_empty() {
                items.push(Self::take(&mut inner, depth + 1)?);
            }
        }
        Some(Self {
            tag,
            encoded: start.get(..start.len() - input.len())?,
            content,
            items,
        })
    }
}

/// Takes a definite length from the front of `input`, and then that many bytes.
fn take_content<'a>(input: &mut &'a [u8]) -> Option<&'a [u8]> {
    let append = |length: usize, byte: &u8| Some(length.checked_mul(256)? | usize::from(*byte));
    let length = match usize::from(*input.split_off_first()?) {
        short @ ..0x80 => short,
        0x80 => return None,
        long => input.split_off(..long - 0x80)?.iter().try_fold(0, append)?,
    };
    input.split_off(..length)
}
