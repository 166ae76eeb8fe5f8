//! Tests `init` and `doctor`, the commands that set a project up.

#[path = "../support/mod.rs"]
mod support;

mod doctor;
mod init;
#[cfg(unix)]
mod job_script;
mod jobs;
