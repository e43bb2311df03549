//! The operator's command.

fn main() -> std::process::ExitCode {
    ctl::main()
}
