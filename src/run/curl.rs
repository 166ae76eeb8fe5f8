//! A command that repeats a request, with shell variables in place of what may not be shown.

use http::header::AUTHORIZATION;

use super::Session;
use crate::config::TokenSource;
use crate::http::{Call, header_list};
use crate::results::Redactor;
use crate::suite::Credential;

pub fn line(session: &Session, call: &Call, credential: &Credential) -> String {
    let quoted = |text: &str| {
        let escape = |text: String, c| text.replace(c, &format!("\\{c}"));
        let text = ['\\', '"', '$', '`']
            .into_iter()
            .fold(session.redactor.text(text).into_owned(), escape);
        let name_patient = |text: String, (actor, _)| {
            text.replace(
                &format!("[ssin:{actor}]"),
                &format!("${{{}_SSIN}}", variable(actor)),
            )
        };
        format!("\"{}\"", session.target.patients().fold(text, name_patient))
    };
    let mut words = vec![
        format!("curl -gi -X {}", call.method),
        quoted(call.url.as_str()),
    ];
    if let Some(token) =
        token(session, credential).filter(|_| !call.headers.contains_key(AUTHORIZATION))
    {
        words.push(format!("-H \"Authorization: Bearer {token}\""));
    }
    for (name, value) in header_list(&call.headers) {
        if Redactor::is_sensitive_name(&name) {
            words.push(format!("-H \"{name}: ${}\"", variable(&name)));
        } else if name != "content-length" || call.body.is_empty() {
            words.push(format!("-H {}", quoted(&format!("{name}: {value}"))));
        }
    }
    if !call.body.is_empty() {
        words.push(format!(
            "--data-raw {}",
            quoted(&String::from_utf8_lossy(&call.body))
        ));
    }
    words.join(" ")
}

fn token(session: &Session, credential: &Credential) -> Option<String> {
    match credential {
        Credential::None => None,
        Credential::Garbage => Some(super::send::GARBAGE.to_owned()),
        Credential::Of(actor) => Some(match &session.target.actors.get(actor)?.token {
            Some(TokenSource::Env(name)) => format!("${name}"),
            _ => format!("${}_TOKEN", variable(actor)),
        }),
        Credential::Expired(_) => Some("$EXPIRED_TOKEN".to_owned()),
        _ => Some("$ALTERED_TOKEN".to_owned()),
    }
}

fn variable(name: &str) -> String {
    name.to_uppercase()
        .replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}
