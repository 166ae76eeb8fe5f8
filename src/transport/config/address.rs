//! Parses the base URL, builds request URLs from it, and tells the environment from a host name.

use std::fmt;

use url::{Host, Url};

use crate::input::{InvalidValue, check_path};
use crate::results::Environment;

/// An http or https URL with nothing after its path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BaseUrl(Url);

/// Why a path or a link gives no URL that may be called.
#[derive(Debug, thiserror::Error)]
pub enum RequestUrlError {
    #[error(transparent)]
    Path(#[from] InvalidValue),
    #[error(transparent)]
    Syntax(#[from] url::ParseError),
    #[error("the link `{link}` is no URL ({cause})")]
    LinkSyntax {
        link: String,
        cause: url::ParseError,
    },
    #[error(
        "the link `{url}` leaves the target's origin, {origin}; check it with `expect`, without following it"
    )]
    OtherOrigin { url: String, origin: String },
    #[error("the link holds a user name or a password")]
    Credentials,
    #[error(
        "the link still has the `<` and `>` of a Link header; take what is between them with `split`"
    )]
    AngleBrackets,
    #[error("the link is empty")]
    EmptyLink,
}

impl BaseUrl {
    pub fn parse(text: &str) -> Result<Self, InvalidValue> {
        const EXAMPLE: &str = "write it like https://api-acpt.ehealth.fgov.be/consent/v2";
        let help = match Url::parse(text.trim()) {
            Err(error) => format!("{error}; {EXAMPLE}"),
            Ok(url) if !matches!(url.scheme(), "http" | "https") => {
                format!("it must start with https:// or http://; {EXAMPLE}")
            }
            Ok(url) if has_credentials(&url) => {
                "remove the user name and password: they would end up in reports".to_owned()
            }
            Ok(url) if url.query().is_some() || url.fragment().is_some() => {
                format!("remove what follows the path; {EXAMPLE}")
            }
            Ok(url) => return Ok(Self(url)),
        };
        Err(InvalidValue::new(help))
    }

    pub fn url(&self) -> &Url {
        &self.0
    }

    /// Returns the URL without a slash at the end.
    pub fn as_str(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }

    /// Appends a path, with or without a query. Refuses one that a URL parser would change silently.
    pub fn join(&self, path: &str) -> Result<Url, RequestUrlError> {
        check_path(path)?;
        let whole_path = [self.0.path().trim_end_matches('/'), path].concat();
        // Joining saves parsing the host again, but it would take what follows `//` for another host.
        if whole_path.starts_with("//") {
            return Ok(Url::parse(&[self.as_str(), path].concat())?);
        }
        Ok(self.0.join(&whole_path)?)
    }

    /// Resolves a link from the answer to `from`, as a browser would. Refuses one that leaves this origin.
    pub fn follow(&self, link: &str, from: Option<&Url>) -> Result<Url, RequestUrlError> {
        let url = from.unwrap_or(&self.0).join(link);
        let mut url = url.map_err(|cause| RequestUrlError::LinkSyntax {
            link: link.to_owned(),
            cause,
        })?;
        url.set_fragment(None);
        // The scheme is compared too, because a `blob:` URL has the origin of the URL inside it.
        if url.origin() != self.0.origin() || url.scheme() != self.0.scheme() {
            Err(RequestUrlError::OtherOrigin {
                url: url.into(),
                origin: self.0.origin().ascii_serialization(),
            })
        } else if has_credentials(&url) {
            Err(RequestUrlError::Credentials)
        } else if link.starts_with('<') {
            Err(RequestUrlError::AngleBrackets)
        } else if link.trim().is_empty() {
            Err(RequestUrlError::EmptyLink)
        } else {
            Ok(url)
        }
    }
}

impl fmt::Display for BaseUrl {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.as_str())
    }
}

fn has_credentials(url: &Url) -> bool {
    !url.username().is_empty() || url.password().is_some()
}

/// Returns the host name without a final dot. The URL parser has already normalised upper case,
/// percent escapes and look-alike Unicode characters.
fn domain(url: &Url) -> &str {
    url.domain().unwrap_or_default().trim_end_matches('.')
}

pub fn environment_of(url: &Url) -> Environment {
    match domain(url) {
        "api.ehealth.fgov.be" => Environment::Production,
        "api-acpt.ehealth.fgov.be" => Environment::Acceptance,
        _ => Environment::Other,
    }
}

pub fn is_ehealth(url: &Url) -> bool {
    domain(url).ends_with(".ehealth.fgov.be")
}

pub fn is_loopback(url: &Url) -> bool {
    match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.to_canonical().is_loopback(),
        _ => domain(url) == "localhost",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn url(text: &str) -> Url {
        Url::parse(text).unwrap()
    }

    #[test]
    fn production_is_known_in_every_spelling() {
        for text in [
            "https://api.ehealth.fgov.be/consent/v2",
            "HTTPS://API.eHealth.FGOV.be:443/",
            "http://api.ehealth.fgov.be.:8080",
            "https://api-acpt.ehealth.fgov.be@api.ehealth.fgov.be",
            "https://%61pi.ehealth.fgov.be",
            "https://ａｐｉ。ehealth。fgov。be",
            "https:\\\\api.ehealth.fgov.be\\x",
            " https://api.ehe\talth.fgov.be",
        ] {
            assert_eq!(
                environment_of(&url(text)),
                Environment::Production,
                "{text}"
            );
        }
        assert_eq!(
            environment_of(&url("https://api-acpt.ehealth.fgov.be")),
            Environment::Acceptance
        );
        assert_eq!(
            environment_of(&url("http://localhost/api.ehealth.fgov.be")),
            Environment::Other
        );
    }

    #[test]
    fn only_this_machine_is_loopback() {
        for host in [
            "localhost",
            "LOCALHOST.",
            "127.9.0.1",
            "[::1]",
            "[::ffff:127.0.0.1]",
        ] {
            assert!(is_loopback(&url(&format!("http://{host}"))), "{host}");
        }
        for host in ["localhost.example", "127.0.0.1.example", "192.0.2.1"] {
            assert!(!is_loopback(&url(&format!("http://{host}"))), "{host}");
        }
    }

    #[test]
    fn a_path_never_leads_to_another_host() {
        let base = BaseUrl::parse("http://localhost:81").unwrap();
        for path in ["//other.example/a", "///other.example", "/?//other.example"] {
            assert_eq!(base.join(path).unwrap().as_str(), format!("{base}{path}"));
        }
    }

    #[test]
    fn a_path_is_appended_whole_or_refused() {
        for base in [
            "http://localhost/consent/v2",
            "http://localhost/consent/v2/",
        ] {
            let base = BaseUrl::parse(base).unwrap();
            assert_eq!(
                base.join("/a/b?c=..").unwrap().as_str(),
                "http://localhost/consent/v2/a/b?c=.."
            );
            for path in [
                "a",
                "@x",
                "/../a",
                "/%2E%2e/a",
                "/a/.",
                "/a\\b",
                "/a#b",
                "/a\tb",
                "/a ",
            ] {
                assert!(base.join(path).is_err(), "{path}");
            }
        }
    }
}
