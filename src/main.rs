fn main() -> std::process::ExitCode {
    finality_audit::run_command_line()
}
