//! Finds the wheels of installed packages in the cache, so that their files can be put back.

use std::fmt;

use pipjet_installer::{OverwrittenPackage, RestoreSource, WheelInstall};
use pipjet_metadata::Version;
use pipjet_store::{Store, StoredWheel};

use super::Context;

pub(super) struct CachedWheels(pub(super) Context);

impl RestoreSource for CachedWheels {
    fn wheels_of(&self, package: &OverwrittenPackage) -> Vec<WheelInstall> {
        let target = self.0.bytecode_target();
        let addition = |wheel: StoredWheel| WheelInstall {
            name: package.name.to_string(),
            bytecode: wheel.stored_bytecode(&target),
            wheel,
            requested: false,
            direct_url: None,
        };
        self.find(package).unwrap_or_default().into_iter().map(addition).collect()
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
