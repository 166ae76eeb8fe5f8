//! Every case as its own test: on the simulator, or on the target that a variable names.

fn main() -> std::process::ExitCode {
    consent_check::Harness::new()
        .suite(".")
        .or_simulator()
        .run()
}
