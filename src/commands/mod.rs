//! Holds the logic of each subcommand that does more than run cases or write a report. Its flags
//! and what it prints are in `frontend::cli`.

pub mod compare;
pub mod doctor;
mod draft;
pub mod explore;
pub mod import;
pub mod init;
pub mod perf;
pub mod review;
pub mod saved_runs;
pub mod selftest;
pub mod watch;
