//! Opens the store on first use, so that a run with nothing to fetch never touches it.

use std::{path::PathBuf, sync::OnceLock};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_platform::path::canonicalize_existing_prefix;
use pipjet_python::InstallLocation;
use pipjet_store::Store;

use crate::options::DatabaseOptions;

/// The store in the cache, or a temporary one if there is no usable cache.
pub(crate) struct LazyStore {
    context: Context,
    /// The preferred location of a temporary store.
    output_dir: PathBuf,
    has_local_projects: bool,
    store: OnceLock<Result<Store>>,
}

impl LazyStore {
    pub(crate) fn new(context: &Context, options: &DatabaseOptions) -> Self {
        Self {
            context: context.clone(),
            output_dir: options.fetch.output_dir.clone(),
            has_local_projects: options.has_local_projects,
            store: OnceLock::new(),
        }
    }

    pub(crate) fn get(&self) -> Result<&Store> {
        self.store.get_or_init(|| self.open()).as_ref().map_err(Clone::clone)
    }

    fn open(&self) -> Result<Store> {
        let Context { cache, events, interrupt, .. } = &self.context;
        match cache.as_ref().map(|cache| Store::open(cache, events, interrupt)) {
            Some(Ok(store)) => Ok(store),
            None | Some(Err(pipjet_store::Error::Unusable { .. })) => {
                let beside_output =
                    self.may_use_output_dir().then(|| Store::temporary(&self.output_dir));
                match beside_output {
                    Some(Ok(store)) => Ok(store),
                    _ => Ok(Store::temporary(&self.context.temp_dir())?),
                }
            }
            Some(Err(error)) => Err(error.into()),
        }
    }

    /// The output directory may be inside a local project or its repository, whose backend would
    /// take the store for the project's files, or for uncommitted changes.
    fn may_use_output_dir(&self) -> bool {
        !self.has_local_projects || {
            let site = self.context.interpreter.scheme(&InstallLocation::default()).purelib;
            canonicalize_existing_prefix(&site) == self.output_dir
        }
    }
}
