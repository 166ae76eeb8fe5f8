//! Keeps the cookies during one try at a case that has `cookies: true`.

use cookie_store::CookieStore;
use http::HeaderValue;
use http::header::COOKIE;
use url::Url;

use crate::results::Exchange;
use crate::transport::http::HttpRequest;

#[derive(Default)]
pub struct Cookies(CookieStore);

impl Cookies {
    /// Stores the cookies that these exchanges with `url` set.
    pub fn keep(&mut self, url: &Url, exchanges: &[Exchange]) {
        let headers = exchanges
            .iter()
            .flat_map(|it| &it.response)
            .flat_map(|it| &it.headers);
        for (_, cookie) in headers.filter(|(name, _)| name == "set-cookie") {
            // As in a browser, a cookie that is malformed or for another host is ignored.
            let _ = self.0.parse(cookie, url);
        }
    }

    pub fn add_to(&self, request: &mut HttpRequest) {
        let mut cookies = self.0.matches(&request.url);
        // Longer paths come first (RFC 6265 §5.4), and then names, so that runs are alike.
        cookies.sort_by_key(|it| (std::cmp::Reverse(it.path.len()), it.name()));
        let pairs = cookies
            .iter()
            .map(|it| format!("{}={}", it.name(), it.value()));
        let value = HeaderValue::from_bytes(Vec::from_iter(pairs).join("; ").as_bytes());
        request.headers.extend(
            value
                .ok()
                .filter(|it| !it.is_empty())
                .map(|it| (COOKIE, it)),
        );
    }
}
