//! Finds the operation of the OpenAPI file that a request matches.

use super::files::SpecNode;
use super::path_template::{PathPart, decoded, parts_of};
use super::{Description, Operation};
use crate::results::Request;

/// The operation that a request matches, with the values of its path variables.
pub struct Route<'a> {
    pub description: &'a Description,
    /// The operation's index in [`Description::operations`].
    pub position: usize,
    pub operation: &'a Operation,
    /// The name and the decoded value of each path variable.
    pub(super) values: Vec<(String, String)>,
}

impl Description {
    /// Finds the request's operation. `base_path` is the path of the target's base URL, which is
    /// used instead of the file's servers.
    pub fn route_of(&self, request: &Request, base_path: &str) -> Option<Route<'_>> {
        let uri: http::Uri = request.url.parse().ok()?;
        let base_path = base_path.trim_end_matches('/');
        let path = uri.path().strip_prefix(base_path)?;
        self.route(&request.method, base_path, path)
    }

    /// Finds the operation for `path`, which is relative to `base_path`. The file's own paths may
    /// start with the end of that base, such as `/v2`.
    pub fn route(&self, method: &str, base_path: &str, path: &str) -> Option<Route<'_>> {
        let starts = base_path
            .rmatch_indices('/')
            .map(|(at, _)| &base_path[at..]);
        [""].into_iter().chain(starts).find_map(|start| {
            let whole = format!("{start}{path}");
            let whole = whole.strip_prefix('/').or(whole.is_empty().then_some(""))?;
            let segments: Vec<_> = whole.split('/').map(decoded).collect();
            let candidates = self.operations.iter().enumerate().filter(|(_, operation)| {
                operation.method == method && operation.path.text.starts_with(start)
            });
            let routes = candidates.filter_map(|(position, operation)| {
                Some(Route {
                    description: self,
                    position,
                    operation,
                    values: operation.path.values_in(&segments)?,
                })
            });
            routes.min_by_key(|route| route.operation.path.match_rank())
        })
    }
}

/// Returns `basePath` and the path of each of the `servers`, with server variables set to their
/// defaults.
pub fn base_paths(root: SpecNode<'_>) -> Vec<String> {
    let path_of = |server: SpecNode<'_>| {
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
    let own = root.get("basePath").and_then(SpecNode::text);
    let of_servers = root.items_of("servers").into_iter().filter_map(path_of);
    let paths = own.into_iter().chain(of_servers);
    let paths = paths.filter(|path| path.is_empty() || path.starts_with('/'));
    paths
        .map(|path| path.trim_end_matches('/').to_owned())
        .collect()
}
