//! Opens the store on first use, so that a run with nothing to fetch never touches it.

use std::{path::PathBuf, sync::OnceLock};

use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_store::Store;

/// The store in the cache, or a temporary one if there is no usable cache.
pub(crate) struct LazyStore {
    context: Context,
    /// The preferred location of a temporary store.
    output_dir: PathBuf,
    store: OnceLock<Result<Store>>,
}

impl LazyStore {
    pub(crate) fn new(context: &Context, output_dir: PathBuf) -> Self {
        Self { context: context.clone(), output_dir, store: OnceLock::new() }
    }

    pub(crate) fn get(&self) -> Result<&Store> {
        self.store.get_or_init(|| self.open()).as_ref().map_err(Clone::clone)
    }

    fn open(&self) -> Result<Store> {
        let Context { cache, events, interrupt, .. } = &self.context;
        match cache.as_ref().map(|cache| Store::open(cache, events, interrupt)) {
            Some(Ok(store)) => Ok(store),
            None | Some(Err(pipjet_store::Error::Unusable { .. })) => {
                let preferred = Store::temporary(&self.output_dir);
                Ok(preferred.or_else(|_| Store::temporary(&self.context.temp_dir()))?)
            }
            Some(Err(error)) => Err(error.into()),
        }
    }
}
