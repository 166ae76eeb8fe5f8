//! Builds an HTTP request from a step, by filling in its templates.

use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE};
use http::{HeaderName, HeaderValue, Method};
use serde_json::Value;
use url::Url;

use super::context::RunContext;
use crate::input::{Entries, Span, Spanned};
use crate::results::FORM;
use crate::suite::{Data, EvalError, Lookup, RequestFile, percent_encoded};
use crate::transport::config::RequestUrlError;
use crate::transport::http::HttpRequest;

/// Why a written request cannot be sent.
#[derive(Debug, thiserror::Error)]
pub enum BuildError {
    #[error(transparent)]
    Template(#[from] EvalError),
    #[error(transparent)]
    Url(#[from] RequestUrlError),
    #[error("the header {0} holds a line break or a control character")]
    Header(String),
}

/// Builds the request. A link is relative to `last`, the URL of the case's last request.
pub fn build(
    context: &RunContext,
    method: &Method,
    file: &Spanned<RequestFile>,
    variables: &dyn Lookup,
    last: Option<&Url>,
) -> Result<HttpRequest, Box<Spanned<BuildError>>> {
    let base = &context.target.base_url;
    let mut url = match (&file.link, &file.path) {
        (Some(link), _) => {
            let text = link.render(variables).map_err(at(&link.span))?;
            base.follow(&text, last).map_err(at(&link.span))?
        }
        (None, Some(path)) => {
            let text = path.render_path(variables).map_err(at(&path.span))?;
            base.join(&text).map_err(at(&path.span))?
        }
        (None, None) => base.url().clone(),
    };
    let query = url_encoded(context, &file.query, variables)?;
    if !query.is_empty() {
        let earlier = url.query().map(|it| format!("{it}&"));
        url.set_query(Some(&(earlier.unwrap_or_default() + &query)));
    }
    let mut request = context.client.request(method.clone(), url);

    if let Some(json) = &file.json {
        let body = json.json_text(variables).map_err(at(&json.span))?;
        hide_credentials(context, &serde_json::from_str(&body).unwrap_or_default());
        request.body = body.into();
        request
            .headers
            .insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    } else if let Some(form) = &file.form {
        request.body = url_encoded(context, form, variables)?.into();
        let content_type = HeaderValue::from_static(FORM);
        request.headers.insert(CONTENT_TYPE, content_type);
    } else if let Some(text) = &file.body {
        request.body = text.render(variables).map_err(at(&text.span))?.into();
    }
    if !request.body.is_empty() {
        request
            .headers
            .insert(CONTENT_LENGTH, request.body.len().into());
    }
    // A range is asked for uncompressed, because a part of a compressed body cannot be read.
    if file.has_header("range") {
        request
            .headers
            .insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    }
    for (name, data) in file.headers.iter() {
        let unsendable = || at(&data.span)(BuildError::Header(name.value.clone()));
        let header = HeaderName::try_from(name.as_str()).map_err(|_| unsendable())?;
        match data.text(variables).map_err(at(&data.span))? {
            Some(value) => {
                context.redactor.add_header(name, &value);
                request.headers.insert(
                    header,
                    HeaderValue::from_bytes(value.as_bytes()).map_err(|_| unsendable())?,
                )
            }
            None => request.headers.remove(header),
        };
    }
    Ok(request)
}

fn url_encoded(
    context: &RunContext,
    fields: &Entries<Data>,
    variables: &dyn Lookup,
) -> Result<String, Box<Spanned<BuildError>>> {
    let mut pairs = Vec::new();
    for (name, data) in fields.iter() {
        for item in data.items() {
            if let Some(value) = item.text(variables).map_err(at(&item.span))? {
                context.redactor.add_field(name, &value);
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

/// Tells the redactor of the credentials in a request's body, since a server may echo them in any form.
fn hide_credentials(context: &RunContext, body: &Value) {
    for (name, value) in body.as_object().into_iter().flatten() {
        match value {
            Value::String(text) => context.redactor.add_field(name, text),
            // A number of fewer than six digits is more likely a count, as under `max_tokens`.
            Value::Number(number) if number.as_u64() >= Some(100_000) => {
                context.redactor.add_field(name, &number.to_string());
            }
            _ => hide_credentials(context, value),
        }
    }
    body.as_array()
        .into_iter()
        .flatten()
        .for_each(|item| hide_credentials(context, item));
}

fn at<E: Into<BuildError>>(span: &Span) -> impl Fn(E) -> Box<Spanned<BuildError>> {
    move |cause| Box::new(span.with(cause.into()))
}
