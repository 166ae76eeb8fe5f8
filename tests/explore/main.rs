//! Tests `explore` against a separate `serve` process, and the step key `twin` that `explore`
//! needs.

mod divergences;
mod safety;
#[path = "../support/mod.rs"]
mod support;
mod twin;
