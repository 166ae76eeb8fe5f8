//! Declares the format of the configuration file, and converts a file into a [`Target`].

use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use indexmap::IndexMap;
use jiff::civil::Date;

use super::login::Grant;
use super::token::ExpiredTokenSource;
use super::values::{checked, non_blank, resolve};
use super::{Actor, BYSTANDER, BaseUrl, Network, Target, TokenSource, is_ehealth};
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
        "openapi" => openapi: Option<PathBuf>,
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
        /// client, watch, explore or perf, if only that command sees the deviation. `run` then does not call the waiver unneeded.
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
        "ca_files" => ca_files: Many<PathBuf>,
        /// A PEM file with the client's certificate chain.
        "client_certificate" => client_certificate: Option<PathBuf>,
        /// A PEM file with its key, if the certificate's file does not hold it.
        "client_key" => client_key: Option<PathBuf>,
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
    let has_actors = file.as_ref().is_some_and(|file| !file.actors.is_empty());
    let target = file.and_then(|file| file.into_target(base_url, folder, &mut problems));
    problems.finish()?;
    let path = path.display();
    anyhow::ensure!(target.is_some() || has_actors, NoTarget(path.to_string()));
    let target =
        target.with_context(|| format!("{path} has no `base_url`; add it, or pass --base-url"))?;
    anyhow::ensure!(
        target.partner.is_some() || !is_ehealth(target.base_url.url()),
        "{path} has no `partner`; eHealth asks every request to name the software and a contact (cookbook §5.1.2), so add `partner` with name, software and contact"
    );
    Ok(target)
}

/// The configuration with this name has neither an address nor actors, which only `client` allows.
#[derive(Debug, thiserror::Error)]
#[error(
    "{0} has no `base_url`; add it, or pass --base-url. To use the simulator, give the file another name, and pass it only to `client --config`"
)]
pub struct NoTarget(pub String);

/// The part of a configuration that holds whatever the target is.
#[derive(Clone, Default)]
pub struct Tester {
    pub partner: Option<Partner>,
    pub waivers: Vec<Waiver>,
}

/// Reads only the partner and the waivers. So the blanks that `init` left, for an environment to
/// which the user has no access yet, are no mistake here.
pub fn load_tester(path: &Path) -> Result<Tester> {
    let source = Source::new(path.display().to_string(), input::read_text(path)?);
    let (mut problems, mut ignored) = (Problems::default(), Problems::default());
    let file: ConfigFile = input::read(&source, &mut problems).unwrap_or_default();
    let tester = Tester {
        partner: file
            .partner
            .and_then(|file| file.into_partner(&mut ignored)),
        waivers: into_waivers(file.waivers, &mut problems),
    };
    problems.finish().map(|()| tester)
}

fn into_waivers(files: Vec<Spanned<WaiverFile>>, problems: &mut Problems) -> Vec<Waiver> {
    let convert = |file: Spanned<WaiverFile>| file.value.into_waiver(&file.span, problems);
    files.into_iter().filter_map(convert).collect()
}

impl ConfigFile {
    fn into_target(
        self,
        base_url: Option<BaseUrl>,
        folder: &Path,
        problems: &mut Problems,
    ) -> Option<Target> {
        let own_url = checked(self.base_url, "a base URL", problems, BaseUrl::parse);
        let partner = self.partner.and_then(|file| file.into_partner(problems));
        let mut actors = IndexMap::new();
        for (name, file) in self.actors {
            let actor = file.value.into_actor(&name, &file.span, folder, problems);
            actors.insert(name.value, actor);
        }
        check_exchanges(&actors, problems);
        let waivers = into_waivers(self.waivers, problems);
        let timeout = checked(self.timeout, "a time-out", problems, |&time| match time {
            Duration::ZERO => Err("it must be more than zero"),
            _ => Ok(time),
        });
        let rate = checked(self.rate, "a rate", problems, |&rate: &f64| match rate {
            0.01.. => Ok(rate),
            _ => Err("write requests a second, 0.01 or more"),
        });

        let defaults = Target::new(base_url.or(own_url)?);
        let resolved = |path: PathBuf| resolve(folder, &path);
        let vars = self.vars.into_iter();
        Some(Target {
            partner,
            actors,
            vars: vars.map(|(name, value)| (name.value, value)).collect(),
            waivers,
            openapi: self.openapi.map(resolved),
            network: Network {
                timeout: timeout.unwrap_or(defaults.network.timeout),
                allow_plain_http: self.allow_plain_http,
                ca_files: self.tls.ca_files.0.into_iter().map(resolved).collect(),
                client_certificate: self.tls.client_certificate.map(resolved),
                client_key: self.tls.client_key.map(resolved),
            },
            rate: rate.or(defaults.rate),
            settling_time: self.settling_time.unwrap_or(defaults.settling_time),
            outage_time: self.outage_time.unwrap_or(defaults.outage_time),
            ..defaults
        })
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
            patient: checked(self.patient, "an SSIN", problems, parse_patient),
            token: self.token.map(resolved),
            expired: self.expired.map(|expired| resolved(expired.0)),
            span: Some(name.span.clone()),
        }
    }
}

impl PartnerFile {
    fn into_partner(self, problems: &mut Problems) -> Option<Partner> {
        let software = checked(self.software, "a software name", problems, check_software);
        let contact = checked(self.contact, "an e-mail address", problems, check_contact);
        Some(Partner {
            name: self.name,
            software: software?,
            contact: contact?,
        })
    }
}

impl WaiverFile {
    fn into_waiver(self, span: &Span, problems: &mut Problems) -> Option<Waiver> {
        let check_reason = |text: &str| non_blank(text, "say why the deviation is accepted");
        let reason = checked(self.reason, "a reason", problems, check_reason);
        let seen_by = checked(self.seen_by, "a command", problems, check_command);
        let parse = |answer| checked(Some(answer), "an answer", problems, str::parse);
        let answers = self.answer.0.into_iter().filter_map(parse).collect();
        let subject = match (self.deviation, self.case) {
            (None, Some(name)) => Some(WaiverSubject::Case(name)),
            (id @ Some(_), None) => checked(id, "the id of a deviation", problems, parse_id),
            (Some(_), Some(_)) => {
                let message = "a waiver takes `deviation` or `case`, not both";
                problems.add_unless_explained(span, message, "remove one");
                None
            }
            (None, None) => {
                let help = "add it with the id that the report prints, or add `case`";
                problems.add_unless_explained(span, "`deviation` is missing", help);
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

/// Adds a problem for each actor whose `exchange:` cannot work.
fn check_exchanges(actors: &IndexMap<String, Actor>, problems: &mut Problems) {
    for (name, actor) in actors {
        let Some(TokenSource::Exchange(of)) = &actor.token else {
            continue;
        };
        let (message, help) = match actors.get(&of.value).map(|other| &other.token) {
            None => (
                format!("there is no actor `{}`", of.value),
                input::suggest(of, actors.keys().map(String::as_str)),
            ),
            _ if name == "citizen" => (
                "an exchanged token acts for someone else, and `citizen` acts for themselves".to_owned(),
                "give `citizen` the `login:`, and the others `token: { exchange: citizen }`".to_owned(),
            ),
            Some(Some(TokenSource::Login(login))) if login.grant == Grant::AuthorizationCode => {
                if actor.patient.is_some() {
                    continue;
                }
                (
                    "an exchange finds its profile by the actor's patient".to_owned(),
                    format!("give `{name}` a `patient`: the SSIN of the child or the mandator"),
                )
            }
            Some(_) => (
                format!("`{}` is not a person with a `login:`", of.value),
                "name an actor who logs in through the browser; the exchange uses that login's client".to_owned(),
            ),
        };
        problems.add_unless_explained(&of.span, &message, &help);
    }
}

fn check_command(name: &str) -> Result<String, &'static str> {
    match name {
        "client" | "guided" | "watch" | "explore" | "perf" => Ok(name.to_owned()),
        _ => Err("write client, guided, watch, explore or perf"),
    }
}

fn parse_id(id: &str) -> Result<WaiverSubject, &'static str> {
    match id.split('/').filter(|part| !part.is_empty()).count() {
        3.. => Ok(WaiverSubject::Deviation(id.trim().to_owned())),
        _ => Err("copy the whole id from the report: requirement/operation/check"),
    }
}

/// Parses a patient's SSIN as people type it, and recognises the damage that spreadsheets do.
pub fn parse_patient(text: &str) -> Result<Ssin, InvalidValue> {
    Ssin::parse_typed(text).map_err(|error| {
        InvalidValue::new(if Ssin::lacks_leading_zeros(text.trim()) {
            "it lacks its leading zero, which spreadsheets strip; type all 11 digits".to_owned()
        } else if text.to_uppercase().contains("E+") {
            "a spreadsheet turned it into a rounded number; type all 11 digits".to_owned()
        } else {
            format!("{error}; copy the test patient's number again")
        })
    })
}

/// Returns the trimmed text if it has the form `Name/version` that `User-Agent` needs.
pub fn check_software(text: &str) -> Result<String, InvalidValue> {
    let is_allowed = |c: char| c.is_ascii_alphanumeric() || "-_.".contains(c);
    let is_word = |word: &str| !word.is_empty() && word.chars().all(is_allowed);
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
    let is_allowed = |c: char| c.is_ascii_graphic() && !"<>,;".contains(c);
    let is_plain = text.chars().all(is_allowed);
    match text.split('@').collect::<Vec<_>>()[..] {
        [user, host] if is_plain && !user.is_empty() && host.trim_matches('.').contains('.') => {
            Ok(text.to_owned())
        }
        _ => Err(InvalidValue::new(
            "it goes into From: write one plain address, like operations@example.be",
        )),
    }
}
