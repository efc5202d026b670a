//! pipjet as a package, and the shim that stands in for pip.
