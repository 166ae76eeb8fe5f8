//! Tells from the name of a header, a parameter or a field whether its value is a credential.

/// Words that mark a credential wherever they appear in a name. A hyphen matches any separator, or
/// none.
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
/// Words that mark a credential in a name, except in a response's body, where such a field is just
/// as often a description.
pub const CARRIERS: [&str; 3] = ["authorization", "cookie", "credential"];

/// Words that mark a value to be masked. Unlike the other words, they do not stop a request from
/// being sent unencrypted.
pub const SESSIONS: [&str; 7] = [
    "session-id",
    "session-key",
    "jwt",
    "pwd",
    "csrf",
    "bearer",
    "saml-response",
];
/// Words that count only as a whole name, and only in requests. In a response, `pass` is just as
/// often a result.
const SHORT_NAMES: [&str; 2] = ["sid", "pass"];

/// Words that make a header sensitive when they are one part of its name. The list is broad because
/// each gateway invents its own header.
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
/// Words that mark a kind of key which grants no access, as in `Idempotency-Key`.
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
    let letters: Vec<u8> = name.bytes().filter(u8::is_ascii_alphanumeric).collect();
    let starts_with = |start: usize, word: &str| {
        let mut rest = letters[start..].iter().copied();
        let mut wanted = word.bytes().filter(|byte| *byte != b'-');
        wanted.all(|byte| rest.next() == Some(byte))
    };
    letters.iter().enumerate().any(|(start, letter)| {
        let may_start = |word: &str| word.as_bytes().first() == Some(letter);
        words
            .iter()
            .any(|word| may_start(word) && starts_with(start, word))
    })
}

/// Returns whether this is a harmless header that nearly every exchange has. Its name needs no closer look.
pub fn is_common_header(name: &str) -> bool {
    matches!(
        name,
        "accept"
            | "accept-encoding"
            | "cache-control"
            | "connection"
            | "content-encoding"
            | "content-length"
            | "content-type"
            | "date"
            | "from"
            | "host"
            | "server"
            | "transfer-encoding"
            | "user-agent"
            | "vary"
    )
}

pub fn is_sensitive_header(name: &str) -> bool {
    if is_common_header(name) {
        return false;
    }
    let lower = name.to_ascii_lowercase();
    let has = |words: &[&str]| {
        lower
            .split(['-', '_', '.'])
            .any(|part| words.contains(&part))
    };
    let is_suspect = has(&IN_HEADERS)
        || lower.ends_with("key")
        || lower.contains("session")
        || lower.ends_with("client-id");
    is_sensitive_name(name) || is_suspect && !has(&HARMLESS)
}

/// Returns whether `name` ends in a credential word, as `access_token` but not `token_type` does.
pub fn ends_in_credential(name: &str) -> bool {
    let mut letters = name.to_ascii_lowercase();
    letters.retain(|c| c.is_ascii_alphanumeric());
    let ends_in = |word: &&str| letters.ends_with(&word.replace('-', ""));
    CREDENTIALS.iter().any(ends_in)
}

/// Returns a regular expression that matches any of `words`.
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
