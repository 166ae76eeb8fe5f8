//! Holds a set of schema files that may refer to each other, and to nothing else.

use std::collections::HashMap;
use std::sync::Arc;

use jsonschema::{Retrieve, Uri};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};
use serde_json::Value;
use url::Url;

use super::dialect::{normalise, roots};
use super::keywords::subschemas;
use crate::suite::files::stem;

pub(super) const BASE: &str = "suite:///";
const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'/').remove(b'.');

/// One file of a [`Catalog`].
pub struct SchemaFile {
    /// The file's path, with its extension and with `/` between folders.
    pub name: String,
    /// The file's index in the catalog.
    pub(super) position: usize,
    pub(super) json: Value,
}

/// A set of normalised schema files, which is cheap to clone.
#[derive(Clone, Default)]
pub struct Catalog(Arc<Index>);

/// The files of a catalog. The value in each map is an index into `files`.
#[derive(Default)]
struct Index {
    files: Vec<SchemaFile>,
    by_name: HashMap<String, usize>,
    by_stem: HashMap<String, usize>,
    /// This includes the `$id`s of schemas nested inside a file.
    by_id: HashMap<Url, usize>,
}

/// A schema in a catalog, either at the top of its file or nested in it.
#[derive(Clone, Copy)]
pub struct Subschema<'a> {
    pub(super) catalog: &'a Catalog,
    pub file: &'a SchemaFile,
    pub json: &'a Value,
}

impl Catalog {
    /// Builds a catalog from each file's name and content. If two names differ only in their
    /// extension, a name without extension means the first.
    pub fn new(named: impl IntoIterator<Item = (String, Value)>) -> Self {
        let file = |(position, (name, json))| SchemaFile {
            name,
            position,
            json,
        };
        let mut files: Vec<_> = named.into_iter().enumerate().map(file).collect();
        let mut index = Index::default();
        for file in files.iter().rev() {
            let position = file.position;
            index.by_name.insert(file.name.clone(), position);
            index.by_stem.insert(file.stem().to_owned(), position);
            let ids = subschemas(&file.json).filter_map(|schema| schema["$id"].as_str());
            let ids = ids.filter_map(|id| file.base()?.join(id).ok());
            index.by_id.extend(ids.map(|id| (id, position)));
        }
        for file in &mut files {
            let bases = url_of(&file.name).zip(file.absolute_id());
            normalise(&mut file.json, |schema| {
                if let (Some((url, id)), Some(reference)) = (&bases, schema.get_mut("$ref")) {
                    index.point_to_neighbour(reference, url, id);
                }
            });
        }
        Self(Arc::new(Index { files, ..index }))
    }

    /// Returns the top schema of the file with this name. The extension may be left out.
    pub fn get(&self, name: &str) -> Option<Subschema<'_>> {
        let exact = self.0.by_name.get(name);
        self.at(*exact.or_else(|| self.0.by_stem.get(name))?)
    }

    pub fn all(&self) -> impl Iterator<Item = Subschema<'_>> {
        (0..self.0.files.len()).filter_map(|position| self.at(position))
    }

    pub(super) fn at(&self, position: usize) -> Option<Subschema<'_>> {
        let file = self.0.files.get(position)?;
        Some(Subschema {
            catalog: self,
            file,
            json: &file.json,
        })
    }
}

impl Index {
    fn position_of(&self, url: &Url) -> Option<usize> {
        let mut url = url.clone();
        url.set_fragment(None);
        let by_path = url.as_str().strip_prefix(BASE).and_then(|path| {
            let name = percent_decode_str(path).decode_utf8_lossy();
            let exact = self.by_name.get(&*name);
            exact.or_else(|| self.by_stem.get(stem(&name)))
        });
        by_path.or_else(|| self.by_id.get(&url)).copied()
    }

    /// Points a relative `$ref` to the neighbouring file. Under an absolute `$id` it would
    /// otherwise resolve to that host, which is not what its author means.
    fn point_to_neighbour(&self, reference: &mut Value, file: &Url, id: &Url) {
        let Some(text) = reference.as_str().filter(|text| !text.starts_with('#')) else {
            return;
        };
        let is_known = |url: &Url| self.position_of(url).is_some();
        if !id.join(text).is_ok_and(|url| is_known(&url))
            && let Some(neighbour) = file.join(text).ok().filter(is_known)
        {
            *reference = neighbour.as_str().into();
        }
    }
}

impl SchemaFile {
    /// Returns the name without its extension.
    pub fn stem(&self) -> &str {
        stem(&self.name)
    }

    fn absolute_id(&self) -> Option<Url> {
        Url::parse(self.json["$id"].as_str()?).ok()
    }

    /// Returns the URL that the file's `$ref`s are relative to.
    fn base(&self) -> Option<Url> {
        self.absolute_id().or_else(|| url_of(&self.name))
    }
}

impl<'a> Subschema<'a> {
    /// Returns `json` as a schema of the same file.
    pub fn with(self, json: &'a Value) -> Self {
        Self { json, ..self }
    }

    /// Returns the top schema of this schema's file.
    pub(super) fn top(self) -> Self {
        self.with(&self.file.json)
    }

    /// Returns every schema in this schema's file.
    pub fn all_in_file(self) -> impl Iterator<Item = Self> {
        let schemas = roots(&self.file.json).into_iter().flat_map(subschemas);
        schemas.map(move |schema| self.with(schema))
    }

    /// Returns the top schema of the file that this schema's `$ref` points into.
    pub fn referred_file(self) -> Option<Self> {
        let reference = self.json.get("$ref")?.as_str()?;
        if reference.starts_with('#') {
            return Some(self.top());
        }
        let url = self.file.base()?.join(reference).ok()?;
        self.catalog.at(self.catalog.0.position_of(&url)?)
    }

    /// Returns the schema that this schema's `$ref` points to.
    pub fn referred(self) -> Option<Self> {
        let top = self.referred_file()?;
        let fragment = fragment_of(self.json["$ref"].as_str()?);
        let pointer = percent_decode_str(fragment).decode_utf8_lossy();
        let by_pointer = top.json.pointer(&pointer).map(|json| top.with(json));
        let is_anchor = |schema: &Self| schema.json["$anchor"] == fragment;
        by_pointer.or_else(|| top.all_in_file().find(is_anchor))
    }
}

impl Retrieve for Catalog {
    fn retrieve(
        &self,
        uri: &Uri<String>,
    ) -> Result<Value, Box<dyn std::error::Error + Send + Sync>> {
        let url = Url::parse(uri.as_str()).ok();
        let found = url.and_then(|url| self.at(self.0.position_of(&url)?));
        found.map(|top| top.json.clone()).ok_or_else(|| {
            "it is not a file in schemas/, and nothing is ever fetched; save it there".into()
        })
    }
}

pub(super) fn url_of(name: &str) -> Option<Url> {
    Url::parse(&format!("{BASE}{}", utf8_percent_encode(name, ENCODED))).ok()
}

pub(super) fn fragment_of(reference: &str) -> &str {
    reference.split_once('#').unwrap_or_default().1
}
