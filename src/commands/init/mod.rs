//! Writes the files that a project starts from: a configuration, and on request a copy of the suite,
//! a test and CI jobs. The templates are beside this file.

mod adapter;
mod jobs;
mod project;
mod settings;

pub use project::{PASSWORD_VARIABLE, Project};
pub use settings::{CiSystem, Extras, Settings, check_command, check_image, check_name};
