//! Tests the simulator from outside, with `serve` as a process and a plain HTTP client.

mod browsers;
mod command;
mod control;
mod cookbook_shapes;
mod https;
mod login;
mod login_client;
mod process;
mod service;
mod sessions;
#[path = "../support/mod.rs"]
mod support;
