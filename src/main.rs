fn main() -> std::process::ExitCode {
    gsim_nd::run_command_line()
}
