//! JSON Schemas as people write them, for a suite's `schemas/` and for an OpenAPI file alike.

mod catalog;
mod cycles;
mod dialect;
mod formats;
pub mod keywords;
mod shape;

pub use catalog::{Catalog, Subschema, stem_in};
pub use cycles::Cycles;
pub use dialect::{is_api_description, is_nullable, normalised, roots};
pub use formats::known_formats;
pub use shape::{Combination, Shape};

use jsonschema::Validator;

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
}
