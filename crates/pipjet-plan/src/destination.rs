//! The installer's view of a location, with the cache as its source of files to restore.

use std::{fmt, sync::Arc};

use pipjet_context::Context;
use pipjet_installer::{Destination, OverwrittenPackage, RestoreSource, WheelInstall};
use pipjet_metadata::Version;
use pipjet_python::InstallLocation;
use pipjet_store::{Store, StoredWheel};

/// The directories of `location`. If a package that is removed there had overwritten another's
/// files, they are restored from the cache.
pub fn destination(context: &Context, location: &InstallLocation) -> Destination {
    let mut destination = Destination::new(&context.interpreter, location);
    destination.restore_source = Some(Arc::new(CachedWheels(context.clone())));
    destination.is_reproducible =
        context.env_vars.get("SOURCE_DATE_EPOCH").is_some_and(|epoch| !epoch.is_empty());
    destination
}

struct CachedWheels(Context);

impl RestoreSource for CachedWheels {
    fn wheels_of(&self, package: &OverwrittenPackage) -> Vec<WheelInstall> {
        let target = self.0.bytecode_target();
        let install = |wheel: StoredWheel| WheelInstall {
            name: package.name.to_string(),
            bytecode: wheel.stored_bytecode(&target),
            wheel,
            requested: false,
            direct_url: None,
        };
        self.find(package).unwrap_or_default().into_iter().map(install).collect()
    }
}

impl CachedWheels {
    fn find(&self, package: &OverwrittenPackage) -> Option<Vec<StoredWheel>> {
        let Context { cache, events, interrupt, .. } = &self.0;
        let version: Version = package.version.parse().ok()?;
        let store = Store::open(cache.as_ref()?, events, interrupt).ok()?;
        store.wheels_of(&package.name, &version).ok()
    }
}

impl fmt::Debug for CachedWheels {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("CachedWheels").field(&self.0.cache).finish()
    }
}
