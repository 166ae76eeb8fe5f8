//! The dossier: everything that a partner sends to eHealth, made from saved runs.

mod additions;
mod archive;
mod chapters;
mod defects;
mod first_page;
mod folder;
mod har;
mod mail;
mod manifest;
mod run;
mod samples;
mod signature;
mod subjects;
mod timeline;
mod verify;

#[cfg(test)]
mod tests;

use std::path::Path;

use anyhow::Result;
use jiff::Timestamp;

use super::document::Document;
use super::formats::{html, pdf};
use super::terminal;
use super::text::{Tone, wording};
pub use additions::Additions;
pub use folder::ensure_empty as ensure_empty_folder;
pub use mail::{DEFAULT_RECIPIENT, parse_address};
use run::Run;
pub(super) use run::Source;
pub use signature::Signer;
pub(super) use subjects::Subject;
pub use verify::verify;

const PDF_FILE: &str = "dossier.pdf";
const HTML_FILE: &str = "dossier.html";
const HAR_FILE: &str = "exchanges.har";
const ZIP_FILE: &str = "dossier.zip";
const MAIL_FILE: &str = "email.eml";

/// A file's path within the dossier, with `/` as the separator, and its content.
type DossierFile = (String, Vec<u8>);

/// Saved runs, oldest first. There is at least one, and all but those of `client` are on one target.
pub struct Dossier {
    older: Vec<Run>,
    newest: Run,
    pub additions: Additions,
}

impl Dossier {
    /// Writes every file of the dossier. The zip cannot hold its own checksum, so it has its own
    /// manifest, and the folder has a second manifest that also lists the zip and the e-mail.
    pub fn write(&self, folder: &Path, recipient: &str, signer: Option<&Signer>) -> Result<()> {
        let (document, now) = (self.document(), Timestamp::now());
        let pdf = pdf::render(&document)?;
        let mut page = Vec::new();
        html::write(&document, &self.deciding_results(), &mut page)?;
        let mut files = vec![
            (PDF_FILE.to_owned(), pdf.clone()),
            (HTML_FILE.to_owned(), page),
            (HAR_FILE.to_owned(), har::render(self)?),
        ];
        files.extend(self.runs().map(Run::to_file));
        files.extend(self.additions.files());
        files.extend(signer.map(|signer| signer.certificate.clone()));
        let seal = |files: &[DossierFile]| manifest::seal(files, self, now, signer);
        let zip = archive::zipped(files.iter().chain(&seal(&files)?), now)?;
        let mail = mail::draft(&document, self, recipient, &pdf, &zip)?;
        files.extend([(ZIP_FILE.to_owned(), zip), (MAIL_FILE.to_owned(), mail)]);
        files.extend(seal(&files)?);
        folder::write(folder, &files)
    }

    /// Returns styled text for the terminal. Its last line is the verdict.
    pub fn summary(&self, folder: &Path) -> String {
        let left_out = first_page::left_out(self).into_iter();
        let mut lines = Tone::Plain.lines(left_out.map(|line| format!("Left out: {line}")));
        lines.extend(Tone::Warn.lines(first_page::remarks(self)));
        lines.extend(Tone::Warn.lines(self.software().mismatch()));
        let draft = folder.join(MAIL_FILE);
        lines.push(Tone::Plain.line(format!("Draft e-mail, not sent: {}", draft.display())));
        let (reasons, report) = (self.verdict_reasons(), Some(folder.join(PDF_FILE)));
        let results = first_page::headline(self);
        lines.extend(terminal::verdict_lines(
            reasons,
            report,
            self.target(),
            &results,
        ));
        terminal::styled(&lines)
    }

    fn document(&self) -> Document {
        Document {
            title: "Test dossier",
            subtitle: "Test and performance results for the eHealth platform".into(),
            stamp: wording::stamp(self.target()),
            banner: first_page::banner(self),
            front: first_page::blocks(self),
            sections: chapters::all(self),
        }
    }
}
