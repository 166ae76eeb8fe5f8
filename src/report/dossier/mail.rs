//! Builds the e-mail to eHealth, as a draft that a mail program can open.

use mail_builder::MessageBuilder;
use mail_builder::headers::raw::Raw;

use super::runs::DossierRuns;
use super::{PDF_FILE, ZIP_FILE, first_page};
use crate::input::InvalidValue;
use crate::report::document::Document;
use crate::report::text::one_line;
use crate::report::wording;
use crate::results::{sha256, shortened};

/// The contact address that cookbook §7.1.3 names.
pub const DEFAULT_RECIPIENT: &str = "integration-support@ehealth.fgov.be";

/// The e-mail lists at most this many deviations. The attached report has more.
const MOST_DEVIATIONS: usize = 20;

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
    runs: &DossierRuns,
    recipient: &str,
    pdf: &[u8],
    zip: &[u8],
) -> anyhow::Result<Vec<u8>> {
    let zip_sum = sha256(zip);
    let mut message = MessageBuilder::new()
        .to(recipient)
        .subject(subject(document, runs))
        // The default message id would reveal this computer's host name.
        .message_id(format!("{zip_sum:.32}@consent-check.invalid"))
        .header("X-Unsent", Raw::new("1"))
        .text_body(body(document, runs, &zip_sum))
        .attachment("application/pdf", PDF_FILE, pdf)
        .attachment("application/zip", ZIP_FILE, zip);
    if let Some(partner) = runs.partner()
        && let Ok(address) = parse_address(&partner.contact)
    {
        message = message.from((brief(&partner.name), address));
    }
    Ok(message.write_to_vec()?)
}

/// Returns the title of the suite's specification, unless that is the Consent cookbook.
fn other_specification(runs: &DossierRuns) -> Option<&str> {
    let title = runs.main_run().results()?.suite.specification.as_deref();
    title.filter(|it| !it.contains("Consent WS"))
}

fn brief(text: &str) -> String {
    shortened(&one_line(text), 80).into_owned()
}

fn subject(document: &Document, runs: &DossierRuns) -> String {
    let sender = runs
        .partner()
        .zip(runs.software().name())
        .map(|(partner, software)| format!(" of {}, {}", brief(&partner.name), brief(&software)));
    let subject = other_specification(runs).map_or("Consent REST".to_owned(), brief);
    format!(
        "{subject} test results{}: {}",
        sender.unwrap_or_default(),
        document.banner.verdict
    )
}

fn body(document: &Document, runs: &DossierRuns, zip_sum: &str) -> String {
    let banner = &document.banner;
    let mut lines = vec!["Dear Sir or Madam,\n".to_owned()];
    lines.extend(
        document
            .stamp
            .map(|stamp| format!("{}\n", stamp.to_uppercase())),
    );
    let contents = match runs.perf() {
        Some(_) => "test and performance results",
        None => "test results",
    };
    let reference = match other_specification(runs) {
        None => " (cookbook §7.1.3)",
        Some(_) => "",
    };
    lines.push(format!(
        "Please find attached our {contents}, with sample requests and answers{reference}.\n"
    ));
    lines.push(format!("Verdict: {}. {}.", banner.verdict, banner.summary));
    lines.extend(banner.reasons.iter().map(|reason| format!("- {reason}")));
    let deviations = first_page::deviation_lines(runs);
    lines.extend((!deviations.is_empty()).then(|| "\nDeviations:".to_owned()));
    lines.extend(deviations.into_iter().take(MOST_DEVIATIONS));
    lines.push(String::new());
    lines.extend(
        first_page::facts(runs)
            .iter()
            .map(|(name, value)| format!("{name}: {value}")),
    );
    lines.push(format!(
        "\n{PDF_FILE} is the report. {ZIP_FILE} adds the same as a web page, the raw results and the \
         exchanges. Its SHA-256 is\n{zip_sum}\n\n{}\n\nKind regards,",
        wording::CONFIDENTIAL
    ));
    lines.extend(runs.partner().map(|partner| brief(&partner.name)));
    lines.join("\n") + "\n"
}
