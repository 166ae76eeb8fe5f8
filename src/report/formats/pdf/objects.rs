//! Numbers the objects of a PDF, and compresses its streams.

use std::io::{self, Write};

use flate2::Compression;
use flate2::write::ZlibEncoder;
use pdf_writer::{Filter, Pdf, Ref};

/// A PDF under construction, with the next free object id.
pub struct Objects {
    pub pdf: Pdf,
    next: Ref,
}

impl Objects {
    pub fn new() -> Self {
        let (pdf, next) = (Pdf::new(), Ref::new(1));
        Self { pdf, next }
    }

    pub fn new_id(&mut self) -> Ref {
        self.next.bump()
    }

    pub fn add_stream(&mut self, bytes: &[u8]) -> io::Result<Ref> {
        let (id, compressed) = (self.new_id(), compressed(bytes)?);
        self.pdf.stream(id, &compressed).filter(Filter::FlateDecode);
        Ok(id)
    }
}

pub fn compressed(bytes: &[u8]) -> io::Result<Vec<u8>> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes)?;
    encoder.finish()
}
