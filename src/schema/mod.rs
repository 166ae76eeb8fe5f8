//! JSON Schemas as people write them, for a suite's `schemas/` and for an OpenAPI file alike.

mod bundle;
mod catalog;
mod cycles;
mod dialect;
mod formats;
pub mod keywords;
mod shape;

pub use catalog::{Catalog, Subschema};
pub use cycles::Cycles;
pub use dialect::{is_api_description, is_nullable, normalised, roots};
pub use formats::known_formats;
pub use shape::{Combination, Shape};

use jsonschema::{ValidationError, Validator};

/// One that is ready to judge a body.
pub struct Schema {
    pub name: String,
    pub validator: Validator,
    catalog: Catalog,
    file: String,
}

impl Schema {
    pub fn root(&self) -> Option<Subschema<'_>> {
        self.catalog.get(&self.file)
    }

    /// The name of the schema that states the broken rule, as far as that can be told.
    pub fn name_behind(&self, error: &ValidationError<'_>) -> &str {
        let position = bundle::position_in(error.schema_path().as_str());
        let other = position.and_then(|it| self.catalog.at(it));
        other.map_or(&self.name, |it| it.file.stem())
    }
}
