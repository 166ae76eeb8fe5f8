//! Builds an HTTP request from a step, by filling in its templates and adding its cookies.

use cookie_store::CookieStore;
use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, COOKIE};
use http::{HeaderName, HeaderValue, Method};
use serde_json::Value;
use url::Url;

use crate::input::{Entries, Span, Spanned};
use crate::results::{Exchange, FORM};
use crate::runner::session::Session;
use crate::suite::{Data, Lookup, RequestFile, percent_encoded};
use crate::transport::http::HttpRequest;

/// Builds the request. A link is relative to `last`, the URL of the case's last request.
pub fn build(
    session: &Session,
    method: &Method,
    file: &Spanned<RequestFile>,
    variables: &dyn Lookup,
    last: Option<&Url>,
) -> Result<HttpRequest, Box<Spanned<String>>> {
    let base = &session.target.base_url;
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
    let query = url_encoded(session, &file.query, variables)?;
    if !query.is_empty() {
        let earlier = url.query().map(|earlier| format!("{earlier}&"));
        url.set_query(Some(&(earlier.unwrap_or_default() + &query)));
    }
    let mut request = session.client.request(method.clone(), url);
    let headers = &mut request.headers;

    if let Some(json) = &file.json {
        let body = json.json_text(variables).map_err(at(&json.span))?;
        hide_credentials(session, &serde_json::from_str(&body).unwrap_or_default());
        request.body = body.into();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static("application/json"));
    } else if let Some(form) = &file.form {
        request.body = url_encoded(session, form, variables)?.into();
        headers.insert(CONTENT_TYPE, HeaderValue::from_static(FORM));
    } else if let Some(text) = &file.body {
        request.body = text.render(variables).map_err(at(&text.span))?.into();
    }
    if !request.body.is_empty() {
        headers.insert(CONTENT_LENGTH, request.body.len().into());
    }
    // A range is asked for uncompressed, because a part of a compressed body cannot be read.
    if file.has_header("range") {
        headers.insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
    }
    for (name, data) in file.headers.iter() {
        let name = name.as_str();
        let cause = || format!("the header {name} holds a line break or a control character");
        let unsendable = || Box::new(data.span.with(cause()));
        let header = HeaderName::try_from(name).map_err(|_| unsendable())?;
        // A null removes a header that would otherwise be sent.
        let Some(value) = data.text(variables).map_err(at(&data.span))? else {
            headers.remove(header);
            continue;
        };
        session.redactor.add_header(name, &value);
        let value = HeaderValue::from_bytes(value.as_bytes()).map_err(|_| unsendable())?;
        headers.insert(header, value);
    }
    Ok(request)
}

fn url_encoded(
    session: &Session,
    fields: &Entries<Data>,
    variables: &dyn Lookup,
) -> Result<String, Box<Spanned<String>>> {
    let mut pairs = Vec::new();
    for (name, data) in fields.iter() {
        for item in data.items() {
            if let Some(value) = item.text(variables).map_err(at(&item.span))? {
                session.redactor.add_field(name, &value);
                let (name, value) = (percent_encoded(name), percent_encoded(&value));
                pairs.push(format!("{name}={value}"));
            }
        }
    }
    Ok(pairs.join("&"))
}

/// Tells the redactor of the credentials in a request's body, since a server may echo them in any form.
fn hide_credentials(session: &Session, body: &Value) {
    for (name, value) in body.as_object().into_iter().flatten() {
        match value {
            Value::String(text) => session.redactor.add_field(name, text),
            // A number of fewer than six digits is more likely a count, as under `max_tokens`.
            Value::Number(number) if number.as_u64() >= Some(100_000) => {
                session.redactor.add_field(name, &number.to_string());
            }
            _ => hide_credentials(session, value),
        }
    }
    for item in body.as_array().into_iter().flatten() {
        hide_credentials(session, item);
    }
}

/// Turns an error into the reason why the request cannot be sent, at the place where it is written.
fn at<E: ToString>(span: &Span) -> impl Fn(E) -> Box<Spanned<String>> {
    move |cause| Box::new(span.with(cause.to_string()))
}

/// The cookies of one try at a case that has `cookies: true`.
#[derive(Default)]
pub struct Cookies(CookieStore);

impl Cookies {
    /// Stores the cookies that these exchanges with `url` set.
    pub fn keep(&mut self, url: &Url, exchanges: &[Exchange]) {
        let responses = exchanges.iter().flat_map(|exchange| &exchange.response);
        let headers = responses.flat_map(|response| &response.headers);
        for (_, cookie) in headers.filter(|(name, _)| name == "set-cookie") {
            // As in a browser, a cookie that is malformed or for another host is ignored.
            let _ = self.0.parse(cookie, url);
        }
    }

    pub fn add_to(&self, request: &mut HttpRequest) {
        let mut cookies = self.0.matches(&request.url);
        // Longer paths come first (RFC 6265 §5.4), and then names, so that runs are alike.
        cookies.sort_by_key(|cookie| (std::cmp::Reverse(cookie.path.len()), cookie.name()));
        let pairs: Vec<_> = cookies
            .iter()
            .map(|cookie| format!("{}={}", cookie.name(), cookie.value()))
            .collect();
        if !pairs.is_empty()
            && let Ok(value) = HeaderValue::from_bytes(pairs.join("; ").as_bytes())
        {
            request.headers.insert(COOKIE, value);
        }
    }
}
