//! The phrases and lines of text that all reports share, so that they word things alike.

pub mod details;
mod escape;
pub mod groups;
pub mod incidents;
mod tone;
pub mod wording;

pub use escape::{one_line, visible};
pub use tone::{Line, Tone};
