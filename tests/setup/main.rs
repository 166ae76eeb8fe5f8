//! `init` and `doctor`.

#[path = "../support/mod.rs"]
mod support;

mod doctor;
mod init;
