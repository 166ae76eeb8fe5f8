//! Renders the pages that a person sees during a login or a logout.

use anyhow::Context;
use http::header::REFERRER_POLICY;
use minijinja::{AutoEscape, Environment, Value};
use serde::Serialize;
use url::Url;

use super::request::Reply;
use crate::consent::simulator::answer::ServiceAnswer;

#[derive(Serialize)]
pub struct Page<'a> {
    title: &'a str,
    text: &'a str,
    pub links: Vec<Link>,
    pub form: Option<Form>,
}

#[derive(Serialize)]
pub struct Link {
    pub label: String,
    pub description: &'static str,
    pub address: String,
}

/// A form that the browser posts at once.
#[derive(Serialize)]
pub struct Form {
    pub action: String,
    pub fields: Vec<(String, String)>,
}

impl<'a> Page<'a> {
    pub fn new(title: &'a str, text: &'a str) -> Self {
        Self {
            title,
            text,
            links: Vec::new(),
            form: None,
        }
    }

    pub fn answer(&self, status: u16) -> Reply {
        let mut templates = Environment::new();
        // MiniJinja's own escaping also replaces `/`, which a test that reads the form with a
        // pattern would not undo.
        templates.set_auto_escape_callback(|_| AutoEscape::None);
        templates.set_formatter(|output, _, value: &Value| {
            Ok(output.write_str(&html_escape::encode_quoted_attribute(&value.to_string()))?)
        });
        let html = templates.render_str(include_str!("page.html"), minijinja::value::Serde(self));
        let answer = ServiceAnswer::html(status, &html.context("the page cannot be rendered")?);
        // Any site can have the form posted anywhere, also to the control route. With this policy
        // the browser sends `Origin: null`, so the form does not pass for a page on loopback.
        Ok(answer.with(REFERRER_POLICY, "no-referrer"))
    }
}

/// Parses an address that a client wants the browser to return to. An app's own scheme will do, but
/// not one that runs a script.
pub fn parse_redirect(text: &str) -> Option<Url> {
    let url = Url::parse(text).ok();
    url.filter(|url| !matches!(url.scheme(), "javascript" | "data" | "vbscript"))
}
