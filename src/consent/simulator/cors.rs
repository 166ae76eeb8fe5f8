//! Decides which web pages may call the simulator, and tells their browsers so (CORS).

use axum::extract::Request;
use http::header::{
    ACCESS_CONTROL_ALLOW_CREDENTIALS, ACCESS_CONTROL_ALLOW_HEADERS, ACCESS_CONTROL_ALLOW_METHODS,
    ACCESS_CONTROL_ALLOW_ORIGIN, ACCESS_CONTROL_EXPOSE_HEADERS, ACCESS_CONTROL_REQUEST_HEADERS,
    ACCESS_CONTROL_REQUEST_METHOD, ORIGIN, VARY,
};
use http::{HeaderMap, HeaderName, HeaderValue, Method};

use super::WebOrigin;
use super::answer::ServiceAnswer;
use super::control::CONTROL_PATH;

/// The web page that made a request.
pub struct Page {
    origin: HeaderValue,
    pub is_allowed: bool,
}

impl Page {
    /// Returns the page that the request's `Origin` names. A page on loopback may call everything,
    /// and one of `others` everything but the control route.
    pub fn behind(request: &Request, others: &[WebOrigin]) -> Option<Self> {
        let origin = request.headers().get(ORIGIN)?.clone();
        let parsed = origin.to_str().unwrap_or_default().parse::<WebOrigin>();
        let is_allowed = parsed
            .is_ok_and(|page| page.is_loopback() || others.contains(&page) && !is_control(request));
        Some(Self { origin, is_allowed })
    }

    /// Returns the answer to a preflight, or to a request that must not be carried out.
    pub fn intercept(&self, request: &Request) -> Option<ServiceAnswer> {
        if self.is_allowed {
            is_preflight(request).then(|| permit(request.headers()))
        } else if is_control(request) {
            // A browser sends a plain POST without a preflight, and only hides the answer.
            let detail = format!("Only a page on loopback may use {CONTROL_PATH}.");
            Some(ServiceAnswer::problem(403, &detail))
        } else {
            let detail = "This page's origin is not allowed. Name it in `serve --cors-origin`.";
            is_preflight(request).then(|| ServiceAnswer::problem(403, detail))
        }
    }

    /// Lets the page read an answer and all of its headers, if the page is allowed.
    pub fn mark(self, headers: &mut HeaderMap) {
        if self.is_allowed {
            let names: Vec<&str> = headers.keys().map(HeaderName::as_str).collect();
            if let Ok(names) = HeaderValue::try_from(names.join(", ")) {
                headers.insert(ACCESS_CONTROL_EXPOSE_HEADERS, names);
            }
            headers.insert(ACCESS_CONTROL_ALLOW_ORIGIN, self.origin);
            // keycloak-js sends cookies to the token endpoint.
            headers.insert(
                ACCESS_CONTROL_ALLOW_CREDENTIALS,
                HeaderValue::from_static("true"),
            );
        }
        headers.append(VARY, HeaderValue::from_static("Origin"));
    }
}

/// Returns whether a browser is only asking if it may send a request.
pub fn is_preflight<B>(request: &Request<B>) -> bool {
    let headers = request.headers();
    request.method() == Method::OPTIONS && headers.contains_key(ACCESS_CONTROL_REQUEST_METHOD)
}

fn is_control(request: &Request) -> bool {
    request.uri().path().starts_with(CONTROL_PATH)
}

/// Allows the method and the headers that a preflight asks for.
fn permit(asked: &HeaderMap) -> ServiceAnswer {
    let mut answer = ServiceAnswer::empty(204);
    for (question, permission) in [
        (ACCESS_CONTROL_REQUEST_METHOD, ACCESS_CONTROL_ALLOW_METHODS),
        (ACCESS_CONTROL_REQUEST_HEADERS, ACCESS_CONTROL_ALLOW_HEADERS),
    ] {
        if let Some(value) = asked.get(question) {
            answer.headers.insert(permission, value.clone());
        }
    }
    answer
}
