//! The dossier: everything that a partner sends to eHealth, made from saved runs.

mod chapters;
mod defects;
mod first_page;
mod folder;
mod har;
mod mail;
mod manifest;
mod runs;
mod samples;
mod signature;
mod simplify;
mod verify;

#[cfg(test)]
mod tests;

use std::io::{Cursor, Write};
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use zip::write::{SimpleFileOptions, ZipWriter};

use super::document::Document;
use super::tone::Tone;
use super::{html, pdf, terminal, wording};
use crate::results::{Verdict, in_brussels};
pub use folder::ensure_empty as ensure_empty_folder;
pub use mail::{DEFAULT_RECIPIENT, parse_address};
use runs::DossierRuns;
pub use signature::DossierSigner;
pub use verify::verify;

const PDF_FILE: &str = "dossier.pdf";
const HTML_FILE: &str = "dossier.html";
const HAR_FILE: &str = "exchanges.har";
const ZIP_FILE: &str = "dossier.zip";
const MAIL_FILE: &str = "email.eml";

/// A file's path within the dossier, with `/` as the separator, and its content.
type DossierFile = (String, Vec<u8>);

/// A set of saved runs on one target, from which the dossier's files are written.
pub struct Dossier {
    runs: DossierRuns,
}

impl Dossier {
    pub fn load(folders: &[PathBuf]) -> anyhow::Result<Self> {
        DossierRuns::load(folders).map(|runs| Self { runs })
    }

    pub fn verdict(&self) -> Verdict {
        Verdict::worst_of(&self.runs.verdict_reasons())
    }

    pub fn write(
        &self,
        folder: &Path,
        recipient: &str,
        signer: Option<&DossierSigner>,
    ) -> anyhow::Result<()> {
        folder::write(folder, &self.files(recipient, signer)?)
    }

    /// Returns styled text for the terminal. Its last line is the verdict.
    pub fn summary(&self, folder: &Path) -> String {
        let mut lines = vec![Tone::Strong.line(format!("{}.", self.runs.headline()))];
        let remarks = first_page::remarks(&self.runs).into_iter();
        lines.extend(remarks.map(|remark| Tone::Warn.line(remark)));
        lines.extend(
            self.runs
                .software()
                .mismatch()
                .map(|text| Tone::Warn.line(text)),
        );
        let draft = folder.join(MAIL_FILE);
        lines.push(Tone::Plain.line(format!("Draft e-mail, not sent: {}", draft.display())));
        let (main_run, report) = (self.runs.main_run(), Some(folder.join(PDF_FILE)));
        lines.extend(terminal::verdict_lines(
            self.runs.verdict_reasons(),
            report,
            &main_run.target,
            &main_run.extent,
        ));
        terminal::styled(&lines)
    }

    /// Builds every file of the dossier. The zip cannot hold its own checksum, so it has its own
    /// manifest, and the folder has a second manifest that also lists the zip and the e-mail.
    fn files(
        &self,
        recipient: &str,
        signer: Option<&DossierSigner>,
    ) -> anyhow::Result<Vec<DossierFile>> {
        let (document, now) = (self.document(), Timestamp::now());
        let pdf = pdf::render(&document)?;
        let mut page = Vec::new();
        html::write(&document, &self.runs.deciding_results(), &mut page)?;
        let mut files = vec![
            (PDF_FILE.to_owned(), pdf.clone()),
            (HTML_FILE.to_owned(), page),
            (HAR_FILE.to_owned(), har::render(&self.runs)?),
        ];
        files.extend(
            self.runs
                .all()
                .map(|run| (run.path_in_dossier(), run.raw.clone())),
        );
        files.extend(signer.map(DossierSigner::certificate_file));
        let seal = |files: &[DossierFile]| manifest::seal(files, &self.runs, now, signer);
        let zip = zipped(files.iter().chain(&seal(&files)?), now)?;
        let mail = mail::draft(&document, &self.runs, recipient, &pdf, &zip)?;
        files.extend([(ZIP_FILE.to_owned(), zip), (MAIL_FILE.to_owned(), mail)]);
        files.extend(seal(&files)?);
        Ok(files)
    }

    fn document(&self) -> Document {
        Document {
            title: "Test dossier".into(),
            subtitle: "Test and performance results for the eHealth platform".into(),
            stamp: wording::stamp(&self.runs.main_run().target),
            banner: first_page::banner(&self.runs),
            front: first_page::blocks(&self.runs),
            sections: chapters::all(&self.runs),
        }
    }
}

fn zipped<'a>(
    files: impl Iterator<Item = &'a DossierFile>,
    now: Timestamp,
) -> anyhow::Result<Vec<u8>> {
    let now = in_brussels(now);
    let [month, day, hour, minute] =
        [now.month(), now.day(), now.hour(), now.minute()].map(i8::unsigned_abs);
    let modified =
        zip::DateTime::from_date_and_time(now.year().unsigned_abs(), month, day, hour, minute, 0);
    let options = SimpleFileOptions::default().last_modified_time(modified.unwrap_or_default());
    let mut zip = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in files {
        zip.start_file(name, options)?;
        zip.write_all(content)?;
    }
    Ok(zip.finish()?.into_inner())
}
