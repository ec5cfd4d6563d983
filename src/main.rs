// It asks for huge pages and reuses them, where the system allocator faults in each small one.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    finality_audit::run_command_line()
}
