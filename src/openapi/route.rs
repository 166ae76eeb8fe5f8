//! Finds the operation that a request is for.

use std::fmt;

use percent_encoding::percent_decode_str;

use super::files::Node;
use super::{Description, Operation};
use crate::results::Request;

pub struct PathTemplate {
    text: String,
    /// What stands between the slashes, after the first.
    pub segments: Vec<Vec<PathPart>>,
}

#[derive(Debug, PartialEq, Eq)]
pub enum PathPart {
    /// Without percent-encoding.
    Literal(String),
    Variable(String),
}

/// A request that has found its operation.
pub struct Route<'a> {
    pub description: &'a Description,
    /// Its position among the description's operations.
    pub position: usize,
    pub operation: &'a Operation,
    /// The path's variables, decoded.
    pub(super) values: Vec<(&'a str, String)>,
}

impl Description {
    /// `base_path` is that of the target's base URL, which takes the place of the file's servers.
    pub fn route_of(&self, request: &Request, base_path: &str) -> Option<Route<'_>> {
        let uri: http::Uri = request.url.parse().ok()?;
        let base_path = base_path.trim_end_matches('/');
        self.route(
            &request.method,
            base_path,
            uri.path().strip_prefix(base_path)?,
        )
    }

    /// `path` follows `base_path`. A file may have the end of that base, such as `/v2`, in its own paths.
    pub fn route(&self, method: &str, base_path: &str, path: &str) -> Option<Route<'_>> {
        let starts = base_path
            .rmatch_indices('/')
            .map(|(at, _)| &base_path[at..]);
        [""].into_iter().chain(starts).find_map(|start| {
            let whole = format!("{start}{path}");
            let whole = whole.strip_prefix('/').or(whole.is_empty().then_some(""))?;
            let segments = Vec::from_iter(whole.split('/').map(decoded));
            let operations = self.operations.iter().enumerate();
            let candidates = operations
                .filter(|(_, it)| it.method.as_str() == method && it.path.text.starts_with(start));
            let routes = candidates.filter_map(|(position, operation)| {
                Some(Route {
                    description: self,
                    position,
                    operation,
                    values: operation.path.values_in(&segments)?,
                })
            });
            routes.min_by_key(|it| it.operation.path.vagueness())
        })
    }
}

impl PathTemplate {
    pub fn parse(text: &str) -> Self {
        let segments = text.split('/').skip(1).map(parts_of).collect();
        Self {
            text: text.to_owned(),
            segments,
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.segments.iter().flatten().filter_map(|it| match it {
            PathPart::Variable(name) => Some(&**name),
            PathPart::Literal(_) => None,
        })
    }

    /// Of two templates that fit a path, the one with the lower value is meant: `/pets/mine` before `/pets/{id}`.
    fn vagueness(&self) -> Vec<u8> {
        let rank = |parts: &Vec<PathPart>| match parts[..] {
            [] | [PathPart::Literal(_)] => 0,
            [PathPart::Variable(_)] => 2,
            _ => 1,
        };
        self.segments.iter().map(rank).collect()
    }

    fn values_in(&self, segments: &[String]) -> Option<Vec<(&str, String)>> {
        if segments.len() != self.segments.len() {
            return None;
        }
        let mut values = Vec::new();
        for (parts, segment) in self.segments.iter().zip(segments) {
            let mut rest = segment.as_str();
            for (index, part) in parts.iter().enumerate() {
                let name = match part {
                    PathPart::Variable(name) => name,
                    PathPart::Literal(text) => {
                        rest = rest.strip_prefix(text)?;
                        continue;
                    }
                };
                let end = match &parts[index + 1..] {
                    [PathPart::Literal(last)] => rest.rfind(last)?,
                    [PathPart::Literal(next), ..] => rest.find(next)?,
                    _ => rest.len(),
                };
                let (value, after) = rest.split_at(Some(end).filter(|it| *it > 0)?);
                values.push((name.as_str(), value.to_owned()));
                rest = after;
            }
            rest.is_empty().then_some(())?;
        }
        Some(values)
    }
}

impl fmt::Display for PathTemplate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

/// `basePath`, or the path of each of the `servers`, with the defaults of its variables.
pub fn base_paths(root: Node<'_>) -> Vec<String> {
    let path_of = |server: Node<'_>| {
        let url = server.json["url"].as_str()?;
        let path = match url.split_once("//") {
            Some((_, rest)) => &rest[rest.find('/').unwrap_or(rest.len())..],
            None => url,
        };
        let text = |part| match part {
            PathPart::Literal(text) => Some(text),
            PathPart::Variable(name) => server.get("variables")?.get(&name)?.get("default")?.line(),
        };
        parts_of(path).into_iter().map(text).collect()
    };
    let own = root.get("basePath").and_then(Node::text);
    let of_servers = root.items_of("servers").into_iter().filter_map(path_of);
    let paths = own.into_iter().chain(of_servers);
    let paths = paths.filter(|it| it.is_empty() || it.starts_with('/'));
    let paths = paths.map(|it| it.trim_end_matches('/').to_owned());
    Vec::from_iter(indexmap::IndexSet::<String>::from_iter(paths))
}

fn parts_of(mut text: &str) -> Vec<PathPart> {
    let mut parts = Vec::new();
    while let Some((before, rest)) = text.split_once('{')
        && let Some((name, after)) = rest.split_once('}')
    {
        parts.extend((!before.is_empty()).then(|| PathPart::Literal(decoded(before))));
        parts.push(PathPart::Variable(name.to_owned()));
        text = after;
    }
    parts.extend((!text.is_empty()).then(|| PathPart::Literal(decoded(text))));
    parts
}

fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_template_gives_the_values_of_a_path_that_fits_it() {
        for (template, path, expected) in [
            ("/a/{id}", "a/7", Some("7")),
            ("/a/{id}", "a/", None),
            ("/a/{id}", "a/7/b", None),
            ("/a/{id}.json", "a/v1.json.json", Some("v1.json")),
            ("/a/{id}.json", "a/7.xml", None),
            ("/{from}-{to}", "x-y-z", Some("x y-z")),
            ("/", "", Some("")),
            ("/a", "ab", None),
        ] {
            let (template, segments) = (PathTemplate::parse(template), path.split('/'));
            let values = template.values_in(&Vec::from_iter(segments.map(decoded)));
            let values = values.map(|it| Vec::from_iter(it.into_iter().map(|it| it.1)).join(" "));
            assert_eq!(values.as_deref(), expected, "{template} on {path}");
        }
    }
}
