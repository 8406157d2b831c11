//! `gsim completions` and `gsim man`: help in the forms that shells and packages install.

use super::{Cli, output::print_line};
use crate::{
    error::{Error, Result},
    output_file::{self, Kind, Output},
};
use clap::CommandFactory;
use std::path::{Path, PathBuf};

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
    std::fs::create_dir_all(&folder).map_err(|cause| Error::writing(&folder, cause))?;
    let mut command = Cli::command().disable_help_subcommand(true);
    command.build();
    output_file::write_together(&pages_of(&command, &folder)?)
}

fn pages_of(command: &clap::Command, folder: &Path) -> Result<Vec<Output>> {
    let (page, mut text) = (clap_mangen::Man::new(command.clone()), Vec::new());
    page.render(&mut text).map_err(Error::runtime)?;
    let mut pages = vec![Output::new(folder.join(page.get_filename()), Kind::ManPage, text)];
    for subcommand in command.get_subcommands().filter(|subcommand| !subcommand.is_hide_set()) {
        pages.extend(pages_of(subcommand, folder)?);
    }
    Ok(pages)
}
