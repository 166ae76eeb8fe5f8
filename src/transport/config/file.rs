//! Declares the format of the configuration file, and converts a file into a [`Target`].

use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result};
use jiff::civil::Date;

use super::exchange::check_exchanges;
use super::token::ExpiredTokenSource;
use super::values::{checked, resolve};
use super::{Actor, BYSTANDER, BaseUrl, Target, TokenSource, is_ehealth};
use crate::input::{self, Entries, InvalidValue, Many, Problems, Source, Span, Spanned, record};
use crate::results::ssin::Ssin;
use crate::results::{Partner, Waiver, WaiverSubject};

record! {
    pub struct ConfigFile {
        /// The service's URL, up to and including its version.
        "base_url" => base_url: Option<Spanned<String>>,
        /// Who is testing. Goes into User-Agent, From and the reports.
        "partner" => partner: Option<PartnerFile>,
        /// By name: a token, and the test patient it speaks for.
        "actors" => actors: Entries<Spanned<ActorFile>>,
        /// Values for the suite's variables.
        "vars" => vars: Entries<String>,
        /// Known deviations that do not fail the run until their end date.
        "waivers" => waivers: Vec<Spanned<WaiverFile>>,
        /// The service's Swagger or OpenAPI file, which `check`, `run` and `watch` then use.
        "openapi" => openapi: Option<String>,
        /// The time allowed for a whole exchange. Default: 30s.
        "timeout" => timeout: Option<Spanned<Duration>>,
        /// How long a change may take to show in a read. Default: 5s.
        "settling_time" => settling_time: Option<Duration>,
        /// How long to wait for a service that is unavailable, or that asks for a pause. Default: 70s.
        "outage_time" => outage_time: Option<Duration>,
        /// Requests a second. Default: 5 beyond loopback.
        "rate" => rate: Option<Spanned<f64>>,
        /// Lets tokens travel over plain http beyond loopback.
        "allow_plain_http" => allow_plain_http: bool,
        /// Extra trusted certificates, and a client certificate.
        "tls" => tls: TlsFile,
    }
}

record! {
    pub struct PartnerFile {
        /// The organisation.
        "name" required => name: String,
        /// The software under test, as Name/version.
        "software" required => software: Option<Spanned<String>>,
        /// An e-mail address for emergencies.
        "contact" required => contact: Option<Spanned<String>>,
    }
}

record! {
    pub struct ActorFile {
        /// The SSIN of a test patient.
        "patient" => patient: Option<Spanned<String>>,
        /// Where the token comes from. Every actor but `bystander` has one.
        "token" => token: Option<TokenSource>,
        /// A token of this actor that has expired: the token itself, or its env or file. A login keeps one by itself.
        "expired" => expired: Option<ExpiredTokenSource>,
    }
}

record! {
    pub struct WaiverFile {
        /// The deviation's id, as a report prints it. It is accepted wherever it is seen.
        "deviation" => deviation: Option<Spanned<String>>,
        /// In place of `deviation`: a case's full name, as `list` prints it.
        "case" => case: Option<String>,
        /// The wrong answer that is accepted, as a status with its error code if it has one: 200, or 409 BIZ004.
        "answer" => answer: Many<Spanned<String>>,
        /// The wrong value that is accepted, such as ACTIVE.
        "value" => value: Many<String>,
        /// watch, explore or perf, if only that command sees the deviation. `run` then does not call the waiver unneeded.
        "seen_by" => seen_by: Option<Spanned<String>>,
        /// Why the deviation is accepted.
        "reason" required => reason: Option<Spanned<String>>,
        /// The last day on which the waiver holds.
        "until" required => until: Option<Date>,
    }
}

record! {
    pub struct TlsFile {
        /// PEM or DER certificates to trust beside the system's.
        "ca_files" => ca_files: Many<String>,
        /// A PEM file with the client's certificate chain.
        "client_certificate" => client_certificate: Option<String>,
        /// A PEM file with its key, if the certificate's file does not hold it.
        "client_key" => client_key: Option<String>,
    }
}

/// Reads a configuration file, and reports all of its mistakes at once. `base_url`, if given,
/// replaces the file's own.
pub fn load(path: &Path, base_url: Option<BaseUrl>) -> Result<Target> {
    let source = Source::new(path.display().to_string(), input::read_text(path)?);
    let absolute = std::path::absolute(path)?;
    let mut problems = Problems::default();
    let file: Option<ConfigFile> = input::read(&source, &mut problems);
    let folder = absolute.parent().unwrap_or(&absolute);
    let target = file.and_then(|file| file.into_target(base_url, folder, &mut problems));
    problems.finish()?;
    let target = target.with_context(|| {
        format!(
            "{} has no `base_url`; add it, or pass --base-url",
            path.display()
        )
    })?;
    anyhow::ensure!(
        target.partner.is_some() || !is_ehealth(target.base_url.url()),
        "{} has no `partner`; eHealth asks every request to name the software and a contact (cookbook §5.1.2), so add `partner` with name, software and contact",
        path.display()
    );
    Ok(target)
}

impl ConfigFile {
    fn into_target(
        self,
        base_url: Option<BaseUrl>,
        folder: &Path,
        problems: &mut Problems,
    ) -> Option<Target> {
        let own_url = checked(self.base_url, "a base URL", problems, |it| {
            BaseUrl::parse(it)
        });
        let partner = self
            .partner
            .and_then(|partner| partner.into_partner(problems));
        let actors = self.actors.0.into_iter().map(|(name, file)| {
            let actor = file.value.into_actor(&name, &file.span, folder, problems);
            (name.value, actor)
        });
        let actors = actors.collect();
        check_exchanges(&actors, problems);
        let waivers = self
            .waivers
            .into_iter()
            .filter_map(|it| it.value.into_waiver(&it.span, problems))
            .collect();
        let timeout = checked(self.timeout, "a time-out", problems, |it| {
            match it.is_zero() {
                true => Err(InvalidValue::new("it must be more than zero")),
                false => Ok(*it),
            }
        });
        let rate = checked(self.rate, "a rate", problems, |it| match *it >= 0.01 {
            true => Ok(*it),
            false => Err(InvalidValue::new("write requests a second, 0.01 or more")),
        });

        let mut target = Target {
            partner,
            actors,
            waivers,
            ..Target::new(base_url.or(own_url)?)
        };
        target.vars = self
            .vars
            .0
            .into_iter()
            .map(|(name, value)| (name.value, value))
            .collect();
        target.openapi = self.openapi.map(|it| resolve(folder, it));
        target.rate = rate.or(target.rate);
        target.settling_time = self.settling_time.unwrap_or(target.settling_time);
        target.outage_time = self.outage_time.unwrap_or(target.outage_time);
        let network = &mut target.network;
        network.timeout = timeout.unwrap_or(network.timeout);
        network.allow_plain_http = self.allow_plain_http;
        network.ca_files = self
            .tls
            .ca_files
            .iter()
            .map(|it| resolve(folder, it))
            .collect();
        network.client_certificate = self.tls.client_certificate.map(|it| resolve(folder, it));
        network.client_key = self.tls.client_key.map(|it| resolve(folder, it));
        Some(target)
    }
}

impl ActorFile {
    fn into_actor(
        self,
        name: &Spanned<String>,
        span: &Span,
        folder: &Path,
        problems: &mut Problems,
    ) -> Actor {
        if self.token.is_none() && name.value != BYSTANDER {
            let help = "add it, as in `token: { env: CITIZEN_TOKEN }`; only `bystander` has none";
            problems.add_unless_explained(span, "`token` is missing", help);
        }
        let resolved = |mut source: TokenSource| {
            source.resolve_paths(folder);
            source
        };
        Actor {
            patient: checked(self.patient, "an SSIN", problems, |it| parse_patient(it)),
            token: self.token.map(resolved),
            expired: self.expired.map(|it| resolved(it.0)),
            span: Some(name.span.clone()),
        }
    }
}

impl PartnerFile {
    fn into_partner(self, problems: &mut Problems) -> Option<Partner> {
        let software = checked(self.software, "a software name", problems, |it| {
            check_software(it)
        });
        let contact = checked(self.contact, "an e-mail address", problems, |it| {
            check_contact(it)
        });
        Some(Partner {
            name: self.name,
            software: software?,
            contact: contact?,
        })
    }
}

impl WaiverFile {
    fn into_waiver(self, span: &Span, problems: &mut Problems) -> Option<Waiver> {
        let reason = checked(self.reason, "a reason", problems, |it| match it.trim() {
            "" => Err(InvalidValue::new("say why the deviation is accepted")),
            reason => Ok(reason.to_owned()),
        });
        let seen_by = checked(self.seen_by, "a command", problems, |it| {
            match it.as_str() {
                "watch" | "explore" | "perf" => Ok(it.clone()),
                _ => Err(InvalidValue::new("write watch, explore or perf")),
            }
        });
        let answers = self
            .answer
            .0
            .into_iter()
            .filter_map(|answer| checked(Some(answer), "an answer", problems, |text| text.parse()))
            .collect();
        let subject = match (self.deviation, self.case) {
            (None, Some(name)) => Some(WaiverSubject::Case(name)),
            (id @ Some(_), None) => checked(id, "the id of a deviation", problems, |it| {
                match it.split('/').filter(|part| !part.is_empty()).count() {
                    3.. => Ok(WaiverSubject::Deviation(it.trim().to_owned())),
                    _ => Err(InvalidValue::new(
                        "copy the whole id from the report: requirement/operation/check",
                    )),
                }
            }),
            (id, _) => {
                let (message, help) = match id {
                    Some(_) => (
                        "a waiver takes `deviation` or `case`, not both",
                        "remove one",
                    ),
                    None => (
                        "`deviation` is missing",
                        "add it with the id that the report prints, or add `case`",
                    ),
                };
                problems.add_unless_explained(span, message, help);
                None
            }
        };
        Some(Waiver {
            subject: subject?,
            answers,
            values: self.value.0,
            seen_by,
            reason: reason?,
            until: self.until?,
        })
    }
}

/// Why a typed number is not a patient's SSIN. Each message says how to correct it.
#[derive(Debug, thiserror::Error)]
pub enum PatientError {
    #[error("it lacks its leading zero, which spreadsheets strip; type all 11 digits")]
    NoLeadingZero,
    #[error("a spreadsheet turned it into a rounded number; type all 11 digits")]
    Rounded,
    #[error("{cause}; copy the test patient's number again")]
    Invalid { cause: String },
}

/// Parses a patient's SSIN as people type it, and recognises the damage that spreadsheets do.
pub fn parse_patient(text: &str) -> Result<Ssin, PatientError> {
    Ssin::parse_typed(text).map_err(|error| {
        let text = text.trim();
        if Ssin::lacks_leading_zeros(text) {
            PatientError::NoLeadingZero
        } else if text.to_uppercase().contains("E+") {
            PatientError::Rounded
        } else {
            let cause = error.to_string();
            PatientError::Invalid { cause }
        }
    })
}

/// Returns the trimmed text if it has the form `Name/version` that `User-Agent` needs.
pub fn check_software(text: &str) -> Result<String, InvalidValue> {
    let is_word = |word: &str| {
        !word.is_empty()
            && word
                .chars()
                .all(|c| c.is_ascii_alphanumeric() || "-_.".contains(c))
    };
    match text.trim().split_once('/') {
        Some((name, version)) if is_word(name) && is_word(version) => Ok(text.trim().to_owned()),
        _ => Err(InvalidValue::new(
            "it goes into User-Agent: write Name/version without spaces or accents, like ExampleCare/4.2.0",
        )),
    }
}

/// Returns the trimmed text if it is one plain e-mail address, as `From` needs.
pub fn check_contact(text: &str) -> Result<String, InvalidValue> {
    let text = text.trim();
    let is_plain = text
        .chars()
        .all(|c| c.is_ascii_graphic() && !"<>,;".contains(c));
    match text.split('@').collect::<Vec<_>>()[..] {
        [user, host] if is_plain && !user.is_empty() && host.trim_matches('.').contains('.') => {
            Ok(text.to_owned())
        }
        _ => Err(InvalidValue::new(
            "it goes into From: write one plain address, like operations@example.be",
        )),
    }
}
