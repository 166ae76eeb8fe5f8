//! Compiles a schema of a catalog into a validator.

use jsonschema::{ValidationError, Validator};
use url::Url;

use super::bundle::{bundled, position_in};
use super::catalog::{BASE, url_of};
use super::{Catalog, Subschema, formats};

/// A compiled schema, which can validate a body.
pub struct Schema {
    pub name: String,
    pub validator: Validator,
    catalog: Catalog,
    file: String,
}

impl Schema {
    #[cfg_attr(not(feature = "cli"), expect(dead_code))]
    pub fn root(&self) -> Option<Subschema<'_>> {
        self.catalog.get(&self.file)
    }

    /// Returns the name of the schema file that states the violated keyword. If that cannot be
    /// told, it returns this schema's own name.
    pub fn name_behind(&self, error: &ValidationError<'_>) -> &str {
        let position = position_in(error.schema_path().as_str());
        let other = position.and_then(|position| self.catalog.at(position));
        other.map_or(&self.name, |top| top.file.stem())
    }
}

impl Subschema<'_> {
    /// Compiles the whole file that holds this schema.
    pub fn compile(self) -> Result<Schema, ValidationError<'static>> {
        let url = url_of(&self.file.name);
        let validator = formats::options()
            .with_base_uri(url.as_ref().map_or(BASE, Url::as_str))
            .with_retriever(self.catalog.clone())
            .build(bundled(self.top()).as_ref().unwrap_or(&self.file.json))?;
        Ok(Schema {
            name: self.file.stem().to_owned(),
            validator,
            catalog: self.catalog.clone(),
            file: self.file.name.clone(),
        })
    }
}
