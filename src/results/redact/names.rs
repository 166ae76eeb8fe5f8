//! Which names of headers, parameters, fields and variables say that their value is a credential.

/// Anywhere in a name. A hyphen stands for any separator, or none.
pub const CREDENTIALS: [&str; 20] = [
    "token",
    "secret",
    "password",
    "passwd",
    "passphrase",
    "assertion",
    "api-key",
    "access-key",
    "account-key",
    "app-key",
    "application-key",
    "auth-key",
    "client-key",
    "consumer-key",
    "functions-key",
    "license-key",
    "master-key",
    "private-key",
    "subscription-key",
    "user-key",
];
/// The same, but an answer's field of such a name is as often a description.
pub const CARRIERS: [&str; 3] = ["authorization", "cookie", "credential"];

/// Masked like the others, but a request with such a header may travel unencrypted.
pub const SESSIONS: [&str; 7] = [
    "session-id",
    "session-key",
    "jwt",
    "pwd",
    "csrf",
    "bearer",
    "saml-response",
];
/// Only as a whole name, and only in what we send: an answer's `pass` is as often a result.
const SHORT_NAMES: [&str; 2] = ["sid", "pass"];

/// Each gateway has its own header, so there a single word is enough.
const IN_HEADERS: [&str; 12] = [
    "auth",
    "authentication",
    "dpop",
    "hmac",
    "jwt",
    "key",
    "keyid",
    "otp",
    "passcode",
    "saml",
    "sig",
    "signature",
];
/// Keys that open nothing.
const HARMLESS: [&str; 8] = [
    "cache",
    "idempotency",
    "partition",
    "public",
    "routing",
    "sort",
    "surrogate",
    "websocket",
];

pub fn is_credential_name(name: &str) -> bool {
    let name = name.to_ascii_lowercase();
    let is_one =
        name.contains("x-auth") || holds_any(&name, &CREDENTIALS) || holds_any(&name, &CARRIERS);
    is_one && !name.starts_with("access-control-")
}

pub fn is_sensitive_name(name: &str) -> bool {
    let lower = name.to_ascii_lowercase();
    is_credential_name(name)
        || holds_any(&lower, &SESSIONS)
        || SHORT_NAMES.contains(&lower.as_str())
}

fn holds_any(name: &str, words: &[&str]) -> bool {
    let letters = Vec::from_iter(name.bytes().filter(u8::is_ascii_alphanumeric));
    words.iter().any(|word| {
        let word = || word.bytes().filter(|it| *it != b'-');
        (letters.windows(word().count())).any(|it| word().eq(it.iter().copied()))
    })
}

pub fn is_sensitive_header(name: &str) -> bool {
    // These come with nearly every exchange.
    if matches!(
        name,
        "accept"
            | "accept-encoding"
            | "content-length"
            | "content-type"
            | "date"
            | "from"
            | "user-agent"
    ) {
        return false;
    }
    let lower = name.to_ascii_lowercase();
    let has = |words: &[&str]| lower.split(['-', '_', '.']).any(|it| words.contains(&it));
    let is_suspect = has(&IN_HEADERS)
        || lower.ends_with("key")
        || lower.contains("session")
        || lower.ends_with("client-id");
    is_sensitive_name(name) || is_suspect && !has(&HARMLESS)
}

/// As `access_token` does, and `token_type` does not.
pub fn ends_in_credential(name: &str) -> bool {
    let letters = name
        .to_ascii_lowercase()
        .replace(|c: char| !c.is_ascii_alphanumeric(), "");
    CREDENTIALS
        .iter()
        .any(|it| letters.ends_with(&it.replace('-', "")))
}

/// The words as a regular expression.
pub fn pattern(words: &[&str]) -> String {
    words.join("|").replace('-', "[_-]?")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_headers_of_the_usual_gateways_are_known() {
        let sensitive = "Ocp-Apim-Subscription-Key x-functions-key KeyId X-IBM-Client-Id X-IBM-Client-Secret \
            user_key app_key X-Gravitee-Api-Key x-goog-api-key X-Amz-Security-Token X-Amz-Signature Internal-Key \
            X-Mashape-Key DD-APPLICATION-KEY Cf-Access-Jwt-Assertion X-Session-Id Authentication DPoP apikey";
        for name in sensitive.split(' ') {
            assert!(is_sensitive_header(name), "{name}");
        }
        let harmless = "Idempotency-Key Surrogate-Key X-CorrelationID Access-Control-Allow-Credentials \
            WWW-Authenticate Keep-Alive Location";
        for name in harmless.split(' ') {
            assert!(!is_sensitive_header(name), "{name}");
        }
        assert!(is_sensitive_name("subscriptionKey") && !is_sensitive_name("key"));
    }
}
