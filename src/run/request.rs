//! A written request, with its templates filled in.

use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderName, HeaderValue, Method};
use serde_json::Value;
use url::Url;

use super::Session;
use crate::http::{FORM, HttpRequest};
use crate::input::{Entries, Span, Spanned};
use crate::suite::{Data, Lookup, RequestFile, percent_encoded};

/// A link is relative to `last`, the URL of the case's last request. The error is the cause, at its line.
pub fn build(
    session: &Session,
    method: &Method,
    file: &Spanned<RequestFile>,
    variables: &dyn Lookup,
    last: Option<&Url>,
) -> Result<HttpRequest, Spanned<String>> {
    let base = &session.target.base_url;
    let mut url = match (&file.link, &file.path) {
        (Some(link), _) => (link.render(variables))
            .and_then(|it| base.follow(&it, last).map_err(|it| it.to_string()))
            .map_err(at(&link.span))?,
        (None, Some(path)) => (path.render_path(variables))
            .and_then(|it| base.join(&it).map_err(|it| it.to_string()))
            .map_err(at(&path.span))?,
        (None, None) => base.url().clone(),
    };
    let query = url_encoded(session, &file.query, variables)?;
    if !query.is_empty() {
        let earlier = url.query().map(|it| format!("{it}&"));
        url.set_query(Some(&(earlier.unwrap_or_default() + &query)));
    }
    let mut call = session.client.call(method.clone(), url);

    if let Some(json) = &file.json {
        let body = json.json_text(variables).map_err(at(&json.span))?;
        hide_credentials(session, &serde_json::from_str(&body).unwrap_or_default());
        call.body = body.into();
        call.headers
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    } else if let Some(form) = &file.form {
        call.body = url_encoded(session, form, variables)?.into();
        let content_type = HeaderValue::from_static(FORM);
        call.headers.insert(CONTENT_TYPE, content_type);
    } else if let Some(text) = &file.body {
        call.body = text.render(variables).map_err(at(&text.span))?.into();
    }
    if !call.body.is_empty() {
        call.headers.insert(CONTENT_LENGTH, call.body.len().into());
    }
    // A part of a compressed body cannot be read.
    if file.has_header("range") {
        call.headers
            .insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    }
    for (name, data) in file.headers.iter() {
        let unsendable = || {
            at(&data.span)(format!(
                "the header {} holds a line break or a control character",
                name.value
            ))
        };
        let header = HeaderName::try_from(name.as_str()).map_err(|_| unsendable())?;
        match data.text(variables).map_err(at(&data.span))? {
            Some(value) => {
                session.redactor.add_header(name, &value);
                call.headers.insert(
                    header,
                    HeaderValue::from_bytes(value.as_bytes()).map_err(|_| unsendable())?,
                )
            }
            None => call.headers.remove(header),
        };
    }
    Ok(call)
}

fn url_encoded(
    session: &Session,
    fields: &Entries<Data>,
    variables: &dyn Lookup,
) -> Result<String, Spanned<String>> {
    let mut pairs = Vec::new();
    for (name, data) in fields.iter() {
        for item in data.items() {
            if let Some(value) = item.text(variables).map_err(at(&item.span))? {
                session.redactor.add_field(name, &value);
                pairs.push(format!(
                    "{}={}",
                    percent_encoded(name),
                    percent_encoded(&value)
                ));
            }
        }
    }
    Ok(pairs.join("&"))
}

/// A server may echo them in any form.
fn hide_credentials(session: &Session, body: &Value) {
    for (name, value) in body.as_object().into_iter().flatten() {
        match value {
            Value::String(text) => session.redactor.add_field(name, text),
            // A shorter number is more likely a count, as under `max_tokens`.
            Value::Number(number) if number.as_u64() >= Some(100_000) => {
                session.redactor.add_field(name, &number.to_string());
            }
            _ => hide_credentials(session, value),
        }
    }
    body.as_array()
        .into_iter()
        .flatten()
        .for_each(|item| hide_credentials(session, item));
}

fn at(span: &Span) -> impl Fn(String) -> Spanned<String> {
    move |cause| span.with(format!("the request was not sent: {cause}"))
}
