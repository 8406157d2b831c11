//! `gsim completions` and `gsim man`: help in the forms that shells and packages install.

use super::{Cli, output::print_line};
use crate::error::{Error, Result};
use clap::CommandFactory;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct CompletionsArgs {
    #[arg(ignore_case = true)]
    shell: clap_complete::Shell,
}

#[derive(clap::Args)]
pub struct ManArgs {
    /// Folder for gsim.1 and a page for each command
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

pub fn completions(args: CompletionsArgs) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "gsim", &mut script);
    print_line(String::from_utf8_lossy(&script).trim_end())
}

pub fn man(ManArgs { folder }: ManArgs) -> Result<()> {
    std::fs::create_dir_all(&folder)
        .and_then(|()| clap_mangen::generate_to(Cli::command(), &folder))
        .map_err(|cause| Error::writing(&folder, cause))
}
