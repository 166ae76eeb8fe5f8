//! Decodes a file's bytes into text, whichever editor saved them.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

const MAX_FILE_MIB: u64 = 4;

pub fn read_text(path: &Path) -> Result<String> {
    decode(&read_bytes(path)?).with_context(|| format!("cannot read {}", path.display()))
}

pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let limit = MAX_FILE_MIB << 20;
    let mut bytes = Vec::with_capacity(4096);
    File::open(path)
        .and_then(|file| file.take(limit + 1).read_to_end(&mut bytes))
        .with_context(|| format!("cannot read {}", path.display()))?;
    ensure!(
        bytes.len() as u64 <= limit,
        "{} is larger than the limit of {MAX_FILE_MIB} MiB; split it",
        path.display()
    );
    Ok(bytes)
}

/// Reads UTF-8, UTF-16 and Windows-1252. Lines end in `\n` afterwards.
pub fn decode(bytes: &[u8]) -> Result<String> {
    let encoding = encoding_of(bytes)?;
    let name = encoding.name();
    let text = encoding
        .decode_without_bom_handling_and_without_replacement(bytes)
        .with_context(|| format!("it is damaged {name} text; save it again as UTF-8"))?;
    ensure!(
        !text.contains('\0'),
        "it is not text in UTF-8, UTF-16 or Windows-1252; save it as UTF-8"
    );
    let text = text.trim_start_matches('\u{feff}');
    // DOS tools end a file with Ctrl-Z.
    let text = text.trim_end_matches('\u{1a}');
    // A CRLF file that is converted a second time has two CRs on each line.
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n");
    Ok(text.replace('\r', "\n"))
}

fn encoding_of(bytes: &[u8]) -> Result<&'static Encoding> {
    if let Some((encoding, _)) = Encoding::for_bom(bytes) {
        return Ok(encoding);
    }
    // UTF-16 without a byte-order mark shows by the zero byte of its first character.
    match bytes {
        [1..=255, 0, ..] => return Ok(UTF_16LE),
        [0, 1..=255, ..] => return Ok(UTF_16BE),
        _ => {}
    }
    let Err(error) = str::from_utf8(bytes) else {
        return Ok(UTF_8);
    };
    // With `Ã©` beside a lone `é`, either encoding would garble a part of the file. Other byte pairs, such as `É` and a
    // no-break space, are valid UTF-8 only by chance.
    let is_accented = |c: char| matches!(c, '\u{a0}'..='\u{ff}' | '\u{2010}'..='\u{20ac}');
    let mut chunks = bytes.utf8_chunks();
    if chunks.any(|chunk| chunk.valid().contains(is_accented)) {
        let line = memchr::memchr_iter(b'\n', &bytes[..error.valid_up_to()]).count() + 1;
        bail!("it mixes UTF-8 with another encoding, first on line {line}; save it again as UTF-8");
    }
    Ok(WINDOWS_1252)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_usual_encoding_gives_the_same_text() {
        let saved = "titre: Révoqué €\r\nb: 1\r\n";
        let utf16 = |to_bytes: fn(u16) -> [u8; 2], mark: &str| -> Vec<u8> {
            format!("{mark}{saved}")
                .encode_utf16()
                .flat_map(to_bytes)
                .collect()
        };
        for bytes in [
            saved.into(),
            format!("\u{feff}{saved}").into(),
            saved.replace("\r\n", "\r").into(),
            WINDOWS_1252.encode(saved).0.into_owned(),
            utf16(u16::to_le_bytes, "\u{feff}"),
            utf16(u16::to_be_bytes, "\u{feff}"),
            utf16(u16::to_le_bytes, ""),
            utf16(u16::to_be_bytes, ""),
        ] {
            assert_eq!(decode(&bytes).unwrap(), "titre: Révoqué €\nb: 1\n");
        }
    }

    #[test]
    fn what_cannot_be_read_for_sure_is_refused() {
        let error = |bytes: &[u8]| decode(bytes).unwrap_err().to_string();
        assert!(error(b"a: \xc3\xa9\nb: \xe9\n").contains("line 2"));
        assert!(error(b"PK\x03\x04\0\0").contains("not text"));
        assert!(error(b"\xff\xfea\0b").contains("damaged UTF-16"));
    }
}
