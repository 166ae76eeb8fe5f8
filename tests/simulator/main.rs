//! Tests the simulator from outside, with `serve` as a process and a plain HTTP client.

mod command;
mod control;
mod cookbook_shapes;
mod login;
mod process;
mod service;
#[path = "../support/mod.rs"]
mod support;
