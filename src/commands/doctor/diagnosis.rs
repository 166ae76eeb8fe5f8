//! Defines the outcome of one of `doctor`'s checks.

/// The outcome of one check, with the text for the user. The text of a warning or a problem ends
/// with its remedy. The text may hold an SSIN, so whoever prints it must redact it.
#[derive(Debug, PartialEq)]
pub enum Diagnosis {
    Passed(String),
    /// Nothing is wrong, but the configuration could test more.
    Hint(String),
    /// Something is doubtful, but a run can go ahead.
    Warning(String),
    /// Something must be mended before a run.
    Problem(String),
    /// The check could not be made, usually because of an earlier problem.
    Skipped(String),
}
