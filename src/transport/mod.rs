//! Sends one request as someone.
//!
//! `config` says where the service is and who the actors are. `auth` gets an actor's token, with
//! `jwt` to sign and read it, and `http` sends the request. `retry` decides whether to try again.

pub mod auth;
pub mod config;
pub mod http;
pub mod jwt;
pub mod retry;
