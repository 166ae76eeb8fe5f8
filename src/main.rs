fn main() -> std::process::ExitCode {
    consent_check::cli_main()
}
