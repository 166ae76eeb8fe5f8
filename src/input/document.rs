//! Reads a JSON or YAML file of someone else's format as plain JSON, and can say where each value is written.

use std::cell::OnceCell;
use std::sync::Arc;

use serde_json::Value;

use super::{Kind, MAX_VALUES, Node, Problems, Source, Span, json, parse, report_wrapper};

pub struct Document {
    pub source: Arc<Source>,
    /// The root is boxed so that its address stays the same, because a value is found by its address.
    root: Box<Value>,
    /// The same content with its lines. A JSON file is parsed into this only when a place is asked for.
    tree: OnceCell<Option<Node>>,
}

impl Document {
    /// Returns `None` only after adding the reason to `problems`.
    pub fn json(source: &Arc<Source>, problems: &mut Problems) -> Option<Self> {
        if report_wrapper(source, problems) {
            return None;
        }
        let refuse = |error: serde_json::Error| {
            let lines = source.text.split_inclusive('\n');
            let before = lines.take(error.line().saturating_sub(1)).map(str::len);
            let at = before.sum::<usize>() + error.column().saturating_sub(1);
            let help = if error.is_eof() {
                "the file ends too early; save or download it again"
            } else {
                "JSON has no comments, no key twice, and no comma before `}` or `]`"
            };
            let span = Span::new(source, at..at + 1);
            problems.add(&span, format!("not valid JSON: {error}"), help);
        };
        let root = json::parse(&source.text, &mut json::Strict);
        let root = root.map_err(refuse).ok()?;
        if values_in(&root).nth(MAX_VALUES).is_some() {
            let message = format!("more than the limit of {MAX_VALUES} values in one file");
            problems.add(&Span::new(source, 0..1), message, "split the file");
            return None;
        }
        Some(Self {
            source: source.clone(),
            root: Box::new(root),
            tree: OnceCell::new(),
        })
    }

    /// Returns `None` only after adding the reason to `problems`.
    pub fn yaml(source: &Arc<Source>, problems: &mut Problems) -> Option<Self> {
        let mut own = Problems::default();
        match parse(source, &mut own) {
            Some(tree) if own.is_empty() => Some(Self {
                source: source.clone(),
                root: Box::new(to_json(&tree)),
                tree: Some(tree).into(),
            }),
            _ => {
                problems.absorb(own);
                None
            }
        }
    }

    /// Chooses the format by the content, since a download often has the wrong extension or none.
    pub fn json_or_yaml(source: &Arc<Source>, problems: &mut Problems) -> Option<Self> {
        let text = source.text.trim_start();
        let inside = text.strip_prefix('{').map(str::trim_start);
        // A slash starts a comment, which the message for JSON explains.
        if text.starts_with('/') || inside.is_some_and(|rest| rest.starts_with(['"', '}', '/'])) {
            return Self::json(source, problems);
        }
        Self::yaml(source, problems)
    }

    pub fn root(&self) -> &Value {
        &self.root
    }

    /// Returns where a part of [`Self::root`] is written: at its key, or at the item itself in a list.
    pub fn span_of(&self, value: &Value) -> Span {
        match self.node_of(value) {
            Some((span, _)) => span.clone(),
            None => Span::new(&self.source, 0..1),
        }
    }

    /// Returns a scalar as it is written, so that the version `1.10` is not `1.1`.
    pub fn text_of(&self, value: &Value) -> Option<String> {
        match value {
            Value::String(text) => Some(text.clone()),
            Value::Number(number) if number.is_f64() => {
                let written = self.node_of(value).and_then(|(_, node)| node.text());
                Some(written.map_or_else(|| number.to_string(), str::to_owned))
            }
            Value::Number(_) | Value::Bool(_) => Some(value.to_string()),
            Value::Null | Value::Array(_) | Value::Object(_) => None,
        }
    }

    /// Returns the keys and positions that lead to a part of [`Self::root`].
    pub fn path_to(&self, value: &Value) -> Vec<String> {
        let mut path = reversed_path(&self.root, value).unwrap_or_default();
        path.reverse();
        path
    }

    fn node_of(&self, value: &Value) -> Option<(&Span, &Node)> {
        let parse = || parse(&self.source, &mut Problems::default());
        let root = self.tree.get_or_init(parse).as_ref()?;
        let mut path = self.path_to(value).into_iter();
        path.try_fold((&root.span, root), |(_, node), step| match &node.kind {
            Kind::Map(entries) => {
                let (key, child) = entries.iter().find(|(key, _)| key.value == step)?;
                Some((&key.span, child))
            }
            Kind::List(items) => {
                let item = items.get(step.parse::<usize>().ok()?)?;
                Some((&item.span, item))
            }
            Kind::Plain(_) | Kind::Quoted(_) => None,
        })
    }
}

/// Iterates over the value itself and every value inside it.
pub fn values_in(root: &Value) -> impl Iterator<Item = &Value> {
    let mut pending = vec![root];
    std::iter::from_fn(move || {
        let value = pending.pop()?;
        match value {
            Value::Array(items) => pending.extend(items.iter().rev()),
            Value::Object(fields) => pending.extend(fields.values().rev()),
            _ => {}
        }
        Some(value)
    })
}

fn reversed_path(from: &Value, wanted: &Value) -> Option<Vec<String>> {
    let through = |step: &dyn ToString, child| {
        let mut path = reversed_path(child, wanted)?;
        path.push(step.to_string());
        Some(path)
    };
    match from {
        _ if std::ptr::eq(from, wanted) => Some(Vec::new()),
        Value::Array(items) => (0..).zip(items).find_map(|(at, item)| through(&at, item)),
        Value::Object(fields) => fields.iter().find_map(|(key, field)| through(key, field)),
        _ => None,
    }
}

fn to_json(node: &Node) -> Value {
    match &node.kind {
        Kind::List(items) => items.iter().map(to_json).collect(),
        Kind::Map(entries) => entries
            .iter()
            .map(|(key, value)| (key.as_str(), to_json(value)))
            .collect(),
        Kind::Plain(text) => node
            .non_text_scalar()
            .unwrap_or_else(|| text.as_str().into()),
        Kind::Quoted(text) => text.as_str().into(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> Document {
        Document::json_or_yaml(&Source::new("f", text), &mut Problems::default()).unwrap()
    }

    #[test]
    fn a_value_is_found_on_its_own_line_though_its_twin_comes_first() {
        for text in [
            "{\n\t\"a\": [{\"b\": 1},\n\t\t{\"b\": 1}]\n}",
            "a:\n  - b: 1\n  - b: 1\n",
        ] {
            let document = read(text);
            let value = &document.root()["a"][1]["b"];
            assert_eq!(document.span_of(value).location().line, 3, "{text}");
            assert_eq!(document.path_to(value), ["a", "1", "b"]);
        }
    }

    #[test]
    fn a_number_keeps_its_spelling_as_text() {
        for text in ["v: 1.10", r#"{"v":1.10}"#] {
            let document = read(text);
            assert_eq!(document.text_of(&document.root()["v"]).unwrap(), "1.10");
        }
    }
}
