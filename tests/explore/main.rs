//! `explore` against a separate `serve`, and the step key `twin` that it needs.

mod divergences;
mod safety;
#[path = "../support/mod.rs"]
mod support;
mod twin;
