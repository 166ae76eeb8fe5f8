//! The simulator from outside: `serve` as a process, and a plain HTTP client.

mod command;
mod control;
mod cookbook_shapes;
mod login;
mod served;
mod service;
#[path = "../support/mod.rs"]
mod support;
