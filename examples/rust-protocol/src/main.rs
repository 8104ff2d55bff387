//! The `grplab` command, with one more protocol and one more check; and an application.

mod brake;
mod lowest_id;
mod small_groups;

fn main() -> std::process::ExitCode {
    if std::env::args_os().nth(1).is_some_and(|it| it == "brake") {
        return grplab::run_application::<brake::Brake>();
    }
    grplab::register::<lowest_id::LowestId>("lowest-id");
    grplab::register_check::<small_groups::SmallGroups>("small-groups");
    grplab::main()
}
