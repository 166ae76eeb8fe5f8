//! Builds the e-mail to eHealth, as a draft that a mail program can open.

use mail_builder::MessageBuilder;
use mail_builder::headers::raw::Raw;

use super::first_page::{self, brief};
use super::{Dossier, PDF_FILE, ZIP_FILE, defects};
use crate::input::InvalidValue;
use crate::report::document::Document;
use crate::report::text::wording;
use crate::results::{DeviationDetail, sha256};

/// The contact address that cookbook §7.1.3 names.
pub const DEFAULT_RECIPIENT: &str = "integration-support@ehealth.fgov.be";

/// The e-mail lists at most this many deviations. The attached report has more.
const MOST_DEVIATIONS: usize = 20;
const LONGEST_TEXT: usize = 80;

/// Accepts only a plain `user@host` address, so that the value cannot inject anything into a mail
/// header.
pub fn parse_address(text: &str) -> Result<String, InvalidValue> {
    let is_plain = |part: &str| {
        let is_allowed = |c: char| c.is_ascii_alphanumeric() || ".-_+'".contains(c);
        (1..=200).contains(&part.len()) && part.chars().all(is_allowed)
    };
    match text.split_once('@') {
        Some((user, host)) if is_plain(user) && is_plain(host) => Ok(text.into()),
        _ => Err(InvalidValue::new(
            "give one plain address, such as name@example.be",
        )),
    }
}

pub fn draft(
    document: &Document,
    dossier: &Dossier,
    recipient: &str,
    pdf: &[u8],
    zip: &[u8],
) -> anyhow::Result<Vec<u8>> {
    let zip_sum = sha256(zip);
    let mut message = MessageBuilder::new()
        .to(recipient)
        .subject(subject(document, dossier))
        // The default message id would reveal this computer's host name.
        .message_id(format!("{zip_sum:.32}@consent-check.invalid"))
        .header("X-Unsent", Raw::new("1"))
        .text_body(body(document, dossier, &zip_sum))
        .attachment("application/pdf", PDF_FILE, pdf)
        .attachment("application/zip", ZIP_FILE, zip);
    if let Some(partner) = dossier.partner()
        && let Ok(address) = parse_address(&partner.contact)
    {
        message = message.from((brief(&partner.name, LONGEST_TEXT), address));
    }
    Ok(message.write_to_vec()?)
}

/// Returns the title of the suite's specification, unless that is the Consent cookbook.
fn other_specification(dossier: &Dossier) -> Option<&str> {
    let suite = &dossier.main_run().results.as_ref()?.suite;
    let title = suite.specification.as_deref();
    title.filter(|title| !title.contains("Consent WS"))
}

fn subject(document: &Document, dossier: &Dossier) -> String {
    let service = other_specification(dossier).unwrap_or("Consent REST");
    let mut subject = brief(service, LONGEST_TEXT) + " test results";
    if let (Some(partner), Some(software)) = (dossier.partner(), dossier.software().name()) {
        let [name, software] = [&partner.name, &software].map(|name| brief(name, LONGEST_TEXT));
        subject += &format!(" of {name}, {software}");
    }
    format!("{subject}: {}", document.banner.verdict)
}

fn body(document: &Document, dossier: &Dossier, zip_sum: &str) -> String {
    let banner = &document.banner;
    let mut lines = vec!["Dear Sir or Madam,\n".to_owned()];
    lines.extend(document.stamp.map(|stamp| stamp.to_uppercase() + "\n"));
    let contents = match dossier.perf() {
        Some(_) => "test and performance results",
        None => "test results",
    };
    let reference = match other_specification(dossier) {
        None => " (cookbook §7.1.3)",
        Some(_) => "",
    };
    lines.push(format!(
        "Please find attached our {contents}, with sample requests and answers{reference}.\n"
    ));
    lines.push(format!("Verdict: {}. {}.", banner.verdict, banner.summary));
    lines.extend(banner.reasons.iter().map(|reason| format!("- {reason}")));
    let left_out = first_page::left_out(dossier).into_iter();
    lines.extend(left_out.map(|line| format!("- Left out: {line}")));
    let deviations = defects::details(dossier);
    if !deviations.is_empty() {
        lines.push("\nDeviations:".into());
    }
    lines.extend((1..=MOST_DEVIATIONS).zip(deviations).map(deviation_line));
    lines.push(String::new());
    for (name, value) in first_page::facts(dossier) {
        lines.push(format!("{name}: {value}"));
    }
    lines.push(format!(
        "\n{PDF_FILE} is the report. {ZIP_FILE} adds the same as a web page, the raw results and the \
         exchanges. Its SHA-256 is\n{zip_sum}\n\n{}\n\nKind regards,",
        wording::CONFIDENTIAL
    ));
    let partner = dossier.partner();
    lines.extend(partner.map(|partner| brief(&partner.name, LONGEST_TEXT)));
    lines.join("\n") + "\n"
}

fn deviation_line((number, detail): (usize, DeviationDetail<'_>)) -> String {
    let message = brief(&detail.finding.message, LONGEST_TEXT);
    let source = match detail.requirement {
        None => String::new(),
        Some(broken) if broken.section.is_empty() => format!(" ({})", broken.id),
        Some(broken) => format!(" (§{}, {})", broken.section, broken.id),
    };
    let is_waived = detail.deviation.waived;
    let waived = if is_waived { " Waived." } else { "" };
    format!("{number}. {message}{source}.{waived}")
}
