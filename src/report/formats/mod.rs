//! The file formats. `html`, `markdown` and `pdf` each render any document, and `junit` renders a
//! run's results.

pub mod html;
pub mod junit;
pub mod markdown;
#[cfg(feature = "cli")]
pub mod pdf;
mod template;
