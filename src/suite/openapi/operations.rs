//! Reads the file's `paths` into operations, with their request bodies and responses.

use http::Method;

use super::example::example_in;
use super::files::SpecNode;
use super::model::media_type;
use super::path_template::PathTemplate;
use super::translate::{Direction, Translator, name_in};
use super::{
    Content, DocumentedResponse, Operation, ParameterLocation, ResponseKey, SpecVersion,
    UniqueNames,
};
use super::{parameters, security, slug};
use crate::input::MAX_VALUES;

const METHODS: [&str; 8] = [
    "get", "put", "post", "delete", "options", "head", "patch", "trace",
];
const OTHER_KEYS: [&str; 4] = ["parameters", "servers", "summary", "description"];

struct OperationReader<'a, 't> {
    root: SpecNode<'a>,
    spec_version: SpecVersion,
    translator: &'t mut Translator<'a>,
    names: UniqueNames,
}

pub fn read<'a>(
    root: SpecNode<'a>,
    spec_version: SpecVersion,
    translator: &mut Translator<'a>,
) -> Vec<Operation> {
    let mut reader = OperationReader {
        root,
        spec_version,
        translator,
        names: UniqueNames::default(),
    };
    let (mut operations, mut size) = (Vec::new(), 0);
    for (path, item) in without_extensions(root.entries_of("paths")) {
        for operation in reader.path_item(path, item).unwrap_or_default() {
            size += size_of(&operation);
            operations.push(operation);
        }
        // The size is limited because, through `$ref`s, a small file can describe any number of
        // parameters and responses.
        if size > MAX_VALUES {
            let message = format!("more than the limit of {MAX_VALUES} parameters and answers");
            return item
                .report_mistake(&message, "split the file")
                .unwrap_or_default();
        }
    }
    if operations.is_empty() {
        let help = "list them under `paths`, or name the file that does";
        let place = root.get("paths").unwrap_or(root);
        place.report_mistake::<()>("the file describes no operation", help);
    }
    operations
}

impl<'a> OperationReader<'a, '_> {
    fn path_item(&mut self, path: &str, item: SpecNode<'a>) -> Option<Vec<Operation>> {
        if !path.starts_with('/') {
            return item.report_mistake("a path starts with `/`", "add the slash");
        }
        let (item, mut operations) = (item.resolved()?, Vec::new());
        for (key, node) in without_extensions(item.entries()) {
            let method = key.to_ascii_lowercase();
            if METHODS.contains(&&*method) {
                let method = key.to_ascii_uppercase().parse().ok()?;
                operations.extend(self.operation(method, PathTemplate::parse(path), item, node));
            } else if !OTHER_KEYS.contains(&key) {
                let help = crate::input::suggest(key, METHODS.into_iter().chain(OTHER_KEYS));
                node.report_mistake::<()>(&format!("unknown method `{key}`"), &help);
            }
        }
        Some(operations)
    }

    fn operation(
        &mut self,
        method: Method,
        path: PathTemplate,
        item: SpecNode<'a>,
        node: SpecNode<'a>,
    ) -> Option<Operation> {
        let node = node.resolved()?;
        if !node.json.is_object() {
            return node.report_mistake("expected an operation", "write its `responses` here");
        }
        let id = node.get("operationId").and_then(SpecNode::text);
        let id = id.map(|it| slug(&it)).filter(|it| !it.is_empty());
        let name = id.unwrap_or_else(|| slug(&format!("{method} {path}")));
        let name = self.names.take(&name, '-');
        let listed = [item, node].into_iter();
        let listed = listed.flat_map(|it| it.items_of("parameters"));
        let (bodies, listed): (Vec<_>, Vec<_>) =
            (listed.filter_map(SpecNode::resolved)).partition(|it| it.json["in"] == "body");
        let parameters =
            parameters::read(&listed, &path, &name, self.spec_version, self.translator);
        let body = match self.spec_version {
            SpecVersion::Swagger2 => bodies.last().copied(),
            _ => node.get("requestBody").and_then(SpecNode::resolved),
        };
        let has_form = parameters
            .iter()
            .any(|it| it.location == ParameterLocation::Form);
        let mut about = ["summary", "description"].into_iter();
        Some(Operation {
            summary: about.find_map(|key| node.get(key)?.line()),
            security: security::read(self.root, node, &listed),
            body: match body {
                Some(body) => self.content(body, node, &name, Direction::Request),
                None if has_form => self.declared_content(node, Direction::Request, None),
                None => Vec::new(),
            },
            needs_body: body.is_some_and(|it| it.json["required"] == true),
            responses: self.responses(node, &name),
            method,
            path,
            name,
            parameters,
        })
    }

    fn responses(&mut self, operation: SpecNode<'a>, name: &str) -> Vec<DocumentedResponse> {
        let read = |(key, node): (&str, SpecNode<'a>)| {
            let status = match key.parse() {
                Ok(status) => ResponseKey::Status(status),
                Err(()) if key == "default" => ResponseKey::Default,
                Err(()) => {
                    let help = "write a status such as 404, a class such as 4XX, or `default`";
                    return node.report_mistake(&format!("`{key}` is not an HTTP status"), help);
                }
            };
            let shared = node.get("$ref").map(|it| name_in(it).to_owned());
            let name = shared.unwrap_or_else(|| format!("{name}-{status}"));
            let content = self.content(node.resolved()?, operation, &name, Direction::Response);
            Some(DocumentedResponse { status, content })
        };
        let responses = without_extensions(operation.entries_of("responses"));
        responses.filter_map(read).collect()
    }

    /// Reads the contents of a request body or a response. `name` is given to a schema that has no
    /// name of its own.
    fn content(
        &mut self,
        body: SpecNode<'a>,
        operation: SpecNode<'a>,
        name: &str,
        direction: Direction,
    ) -> Vec<Content> {
        let mut schema_of = |node: SpecNode<'a>| {
            let schema = node.get("schema")?;
            Some(self.translator.add(schema, name, direction))
        };
        if self.spec_version == SpecVersion::Swagger2 {
            return match schema_of(body) {
                None => Vec::new(),
                schema => self.declared_content(operation, direction, schema),
            };
        }
        let read = |(key, node)| Content {
            media_type: media_type(key),
            schema: schema_of(node),
            example: example_in(node)
                .filter(|_| direction == Direction::Request)
                .map(|it| it.json.clone()),
        };
        body.entries_of("content").into_iter().map(read).collect()
    }

    /// Builds the contents for Swagger 2.0, which has one schema and lists the media types
    /// separately, in `consumes` or `produces`.
    fn declared_content(
        &self,
        operation: SpecNode<'a>,
        direction: Direction,
        schema: Option<String>,
    ) -> Vec<Content> {
        let key = match direction {
            Direction::Request => "consumes",
            Direction::Response => "produces",
        };
        let declared = operation.get(key).or(self.root.get(key));
        let declared = declared
            .map(SpecNode::items)
            .unwrap_or_default()
            .into_iter();
        let mut types = Vec::from_iter(declared.filter_map(|it| it.json.as_str()));
        types.extend(types.is_empty().then_some("*/*"));
        let content = |text| Content {
            media_type: media_type(text),
            schema: schema.clone(),
            example: None,
        };
        types.into_iter().map(content).collect()
    }
}

fn without_extensions<'a>(
    entries: Vec<(&'a str, SpecNode<'a>)>,
) -> impl Iterator<Item = (&'a str, SpecNode<'a>)> {
    entries
        .into_iter()
        .filter(|(key, _)| !key.starts_with("x-"))
}

fn size_of(operation: &Operation) -> usize {
    let answers = operation.responses.iter().map(|it| 1 + it.content.len());
    let security = operation.security.iter().map(|it| 1 + it.len());
    1 + operation.parameters.len() + operation.body.len() + answers.chain(security).sum::<usize>()
}
