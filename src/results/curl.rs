//! A line for a POSIX shell that repeats a request, with variables in place of what was masked.

use std::sync::LazyLock;

use regex::Regex;

use super::{Redactor, Request, is_unprintable};

/// A longer line would be cut in the reports.
const LONGEST_LINE: usize = 8000;
/// curl sends these of its own accord. An empty one keeps it from doing so.
const ADDED_BY_CURL: [&str; 2] = ["user-agent", "accept"];

/// The redactor's labels, and the name before a secret.
static LABEL: LazyLock<Option<Regex>> = LazyLock::new(|| {
    Regex::new(r#"(?:([A-Za-z][A-Za-z0-9_-]*)(?:=|" *: *"?))?(\[secret\])|\[ssin(?::([^\]:]+))?(:altered)?\]"#).ok()
});

#[derive(Default)]
pub struct Curl {
    /// The shell's words for the bearer token, if the request has no `Authorization` of its own.
    pub token: Option<String>,
    /// The shell's words for each masked number that is no patient's own, in turn, where they are known.
    pub nameless_ssins: Vec<Option<String>>,
    pub options: Vec<String>,
    /// The names of the secrets so far. Two of one name may differ, so each gets a variable.
    pub secrets: Vec<String>,
}

impl Curl {
    /// The request's URL and body are redacted already.
    pub fn line(mut self, request: &Request) -> String {
        self.nameless_ssins.reverse();
        let (method, has_body) = (request.method.as_str(), !request.body.is_empty());
        let mut words = vec![match (method, has_body) {
            ("HEAD", false) => "curl -gI".to_owned(),
            // curl waits for a body that never comes, unless the connection ends.
            ("HEAD", true) => {
                "curl -gi -X HEAD --ignore-content-length -H \"connection: close\"".to_owned()
            }
            _ if method.bytes().all(|it| it.is_ascii_alphabetic()) => {
                format!("curl -gi -X {method}")
            }
            _ => format!("curl -gi -X {}", self.quoted(method)),
        }];
        words.push(self.quoted(&request.url));
        words.extend(
            request
                .url
                .contains("/.")
                .then(|| "--path-as-is".to_owned()),
        );
        words.extend(
            self.headers(request)
                .into_iter()
                .map(|it| format!("-H {it}")),
        );
        words.extend(has(request, "accept-encoding").then(|| "--compressed".to_owned()));
        words.append(&mut self.options);
        let command = words.join(" ");
        let line = match request.body.contains(is_unprintable) {
            _ if !has_body => return command,
            true => format!(
                "{} | {command} --data-binary @-",
                self.printed(&request.body)
            ),
            false => format!("{command} --data-raw {}", self.quoted(&request.body)),
        };
        match line.len() {
            ..LONGEST_LINE => line,
            _ => format!(
                "{command} --data-binary @body # the body is too long to show; save it in the file `body`"
            ),
        }
    }

    pub fn quoted(&mut self, text: &str) -> String {
        let (mut word, mut done) = (String::new(), 0);
        for label in LABEL.iter().flat_map(|it| it.captures_iter(text)) {
            let part = |index| label.get(index).map(|it| it.as_str());
            let masked = label.get(2).unwrap_or(label.get_match());
            let of = |name: String| format!("${{{}}}", shell_variable(&name));
            word += &escaped(&text[done..masked.start()]);
            word += &match (part(2), part(3), part(4)) {
                (Some(_), ..) => of(self.number(part(1).unwrap_or("secret"))),
                (_, Some(actor), None) => of(format!("{actor}_ssin")),
                _ => (self.nameless_ssins.pop().flatten())
                    .unwrap_or_else(|| of("other_ssin".to_owned())),
            };
            done = masked.end();
        }
        format!("\"{word}{}\"", escaped(&text[done..]))
    }

    fn number(&mut self, name: &str) -> String {
        self.secrets.push(name.to_owned());
        match self.secrets.iter().filter(|it| *it == name).count() {
            1 => name.to_owned(),
            count => format!("{name}_{count}"),
        }
    }

    fn headers(&mut self, request: &Request) -> Vec<String> {
        let token = self.token.take().filter(|_| !has(request, "authorization"));
        let mut headers = Vec::from_iter(token.map(|it| format!("\"Authorization: Bearer {it}\"")));
        for (name, value) in &request.headers {
            let is_set_by_curl = match name.as_str() {
                "content-length" => !request.body.is_empty(),
                "host" => request.url.split('/').nth(2) == Some(value),
                _ => false,
            };
            headers.push(match (name.as_str(), value.as_str()) {
                _ if is_set_by_curl => continue,
                (_, "") => self.quoted(&format!("{name};")),
                ("authorization", "Bearer [secret]") => {
                    "\"Authorization: Bearer $TOKEN\"".to_owned()
                }
                _ if Redactor::is_sensitive_header(name) => {
                    format!("\"{}: ${}\"", escaped(name), shell_variable(name))
                }
                _ => self.quoted(&format!("{name}: {value}")),
            });
        }
        let of_body = (!request.body.is_empty()).then_some("content-type");
        let absent = ADDED_BY_CURL
            .into_iter()
            .chain(of_body)
            .filter(|it| !has(request, it));
        headers.extend(absent.map(|name| format!("\"{name}:\"")));
        headers
    }

    /// A command that prints the text. `$(…)` would lose its last line breaks.
    fn printed(&mut self, text: &str) -> String {
        let format: String = text
            .matches(is_unprintable)
            .map(|it| format!("%s{}", octal(it)))
            .collect();
        let parts = Vec::from_iter(text.split(is_unprintable).map(|it| self.quoted(it)));
        format!("printf '{format}%s' {}", parts.join(" "))
    }
}

pub fn shell_variable(name: &str) -> String {
    let name = name
        .to_uppercase()
        .replace(|c: char| !c.is_ascii_alphanumeric(), "_");
    match name.starts_with(|c: char| c.is_ascii_digit()) {
        true => format!("_{name}"),
        false => name,
    }
}

fn has(request: &Request, name: &str) -> bool {
    request
        .headers
        .iter()
        .any(|it| it.0.eq_ignore_ascii_case(name))
}

/// For between double quotes.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '\\' | '"' | '$' | '`' => format!("\\{c}"),
        // At a prompt, only single quotes keep bash from looking in its history.
        '!' => "\"'!'\"".to_owned(),
        _ if is_unprintable(c) => format!("$(printf '{}')", octal(&c.to_string())),
        _ => c.to_string(),
    };
    text.chars().map(escape).collect()
}

fn octal(text: &str) -> String {
    let escape = |byte| match byte {
        b'\n' => "\\n".to_owned(),
        _ => format!("\\{byte:03o}"),
    };
    text.bytes().map(escape).collect()
}
