//! A suite's JSON Schemas. Formats are asserted, and `$ref` reaches only the suite's own files.

mod duplicates;
mod lint;

use std::collections::HashMap;
use std::sync::Arc;

use jsonschema::{Retrieve, Uri, Validator};
use percent_encoding::{NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;
use url::Url;

use super::files::{Files, Role};
use crate::input::{Problems, Source, Span, report_wrapper};

const BASE: &str = "suite:///";

pub struct Schema {
    pub name: String,
    pub validator: Validator,
}

struct Document {
    url: Url,
    source: Arc<Source>,
    json: Value,
}

#[derive(Clone)]
struct Documents(Arc<HashMap<String, Document>>);

pub struct Schemas {
    documents: Documents,
    /// A schema is compiled when a case first names it. `None` is one with a mistake.
    compiled: HashMap<String, Option<Arc<Schema>>>,
}

impl Schemas {
    pub fn read(files: &Files, problems: &mut Problems) -> Self {
        let mut compiled = HashMap::new();
        let mut documents = HashMap::new();
        for (name, source) in files.named(Role::Schema) {
            match Document::read(name, source, problems) {
                Some(document) => drop(documents.insert(name.to_owned(), document)),
                None => drop(compiled.insert(name.to_owned(), None)),
            }
        }
        let documents = Documents(Arc::new(documents));
        if !lint::check(&documents, problems) {
            compiled.extend(documents.0.keys().map(|name| (name.clone(), None)));
        }
        Self {
            documents,
            compiled,
        }
    }

    /// `span` is where a case names it.
    pub fn get(&mut self, name: &str, span: &Span, problems: &mut Problems) -> Option<Arc<Schema>> {
        let name = name.strip_suffix(".json").unwrap_or(name);
        if let Some(schema) = self.compiled.get(name) {
            return schema.clone();
        }
        let Some(document) = self.documents.0.get(name) else {
            problems.unknown(
                span,
                "schema",
                name,
                self.documents.0.keys().map(String::as_str),
            );
            return None;
        };
        let built = jsonschema::options()
            .should_validate_formats(true)
            .should_ignore_unknown_formats(false)
            .with_base_uri(document.url.as_str())
            .with_retriever(self.documents.clone())
            .build(&document.json);
        let refuse = |error: jsonschema::ValidationError<'_>| {
            let place = error.instance_path().as_str();
            let key = place
                .rsplit('/')
                .next()
                .filter(|it| !it.is_empty())
                .unwrap_or("$ref");
            problems.add(
                &document.span_of(key),
                format!("the schema `{name}` cannot be used"),
                error.to_string(),
            );
        };
        let schema = built.map_err(refuse).ok().map(|validator| {
            Arc::new(Schema {
                name: name.to_owned(),
                validator,
            })
        });
        self.compiled.insert(name.to_owned(), schema.clone());
        schema
    }
}

impl Document {
    fn read(name: &str, source: &Arc<Source>, problems: &mut Problems) -> Option<Self> {
        if report_wrapper(source, problems) {
            return None;
        }
        let refuse = |error: serde_json::Error| {
            let lines = source
                .text
                .split_inclusive('\n')
                .take(error.line().saturating_sub(1));
            let at = lines.map(str::len).sum::<usize>() + error.column().saturating_sub(1);
            let help = "a schema is strict JSON: no comments, no key twice, and no comma before `}` or `]`";
            problems.add(
                &Span::new(source, at..at + 1),
                format!("not valid JSON: {error}"),
                help,
            );
        };
        let checked = serde_json::from_str::<duplicates::NoDuplicates>(&source.text);
        let json = checked.and_then(|_| serde_json::from_str(&source.text));
        let json = json.map_err(refuse).ok()?;
        let segments: Vec<_> = name
            .split('/')
            .map(|it| utf8_percent_encode(it, NON_ALPHANUMERIC).to_string())
            .collect();
        let url = Url::parse(&format!("{BASE}{}.json", segments.join("/"))).ok()?;
        Some(Self {
            url,
            source: source.clone(),
            json,
        })
    }

    /// The first place where the text stands in quotes.
    fn span_of(&self, text: &str) -> Span {
        let quoted = Value::from(text).to_string();
        let at = self.source.text.find(&quoted);
        Span::new(&self.source, at.map_or(0..1, |at| at..at + quoted.len()))
    }
}

impl Documents {
    /// By its file name, or by its own `$id`.
    fn find(&self, url: &str) -> Option<&Document> {
        let path = url
            .strip_prefix(BASE)
            .map(|it| percent_decode_str(it).decode_utf8_lossy());
        let by_name = path.and_then(|path| self.0.get(super::files::stem(&format!("/{path}"))));
        by_name.or_else(|| self.0.values().find(|it| it.json["$id"] == url))
    }
}

impl Retrieve for Documents {
    fn retrieve(
        &self,
        uri: &Uri<String>,
    ) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        let found = self
            .find(uri.as_str())
            .map(|document| document.json.clone());
        found.ok_or_else(|| {
            "it is not a file in schemas/, and nothing is ever fetched; save it there".into()
        })
    }
}
