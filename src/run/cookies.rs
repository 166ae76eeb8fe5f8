//! The cookies of one try at a case that has `cookies: true`.

use cookie_store::CookieStore;
use http::HeaderValue;
use http::header::COOKIE;
use url::Url;

use crate::http::HttpRequest;
use crate::results::Exchange;

#[derive(Default)]
pub struct Cookies(CookieStore);

impl Cookies {
    /// The URL is that of the exchanges.
    pub fn keep(&mut self, url: &Url, exchanges: &[Exchange]) {
        let headers = exchanges
            .iter()
            .flat_map(|it| &it.response)
            .flat_map(|it| &it.headers);
        for (_, cookie) in headers.filter(|(name, _)| name == "set-cookie") {
            // As in a browser, one that is malformed or for another host is passed over.
            let _ = self.0.parse(cookie, url);
        }
    }

    pub fn add_to(&self, call: &mut HttpRequest) {
        let mut cookies = self.0.matches(&call.url);
        // Longer paths come first (RFC 6265 §5.4), and then names, so that runs are alike.
        cookies.sort_by_key(|it| (std::cmp::Reverse(it.path.len()), it.name()));
        let pairs = cookies
            .iter()
            .map(|it| format!("{}={}", it.name(), it.value()));
        let value = HeaderValue::from_bytes(Vec::from_iter(pairs).join("; ").as_bytes());
        call.headers.extend(
            value
                .ok()
                .filter(|it| !it.is_empty())
                .map(|it| (COOKIE, it)),
        );
    }
}
