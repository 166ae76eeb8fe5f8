//! Reads and compiles a suite's `schemas/` folder. A `$ref` can reach only files in that folder.
//!
//! A YAML file or a whole API description is checked only once a case reaches it, because people
//! keep other things in that folder too.

mod lint;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jsonschema::ValidationError;
use serde_json::Value;

use super::files::{FileRole, Files, is_yaml};
use crate::input::{Document, Problems, Span, suggest, values_in};
use crate::suite::schema::{Catalog, Cycles, Schema, Subschema, is_api_description, known_formats};

/// The schemas of a suite. Every map is keyed by a file's path within `schemas/`.
pub struct Schemas {
    catalog: Catalog,
    documents: HashMap<String, Document>,
    /// The files that no case has reached yet, each with the mistakes to report if one does.
    unreached: HashMap<String, Problems>,
    /// The files that cannot be compiled because of a mistake that is already reported.
    broken: HashSet<String>,
    /// A schema is compiled when a case first names it. `None` marks a schema with a mistake.
    compiled: HashMap<String, Option<Arc<Schema>>>,
}

impl Schemas {
    pub fn read(files: &Files, problems: &mut Problems) -> Self {
        let (mut documents, mut unreached) = (HashMap::new(), HashMap::new());
        for (path, source) in files.with_role(FileRole::Schema) {
            let mut own = Problems::default();
            let document = match is_yaml(path) {
                true => Document::yaml(source, &mut own),
                false => Document::json(source, &mut own),
            };
            documents.extend(document.map(|it| (name_of(path), it)));
            unreached.insert(name_of(path), own);
        }
        for (path, cause) in &files.unreadable_schemas {
            let own: &mut Problems = unreached.entry(name_of(path)).or_default();
            own.add_general(cause, "mend the file");
        }
        let mut names = Vec::from_iter(unreached.keys().cloned());
        names.sort_by_cached_key(|name| (is_yaml(name), name.clone()));
        let content = |name: &String| documents.get(name).map(Document::root);
        let entry = |name: &String| (name.clone(), content(name).cloned().unwrap_or_default());
        let catalog = Catalog::new(names.iter().map(entry));
        names.retain(|name| !is_yaml(name) && !content(name).is_some_and(is_api_description));
        let mut schemas = Self {
            catalog,
            documents,
            unreached,
            broken: HashSet::new(),
            compiled: HashMap::new(),
        };
        schemas.reach(names, problems);
        schemas
    }

    /// Returns the compiled schema of this name. `span` is the place where a case names it.
    pub fn get(&mut self, name: &str, span: &Span, problems: &mut Problems) -> Option<Arc<Schema>> {
        let catalog = self.catalog.clone();
        let without_json = || catalog.get(name.strip_suffix(".json")?);
        let Some(root) = catalog.get(name).or_else(without_json) else {
            let schemas = catalog.all().filter(|it| !is_api_description(it.json));
            problems.unknown(span, "schema", name, schemas.map(|it| it.file.stem()));
            return None;
        };
        let file = &root.file.name;
        if is_api_description(root.json) {
            let help = format!(
                "write a schema with a `$ref` to one of its parts, as in \"{file}#/definitions/NAME\", or pass the file to --openapi"
            );
            let message = format!("{file} describes a whole API, and is no schema");
            problems.add(span, message, help);
            return None;
        }
        if let Some(schema) = self.compiled.get(file) {
            return schema.clone();
        }
        self.reach(vec![file.clone()], problems);
        let schema = self.compile(root, problems).map(Arc::new);
        self.compiled.insert(file.clone(), schema.clone());
        schema
    }

    /// Whether the file at `path` counts as part of the suite. Every file does, except a YAML
    /// schema that no case has reached.
    pub fn counts(&self, path: &str) -> bool {
        let is_schema = |folder: &str| folder.eq_ignore_ascii_case("schemas");
        let parts = path.split_once('/');
        !parts.is_some_and(|(folder, name)| {
            is_schema(folder) && is_yaml(name) && self.unreached.contains_key(name)
        })
    }

    /// Returns a note for each YAML file that is hidden by a JSON file of the same name.
    pub fn notes(&self) -> impl Iterator<Item = String> {
        self.catalog.all().filter_map(|root| {
            let (name, other) = (&root.file.name, self.catalog.get(root.file.stem())?.file);
            (other.name != *name && self.unreached.contains_key(name)).then(|| {
                format!(
                    "schemas/{name} was not read, since {} has the same name.",
                    other.name
                )
            })
        })
    }

    /// Reports the mistakes in the `pending` files and in the files that they refer to.
    fn reach(&mut self, mut pending: Vec<String>, problems: &mut Problems) {
        let mut cycles = Cycles::default();
        while let Some(name) = pending.pop() {
            let (Some(own), Some(root)) = (self.unreached.remove(&name), self.catalog.get(&name))
            else {
                continue;
            };
            problems.absorb(own);
            let document = self.documents.get(&name);
            let Some(document) = document.filter(|it| lint::check(it, problems)) else {
                self.broken.insert(name);
                continue;
            };
            let referred = root.all_in_file().filter_map(Subschema::referred_file);
            pending.extend(referred.map(|it| it.file.name.clone()));
            if let Some(schema) = cycles.find_in_file(root) {
                let span = span_of_text(document, "$ref", &schema.json["$ref"]);
                // A cycle is reported once, since its other files would repeat the same message.
                if self.broken.is_empty() {
                    problems.add(&span, Cycles::message(), Cycles::HELP);
                }
                self.broken.insert(name);
            }
        }
    }

    fn compile(&self, root: Subschema<'_>, problems: &mut Problems) -> Option<Schema> {
        // Any file may refer to a broken one, and the suite is already refused, so nothing is
        // compiled.
        if !self.broken.is_empty() {
            return None;
        }
        let refuse = |error| self.report(root, &error, problems);
        root.compile().map_err(refuse).ok()
    }

    fn report(&self, root: Subschema<'_>, error: &ValidationError<'_>, problems: &mut Problems) {
        let Some(own) = self.documents.get(&root.file.name) else {
            return;
        };
        let is_format = error.schema_path().as_str().ends_with("/format");
        if let Some(format) = error.instance().as_str().filter(|_| is_format)
            && known_formats().all(|it| it != format)
        {
            let has_it = |it: &&Document| values_in(it.root()).any(|it| it["format"] == format);
            let mut documents = [own].into_iter().chain(self.documents.values());
            let document = documents.find(has_it).unwrap_or(own);
            let nearest = suggest(format, known_formats());
            return problems.add(
                &span_of_text(document, "format", error.instance()),
                format!("unknown format `{format}`"),
                format!("{nearest}\nto keep a format of your own unchecked, write `x-format`"),
            );
        }
        let at = own.root().pointer(error.instance_path().as_str());
        let span = match at.filter(|_| !error.instance_path().as_str().is_empty()) {
            Some(value) => own.span_of(value),
            None => span_of_text(own, "$ref", &Value::Null),
        };
        let message = format!("the schema `{}` cannot be used", root.file.stem());
        problems.add(&span, message, error.to_string());
    }
}

/// Returns the place where `keyword` has the value `text`, or else the keyword's first place.
fn span_of_text(document: &Document, keyword: &str, text: &Value) -> Span {
    let uses = || values_in(document.root()).filter_map(|it| it.get(keyword));
    let value = uses().find(|it| *it == text).or_else(|| uses().next());
    document.span_of(value.unwrap_or(document.root()))
}

fn name_of(path: &str) -> String {
    path.split_once('/')
        .map_or(path, |(_, name)| name)
        .to_owned()
}
