//! Builds a curl command for a POSIX shell that repeats a request, with variables for the masks.

use std::sync::LazyLock;

use regex::Regex;

use super::redact::is_sensitive_header;
use super::{Request, first_header, is_unprintable};

/// Reports would truncate a command that is longer than this.
const LONGEST_LINE: usize = 8000;
/// curl adds these headers by itself, unless it is given the header with no value.
const ADDED_BY_CURL: [&str; 2] = ["user-agent", "accept"];

/// Matches the redactor's masks, together with the parameter or field name in front of a secret.
static LABEL: LazyLock<Regex> = LazyLock::new(|| {
    Regex::new(r#"(?:([A-Za-z][A-Za-z0-9_-]*)(?:=|" *: *"?))?(\[secret\])|\[ssin(?::([^\]:]+))?(:altered)?\]"#).expect("a valid pattern")
});

#[derive(Default)]
pub struct Curl {
    /// The shell expression that gives the bearer token. It is used only if the request has no
    /// `Authorization` header.
    pub token: Option<String>,
    /// The shell expression for each masked number that is not a patient's own SSIN, in the order
    /// of appearance. An entry is `None` if the expression is not known.
    pub other_ssins: Vec<Option<String>>,
    pub options: Vec<String>,
    /// The names of the secrets replaced so far. Two secrets of one name may differ, so each gets
    /// its own variable.
    pub secrets: Vec<String>,
}

impl Curl {
    /// Returns the command line. The request's URL and body must already be redacted.
    pub fn line(mut self, request: &Request) -> String {
        self.other_ssins.reverse();
        let (method, has_body) = (request.method.as_str(), !request.body.is_empty());
        let mut words = vec![match (method, has_body) {
            ("HEAD", false) => "curl -gI".to_owned(),
            // The response to a HEAD has no body, and curl would wait for one until the connection closes.
            ("HEAD", true) => {
                "curl -gi -X HEAD --ignore-content-length -H \"connection: close\"".to_owned()
            }
            _ if method.chars().all(|c| c.is_ascii_alphabetic()) => format!("curl -gi -X {method}"),
            _ => format!("curl -gi -X {}", self.quoted(method)),
        }];
        words.push(self.quoted(&request.url));
        if request.url.contains("/.") {
            words.push("--path-as-is".to_owned());
        }
        let headers = self.headers(request);
        words.extend(headers.iter().map(|header| format!("-H {header}")));
        if has_header(request, "accept-encoding") {
            words.push("--compressed".to_owned());
        }
        words.append(&mut self.options);
        let command = words.join(" ");
        if !has_body {
            return command;
        }
        let line = if request.body.contains(is_unprintable) {
            let printf = self.printf_command(&request.body);
            format!("{printf} | {command} --data-binary @-")
        } else {
            format!("{command} --data-raw {}", self.quoted(&request.body))
        };
        if line.len() < LONGEST_LINE {
            return line;
        }
        command + " --data-binary @body # the body is too long to show; save it in the file `body`"
    }

    /// Returns `text` as one double-quoted shell word, with a variable in place of each mask.
    pub fn quoted(&mut self, text: &str) -> String {
        let (mut word, mut done) = (String::new(), 0);
        for label in LABEL.captures_iter(text) {
            let part = |index| label.get(index).map(|group| group.as_str());
            let masked = label.get(2).unwrap_or(label.get_match());
            let of = |name: &str| format!("${{{}}}", shell_variable(name));
            word += &escaped(&text[done..masked.start()]);
            word += &match (part(2), part(3), part(4)) {
                (Some(_), ..) => of(&self.unique_name(part(1).unwrap_or("secret"))),
                (_, Some(actor), None) => of(&format!("{actor}_ssin")),
                _ => {
                    let known = self.other_ssins.pop().flatten();
                    known.unwrap_or_else(|| of("other_ssin"))
                }
            };
            done = masked.end();
        }
        format!("\"{word}{}\"", escaped(&text[done..]))
    }

    /// Returns a variable name for the next secret called `name`: `name`, then `name_2`, and so on.
    fn unique_name(&mut self, name: &str) -> String {
        self.secrets.push(name.to_owned());
        match self.secrets.iter().filter(|known| *known == name).count() {
            1 => name.to_owned(),
            count => format!("{name}_{count}"),
        }
    }

    fn headers(&mut self, request: &Request) -> Vec<String> {
        let mut headers = Vec::new();
        if let Some(token) = &self.token
            && !has_header(request, "authorization")
        {
            headers.push(format!("\"Authorization: Bearer {token}\""));
        }
        for (name, value) in &request.headers {
            headers.push(match (name.as_str(), value.as_str()) {
                // curl sets these two by itself.
                ("content-length", _) if !request.body.is_empty() => continue,
                ("host", _) if request.url.split('/').nth(2) == Some(value) => continue,
                (_, "") => self.quoted(&format!("{name};")),
                ("authorization", "Bearer [secret]") => {
                    "\"Authorization: Bearer $TOKEN\"".to_owned()
                }
                _ if is_sensitive_header(name) => {
                    format!("\"{}: ${}\"", escaped(name), shell_variable(name))
                }
                _ => self.quoted(&format!("{name}: {value}")),
            });
        }
        let of_body = (!request.body.is_empty()).then_some("content-type");
        for name in ADDED_BY_CURL.into_iter().chain(of_body) {
            if !has_header(request, name) {
                headers.push(format!("\"{name}:\""));
            }
        }
        headers
    }

    /// Returns a `printf` command that writes `text`. The caller pipes it to curl, because `$(…)`
    /// would drop trailing line breaks.
    fn printf_command(&mut self, text: &str) -> String {
        let (unprintable, parts) = (text.matches(is_unprintable), text.split(is_unprintable));
        let format: String = unprintable.map(|c| format!("%s{}", octal(c))).collect();
        let parts: Vec<_> = parts.map(|part| self.quoted(part)).collect();
        format!("printf '{format}%s' {}", parts.join(" "))
    }
}

/// Turns `name` into a valid shell variable name in upper case.
pub fn shell_variable(name: &str) -> String {
    let mut name = name.to_uppercase();
    if name.starts_with(|c: char| c.is_ascii_digit()) {
        name.insert(0, '_');
    }
    name.replace(|c: char| !c.is_ascii_alphanumeric(), "_")
}

fn has_header(request: &Request, name: &str) -> bool {
    first_header(&request.headers, name).is_some()
}

/// Escapes `text` for use between double quotes in a shell.
fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '\\' | '"' | '$' | '`' => format!("\\{c}"),
        // In an interactive bash, only single quotes keep `!` from expanding the history.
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
