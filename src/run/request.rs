//! A written request, with its templates filled in.

use http::header::{CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderName, HeaderValue, Method};
use serde_json::Value;

use super::Session;
use crate::http::Call;
use crate::input::{Span, Spanned};
use crate::suite::{Lookup, RequestFile, percent_encoded};

/// The error is the cause, at its line.
pub fn build(
    session: &Session,
    method: &Method,
    file: &Spanned<RequestFile>,
    variables: &dyn Lookup,
) -> Result<Call, Spanned<String>> {
    let path_line = file.path.as_ref().map_or(&file.span, |path| &path.span);
    let path = file
        .path
        .as_ref()
        .map(|path| path.render_path(variables))
        .transpose();
    let mut path = path.map_err(at(path_line))?.unwrap_or_default();
    for (name, data) in file.query.iter() {
        for item in data.items() {
            let Some(value) = item.text(variables).map_err(at(&item.span))? else {
                continue;
            };
            session.redactor.add_header(name, &value);
            let separator = if path.contains('?') { '&' } else { '?' };
            path += &format!(
                "{separator}{}={}",
                percent_encoded(name),
                percent_encoded(&value)
            );
        }
    }
    let url = session.target.base_url.join(&path).map_err(at(path_line))?;
    let mut call = session.client.call(method.clone(), url);

    if let Some(json) = &file.json {
        let body = json.json(variables).map_err(at(&json.span))?;
        hide_credentials(session, &body);
        call.body = body.to_string().into();
        call.headers
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    } else if let Some(text) = &file.body {
        call.body = text.render(variables).map_err(at(&text.span))?.into();
    }
    if !call.body.is_empty() {
        call.headers.insert(CONTENT_LENGTH, call.body.len().into());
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

/// A server may echo them in any form.
fn hide_credentials(session: &Session, body: &Value) {
    for (name, value) in body.as_object().into_iter().flatten() {
        session
            .redactor
            .add_header(name, value.as_str().unwrap_or_default());
        hide_credentials(session, value);
    }
    body.as_array()
        .into_iter()
        .flatten()
        .for_each(|item| hide_credentials(session, item));
}

fn at(span: &Span) -> impl Fn(String) -> Spanned<String> {
    move |cause| span.with(format!("the request was not sent: {cause}"))
}
