//! Makes the curl command that repeats a request, from the run's token sources, TLS files and proxy.

use crate::results::ssin::Ssin;
use crate::results::{Curl, shell_variable};
use crate::runner::send::credentials::GARBAGE_TOKEN;
use crate::runner::session::Session;
use crate::suite::Credential;
use crate::transport::config::TokenSource;
use crate::transport::http::{HttpRequest, proxy_for, proxy_variable};

/// The command shows at most this many digits of an altered SSIN. More would reveal too much of the real one.
const MAX_SHOWN_DIGITS: usize = 4;

pub fn line(session: &Session, request: &HttpRequest, credential: &Credential) -> String {
    let mut recorded = request.record();
    let mut curl = Curl {
        token: token(session, credential),
        ..Curl::default()
    };
    curl.options = network_options(session, request, &mut curl);
    let values = recorded.headers.iter_mut().map(|(_, value)| value);
    let texts = [&mut recorded.url].into_iter().chain(values);
    for text in texts.chain([&mut recorded.body]) {
        let numbers = text.split(|c: char| !c.is_ascii_digit() && !is_separator(c));
        let numbers = numbers.map(|number| number.trim_matches(is_separator));
        let nameless = numbers.filter(|number| other_ssins(&session.redactor.text(number)) == 1);
        let made: Vec<_> = nameless
            .map(|number| made_from_a_patient(session, number))
            .collect();
        *text = session.redactor.text(text).into_owned();
        // A number in another form, such as with spaces, is not among those that were split off.
        match other_ssins(text) {
            count if count == made.len() => curl.other_ssins.extend(made),
            count => curl.other_ssins.extend(vec![None; count]),
        }
    }
    curl.line(&recorded)
}

fn token(session: &Session, credential: &Credential) -> Option<String> {
    match credential {
        Credential::None => None,
        Credential::Garbage => Some(GARBAGE_TOKEN.to_owned()),
        Credential::Of(actor) => Some(match &session.target.actors.get(actor)?.token {
            Some(TokenSource::Env(name)) => format!("${name}"),
            _ => format!("${}_TOKEN", shell_variable(actor)),
        }),
        Credential::Expired(_) => Some("$EXPIRED_TOKEN".to_owned()),
        _ => Some("$ALTERED_TOKEN".to_owned()),
    }
}

fn network_options(session: &Session, request: &HttpRequest, curl: &mut Curl) -> Vec<String> {
    let network = &session.target.network;
    let files = [
        ("--cacert", network.ca_files.first()),
        ("--cert", network.client_certificate.as_ref()),
        ("--key", network.client_key.as_ref()),
    ];
    let mut options = Vec::new();
    for (option, file) in files {
        if let Some(file) = file {
            options.push(format!("{option} {}", curl.quoted(&file.to_string_lossy())));
        }
    }
    // curl reads the variables by rules of its own.
    options.extend(match proxy_for(&request.url) {
        Ok(Some(proxy)) => Some(format!("--proxy \"${}\"", proxy.variable)),
        _ => proxy_variable(&request.url).map(|_| "--noproxy \"*\"".to_owned()),
    });
    options
}

/// Counts the masked numbers in the text that are not a test patient's own SSIN.
fn other_ssins(text: &str) -> usize {
    text.matches(":altered]").count() + text.matches("[ssin]").count()
}

fn is_separator(character: char) -> bool {
    matches!(character, '-' | '.')
}

/// Returns shell code that builds the number from a test patient's SSIN, if few enough digits differ.
fn made_from_a_patient(session: &Session, number: &str) -> Option<String> {
    let likeness = |(actor, ssin): (_, &Ssin)| {
        let mut digits = ssin.as_str().chars().zip(1_usize..);
        // Each character of the number, with its place in the SSIN if it is the same there.
        let compare = |c| {
            let own = if is_separator(c) { None } else { digits.next() };
            (
                c,
                own.and_then(|(digit, place)| (digit == c).then_some(place)),
            )
        };
        let characters: Vec<_> = number.chars().map(compare).collect();
        let is_shown = |(c, place): &&(char, Option<_>)| place.is_none() && !is_separator(*c);
        (
            characters.iter().filter(is_shown).count(),
            actor,
            characters,
        )
    };
    let patients = session.target.patients();
    let (shown, actor, characters) = patients.map(likeness).min_by_key(|(shown, ..)| *shown)?;
    let variable = shell_variable(actor);
    let runs = characters.chunk_by(|a, b| a.1.is_some() == b.1.is_some());
    let words = runs.map(|run| match (run.first(), run.last()) {
        (Some((_, Some(first))), Some((_, Some(last)))) => {
            format!("$(echo ${variable}_SSIN | cut -c{first}-{last})")
        }
        _ => run.iter().map(|(character, _)| character).collect(),
    });
    (shown <= MAX_SHOWN_DIGITS).then(|| words.collect())
}
