//! The options that select which installed packages are listed.

use std::path::PathBuf;

use clap::Args;

/// The filters that `list`, `freeze` and `inspect` share.
#[derive(Args, Debug)]
pub struct ListingArgs {
    /// In a virtual environment with access to the system's packages, exclude those.
    #[arg(short, long)]
    local: bool,

    /// Include only packages in the user's site-packages.
    #[arg(long)]
    user: bool,

    /// List the packages in this directory instead. Repeatable.
    #[arg(long, value_name = "dir", value_parser = crate::parse_path)]
    path: Vec<PathBuf>,
}

impl From<ListingArgs> for pipjet_ops::InstalledFilter {
    fn from(ListingArgs { local, user, path }: ListingArgs) -> Self {
        Self { local_only: local, user_only: user, dirs: path }
    }
}
