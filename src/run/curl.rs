//! What a run knows beyond the request itself, for the command that repeats it.

use super::Session;
use crate::config::TokenSource;
use crate::http::{Call, proxy_for, proxy_variable};
use crate::results::{Curl, shell_variable};
use crate::suite::Credential;

/// More digits than this would tell too much of the SSIN that they stand in.
const MOST_SHOWN_DIGITS: usize = 4;

pub fn line(session: &Session, call: &Call, credential: &Credential) -> String {
    let mut request = call.record();
    let mut curl = Curl {
        token: token(session, credential),
        ..Curl::default()
    };
    curl.options = network_options(session, call, &mut curl);
    let values = request.headers.iter_mut().map(|(_, value)| value);
    for text in [&mut request.url]
        .into_iter()
        .chain(values)
        .chain([&mut request.body])
    {
        let numbers = text.split(|c: char| !c.is_ascii_digit());
        let altered = numbers
            .filter_map(|it| altered_ssin(session, it))
            .collect::<Vec<_>>();
        *text = session.redactor.text(text).into_owned();
        // A number in another form, such as with dots, is not among those that were split off.
        match text.matches(":altered]").count() {
            count if count == altered.len() => curl.altered_ssins.extend(altered),
            count => curl.altered_ssins.extend(vec![None; count]),
        }
    }
    curl.line(&request)
}

fn token(session: &Session, credential: &Credential) -> Option<String> {
    match credential {
        Credential::None => None,
        Credential::Garbage => Some(super::send::GARBAGE.to_owned()),
        Credential::Of(actor) => Some(match &session.target.actors.get(actor)?.token {
            Some(TokenSource::Env(name)) => format!("${name}"),
            _ => format!("${}_TOKEN", shell_variable(actor)),
        }),
        Credential::Expired(_) => Some("$EXPIRED_TOKEN".to_owned()),
        _ => Some("$ALTERED_TOKEN".to_owned()),
    }
}

fn network_options(session: &Session, call: &Call, curl: &mut Curl) -> Vec<String> {
    let network = &session.target.network;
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
    options.extend(match proxy_for(&call.url) {
        Ok(Some(proxy)) => Some(format!("--proxy \"${}\"", proxy.variable)),
        _ => proxy_variable(&call.url).map(|_| "--noproxy \"*\"".to_owned()),
    });
    options
}

/// `None` unless the number is made from a patient's SSIN. Then it has the shell's words that make
/// it from that SSIN again, if they show few enough digits.
fn altered_ssin(session: &Session, number: &str) -> Option<Option<String>> {
    let label = session.redactor.text(number);
    let actor = label.strip_prefix("[ssin:")?.strip_suffix(":altered]")?;
    let (_, ssin) = session.target.patients().find(|(name, _)| *name == actor)?;
    let is_kept =
        |index: &usize| number.as_bytes().get(*index) == ssin.as_str().as_bytes().get(*index);
    let indices = Vec::from_iter(0..number.len());
    let runs = indices.chunk_by(|a, b| is_kept(a) == is_kept(b));
    let words = runs.filter_map(|run| {
        let (first, last) = (*run.first()?, *run.last()?);
        Some(match is_kept(&first) {
            true => format!(
                "$(echo ${}_SSIN | cut -c{}-{})",
                shell_variable(actor),
                first + 1,
                last + 1
            ),
            false => number[first..=last].to_owned(),
        })
    });
    let shown = indices.iter().filter(|it| !is_kept(it)).count();
    Some((shown <= MOST_SHOWN_DIGITS).then(|| words.collect()))
}
