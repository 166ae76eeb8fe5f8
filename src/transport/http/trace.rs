//! Tells `-v` of each request and its response, and `-vv` of their headers and bodies.

use crate::results::{Exchange, Header, Redactor};

/// Logs exchanges, without their credentials and SSINs.
pub struct Tracer {
    /// Knows the run's tokens and patients. It masks SSINs even under `--show-ssin`, since logs are kept and shared.
    pub redactor: Redactor,
    /// Knows the credentials that earlier responses handed out, which a later request may carry under any name.
    handed_out: Redactor,
}

impl Tracer {
    pub fn new(redactor: &Redactor) -> Self {
        Self {
            redactor: redactor.hiding_ssins(),
            handed_out: Redactor::new(true),
        }
    }

    /// Logs a request as it leaves, so that one that hangs can be seen.
    pub fn request(&self, exchange: &Exchange) {
        let request = self.redacted(exchange).request;
        tracing::info!("> {} {}", request.method, request.url);
        tracing::debug!("{}", details('>', &request.headers, &request.body));
    }

    pub fn response(&self, exchange: &Exchange) {
        let exchange = self.redacted(exchange);
        let (request, took) = (&exchange.request, exchange.duration_ms);
        let subject = format!("{} {} after {took:.1} ms", request.method, request.url);
        match &exchange.response {
            Some(response) => {
                tracing::info!("< {} for {subject}", response.status);
                tracing::debug!("{}", details('<', &response.headers, &response.body));
            }
            None => {
                let error = exchange.error.as_deref().unwrap_or_default();
                tracing::info!("< no response for {subject}: {error}");
            }
        }
    }

    fn redacted(&self, exchange: &Exchange) -> Exchange {
        self.handed_out.add_credentials_of(exchange);
        self.handed_out.clean(self.redactor.clean(exchange.clone()))
    }
}

/// Returns the headers and the body, each line behind the mark of its direction.
fn details(mark: char, headers: &[Header], body: &str) -> String {
    let headers = headers
        .iter()
        .map(|(name, value)| format!("{name}: {value}"));
    let lines = headers.chain(body.lines().map(str::to_owned));
    let lines: String = lines.map(|line| format!("\n    {mark} {line}")).collect();
    format!("headers and body:{lines}")
}
