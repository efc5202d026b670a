//! The options that say which installed packages a listing covers.

use std::path::PathBuf;

use clap::Args;

#[derive(Args, Debug)]
pub(crate) struct Listing {
    /// In a virtual environment that sees the system's packages, leave those out.
    #[arg(short, long)]
    local: bool,

    /// Cover only the user's own site-packages.
    #[arg(long)]
    user: bool,

    /// Cover the packages in this directory instead. Repeatable.
    #[arg(long, value_name = "dir", value_parser = super::path)]
    path: Vec<PathBuf>,
}

impl From<Listing> for pipjet_ops::Listing {
    fn from(Listing { local, user, path }: Listing) -> Self {
        Self { local_only: local, user_only: user, dirs: path }
    }
}
