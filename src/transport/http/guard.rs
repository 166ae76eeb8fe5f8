//! Refuses what may never be sent. These functions are pure, so that they are tested without a connection.

use anyhow::{Result, ensure};
use http::header::HOST;
use percent_encoding::percent_decode_str;
use url::Url;

use super::HttpRequest;
use crate::results::ssin::{self, Ssin};
use crate::results::{Environment, Redactor};
use crate::transport::config::{Network, Target, environment_of, is_ehealth, is_loopback};

/// Refuses a target before any connection is made.
pub fn check_target(target: &Target) -> Result<()> {
    let url = target.base_url.url();
    ensure!(
        environment_of(url) != Environment::Production || target.allow_production,
        "{} is eHealth's production environment, which holds real patients' data; use https://api-acpt.ehealth.fgov.be{}, or pass --allow-production for reads only",
        target.base_url,
        url.path().trim_end_matches('/')
    );
    if !target.actors.is_empty() {
        check_encrypted(&target.network, url)?;
    }
    Ok(())
}

/// Refuses a URL to which a credential would travel unencrypted.
pub fn check_encrypted(network: &Network, url: &Url) -> Result<()> {
    ensure!(
        url.scheme() == "https" || is_loopback(url) || network.allow_plain_http,
        "a token would travel unencrypted to {}; use https, or set `allow_plain_http: true` in the configuration",
        url.origin().ascii_serialization()
    );
    Ok(())
}

pub fn check_request(target: &Target, request: &HttpRequest) -> Result<()> {
    let base = target.base_url.url();
    ensure!(
        (request.url.scheme(), request.url.host(), request.url.port())
            == (base.scheme(), base.host(), base.port()),
        "its URL is not on the target"
    );
    if let Some(host) = request.headers.get(HOST) {
        let host = String::from_utf8_lossy(host.as_bytes());
        let named = Url::parse(&format!("https://{host}"));
        ensure!(
            named.is_ok_and(|url| environment_of(&url) != Environment::Production),
            "its Host header must name a host, and not production"
        );
    }
    let mut names = request.headers.keys();
    if let Err(error) = check_encrypted(&target.network, base)
        && names.any(|name| Redactor::is_credential_name(name.as_str()))
    {
        return Err(error);
    }
    if request.is_write() {
        check_write(target, request)?;
    }
    Ok(())
}

fn check_write(target: &Target, request: &HttpRequest) -> Result<()> {
    let base = target.base_url.url();
    ensure!(
        environment_of(base) != Environment::Production,
        "production is for reads only"
    );
    // If there are no actors and the target is not eHealth's, eleven digits are just some other API's id.
    if is_ehealth(base) || !target.actors.is_empty() {
        let is_configured = |ssin: &Ssin| {
            let mut patients = target.patients();
            patients.any(|(actor, patient)| patient == ssin && target.has_token(actor))
        };
        ensure!(
            named_ssins(request).iter().all(is_configured),
            "it writes for a valid SSIN that is not a configured test patient with a token, and may be a real person's; use {{{{ patient }}}}, or an invalid number"
        );
    }
    Ok(())
}

/// Returns the valid SSINs in the request's path, query and body, whether plain or as an identity card prints them.
pub fn named_ssins(request: &HttpRequest) -> Vec<Ssin> {
    let path = &request.url[url::Position::BeforePath..];
    let text = format!("{path}\n{}", String::from_utf8_lossy(&request.body));
    let text = percent_decode_str(&text).decode_utf8_lossy();
    let text = text.replace(['+', '\u{a0}', '\u{202f}'], " ");
    let plain = text.split(|c: char| !c.is_ascii_digit());
    let printed = text.split(|c: char| !c.is_ascii_digit() && !".- ".contains(c));
    plain
        .chain(printed)
        .filter(|number| number.len() >= ssin::LENGTH)
        .filter_map(|number| Ssin::parse_typed(number).ok())
        .collect()
}

#[cfg(test)]
mod tests {
    use http::Method;

    use super::*;
    use crate::transport::config::{Actor, BaseUrl, Secret, TokenSource};

    const PRODUCTION: &str = "https://api.ehealth.fgov.be/consent/v2";

    fn target(url: &str) -> Target {
        let mut target = Target::new(BaseUrl::parse(url).unwrap());
        let token = TokenSource::Value(Secret::new("t"));
        let citizen = Actor {
            patient: Ssin::parse("85073003328").ok(),
            token: Some(token),
            ..Actor::default()
        };
        target.actors.insert("citizen".into(), citizen);
        let bystander = Actor {
            patient: Ssin::parse("75060898009").ok(),
            token: None,
            ..Actor::default()
        };
        target.actors.insert("bystander".into(), bystander);
        target
    }

    fn request(target: &Target, method: Method, path: &str) -> HttpRequest {
        HttpRequest::new(method, target.base_url.join(path).unwrap())
    }

    #[test]
    fn production_needs_the_flag_and_then_takes_reads_only() {
        let mut target = target(PRODUCTION);
        assert!(
            check_target(&target)
                .unwrap_err()
                .to_string()
                .contains("production")
        );
        target.allow_production = true;
        assert!(check_target(&target).is_ok());
        let mut read = request(&target, Method::GET, "/consents/85073003328");
        assert!(check_request(&target, &read).is_ok());
        for method in [Method::POST, Method::DELETE, Method::PUT, Method::PATCH] {
            assert!(
                check_request(&target, &request(&target, method, "/consents/85073003328")).is_err()
            );
        }
        read.headers
            .insert("x-http-method-override", "DELETE".parse().unwrap());
        assert!(check_request(&target, &read).is_err());
    }

    #[test]
    fn a_write_names_only_a_test_patient_or_an_invalid_number() {
        let target = target("https://service.example");
        let is_allowed =
            |path| check_request(&target, &request(&target, Method::POST, path)).is_ok();
        assert!(is_allowed("/consents/85073003328") && is_allowed("/consents/81050103521"));
        for path in [
            "/consents/17073003384",
            "/consents/75060898009",
            "/consents/%317073003384",
            "/x?p=17.07.30-033.84",
            "/x?p=17+07+30+033+84",
        ] {
            assert!(!is_allowed(path), "{path}");
        }
        let mut in_body = request(&target, Method::POST, "/consents");
        in_body.body = r#"{"ssin":17073003384}"#.into();
        assert!(check_request(&target, &in_body).is_err());
    }

    #[test]
    fn a_token_stays_encrypted_and_on_the_target() {
        let mut plain = target("http://service.example");
        assert!(
            check_target(&plain)
                .unwrap_err()
                .to_string()
                .contains("allow_plain_http")
        );
        let mut literal = request(&plain, Method::GET, "/");
        literal
            .headers
            .insert("authorization", "Bearer x".parse().unwrap());
        assert!(check_request(&plain, &literal).is_err());
        plain.network.allow_plain_http = true;
        assert!(check_target(&plain).is_ok() && check_request(&plain, &literal).is_ok());
        assert!(check_request(&target("https://service.example"), &literal).is_err());
        literal
            .headers
            .insert(HOST, "API.ehealth.fgov.be:443".parse().unwrap());
        assert!(check_request(&plain, &literal).is_err());
    }
}
