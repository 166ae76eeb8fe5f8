//! Makes the curl command that repeats a request, from the run's token sources, TLS files and proxy.

use super::context::RunContext;
use crate::config::TokenSource;
use crate::http::{HttpRequest, proxy_for, proxy_variable};
use crate::results::{Curl, shell_variable};
use crate::ssin::Ssin;
use crate::suite::Credential;

/// The command shows at most this many digits of an altered SSIN. More would reveal too much of the real one.
const MAX_SHOWN_DIGITS: usize = 4;

pub fn line(context: &RunContext, request: &HttpRequest, credential: &Credential) -> String {
    let mut recorded = request.record();
    let mut curl = Curl {
        token: token(context, credential),
        ..Curl::default()
    };
    curl.options = network_options(context, request, &mut curl);
    let values = recorded.headers.iter_mut().map(|(_, value)| value);
    for text in [&mut recorded.url]
        .into_iter()
        .chain(values)
        .chain([&mut recorded.body])
    {
        let numbers = text.split(|c: char| !c.is_ascii_digit());
        let nameless = numbers.filter(|it| other_ssins(&context.redactor.text(it)) == 1);
        let made = Vec::from_iter(nameless.map(|it| made_from_a_patient(context, it)));
        *text = context.redactor.text(text).into_owned();
        // A number in another form, such as with dots, is not among those that were split off.
        match other_ssins(text) {
            count if count == made.len() => curl.other_ssins.extend(made),
            count => curl.other_ssins.extend(vec![None; count]),
        }
    }
    curl.line(&recorded)
}

fn token(context: &RunContext, credential: &Credential) -> Option<String> {
    match credential {
        Credential::None => None,
        Credential::Garbage => Some(super::sender::GARBAGE_TOKEN.to_owned()),
        Credential::Of(actor) => Some(match &context.target.actors.get(actor)?.token {
            Some(TokenSource::Env(name)) => format!("${name}"),
            _ => format!("${}_TOKEN", shell_variable(actor)),
        }),
        Credential::Expired(_) => Some("$EXPIRED_TOKEN".to_owned()),
        _ => Some("$ALTERED_TOKEN".to_owned()),
    }
}

fn network_options(context: &RunContext, request: &HttpRequest, curl: &mut Curl) -> Vec<String> {
    let network = &context.target.network;
    let files = [
        ("--cacert", network.ca_files.first()),
        ("--cert", network.client_certificate.as_ref()),
        ("--key", network.client_key.as_ref()),
    ];
    let named = |(option, file): (&str, Option<&std::path::PathBuf>)| {
        Some(format!(
            "{option} {}",
            curl.quoted(&file?.to_string_lossy())
        ))
    };
    let mut options = Vec::from_iter(files.into_iter().filter_map(named));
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

/// Returns shell code that builds the number from a test patient's SSIN, if few enough digits differ.
fn made_from_a_patient(context: &RunContext, number: &str) -> Option<String> {
    let likeness = |(actor, ssin): (_, &Ssin)| {
        let digits = ssin
            .as_str()
            .bytes()
            .map(Some)
            .chain(std::iter::repeat(None));
        let kept = Vec::from_iter(number.bytes().zip(digits).map(|(a, b)| Some(a) == b));
        (kept.iter().filter(|it| !**it).count(), actor, kept)
    };
    let (shown, actor, kept) = context
        .target
        .patients()
        .map(likeness)
        .min_by_key(|it| it.0)?;
    let mut end = 0;
    let words = kept.chunk_by(PartialEq::eq).map(|run| {
        let start = end;
        end += run.len();
        match run.first() {
            Some(true) => format!(
                "$(echo ${}_SSIN | cut -c{}-{end})",
                shell_variable(actor),
                start + 1
            ),
            _ => number[start..end].to_owned(),
        }
    });
    (shown <= MAX_SHOWN_DIGITS).then(|| words.collect())
}
