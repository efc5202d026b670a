//! Unpacks bundles, and verifies every byte of them.

use std::{
    io::{self, Write},
    path::Path,
};

use fs_err::File;
use pipjet_archive::{ZipError, ZipFile};
use pipjet_events::Interrupt;
use pipjet_metadata::Hasher;

use crate::{BundleManifest, BundledArchive, Error, FORMAT, checksum, pylock};

/// Extracts the archives of `bundle` into `dir`. After an error, none of them may be used.
pub fn unpack(bundle: &Path, dir: &Path, interrupt: &Interrupt) -> Result<BundleManifest, Error> {
    let zip = ZipFile::new(File::open(bundle)?).map_err(|error| from_zip_error(bundle, error))?;
    let reader = BundleReader { bundle, zip, interrupt };
    let manifest = reader.manifest(dir)?;
    manifest.archives().try_for_each(|archive| reader.extract(archive))?;
    // The whole-file checksum is verified last, because the other checks give more specific errors.
    if !checksum::verify(&mut File::open(bundle)?, interrupt)? {
        return Err(invalid(bundle, "it was changed or packed again after it was made"));
    }
    Ok(manifest)
}

struct BundleReader<'a> {
    bundle: &'a Path,
    zip: ZipFile<File>,
    interrupt: &'a Interrupt,
}

impl BundleReader<'_> {
    fn manifest(&self, dir: &Path) -> Result<BundleManifest, Error> {
        let bundle = self.bundle;
        // A truncated bundle may still open as a zip, because the wheels stored in it are zips.
        let missing = || invalid(bundle, "it is cut short, or is some other kind of zip");
        let bytes = self.zip.read(self.zip.find(pylock::FILE_NAME).ok_or_else(missing)?);
        let text =
            String::from_utf8_lossy(&bytes.map_err(|it| from_zip_error(bundle, it))?).into_owned();
        let manifest = match pylock::format(&text) {
            Some(FORMAT) => pylock::parse(&text, dir),
            Some(format) if format > FORMAT => {
                return Err(Error::Newer { bundle: bundle.into(), format });
            }
            _ => Err("it names no bundle format".into()),
        };
        manifest.map_err(|reason| {
            invalid(bundle, format!("its {} is not valid: {reason}", pylock::FILE_NAME))
        })
    }

    fn extract(&self, BundledArchive { name, sha256, path }: &BundledArchive) -> Result<(), Error> {
        let missing = || invalid(self.bundle, format!("it lacks {name}"));
        let (member, mut hasher) = (self.zip.find(name).ok_or_else(missing)?, Hasher::new([]));
        // Members are stored uncompressed, so a valid bundle cannot unpack to more than its own
        // size.
        if member.size() > member.byte_range().end - member.byte_range().start {
            return Err(invalid(
                self.bundle,
                format!("its {name} was compressed after it was made"),
            ));
        }
        let mut file = File::create(path)?;
        let sink = |chunk: &[u8]| {
            self.interrupt.check().map_err(io::Error::other)?;
            hasher.update(chunk);
            file.write_all(chunk)
        };
        self.zip.reader().stream(member, sink).map_err(|it| from_zip_error(self.bundle, it))?;
        match hasher.finish().swap_remove(0) {
            found if found == *sha256 => Ok(()),
            found => {
                Err(invalid(self.bundle, format!("its {name} has the hash {found}, not {sha256}")))
            }
        }
    }
}

fn from_zip_error(bundle: &Path, error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        reason => invalid(bundle, reason.to_string()),
    }
}

fn invalid(bundle: &Path, reason: impl Into<String>) -> Error {
    Error::Invalid { bundle: bundle.into(), reason: reason.into() }
}

#[cfg(test)]
mod tests {
    use pipjet_metadata::Algorithm;

    use super::*;
    use crate::BundledPackage;

    #[test]
    fn a_bundle_round_trips_and_any_changed_or_missing_byte_is_detected() {
        let (dir, interrupt) = (tempfile::tempdir().unwrap(), Interrupt::default());
        let (dir, name) = (dir.path(), "a-1.0.tar.gz");
        let sha256 = Algorithm::Sha256.digest(b"bytes");
        let archive = BundledArchive { name: name.into(), sha256, path: dir.join(name) };
        fs_err::write(&archive.path, "bytes").unwrap();
        let (name, version) = ("a".parse().unwrap(), "1.0".parse().unwrap());
        let manifest = BundleManifest {
            made_for: "a test".into(),
            requirements: vec!["a[x]>=1; os_name == 'nt'".parse().unwrap()],
            overrides: vec!["b<2".parse().unwrap()],
            has_dependencies: true,
            packages: vec![BundledPackage {
                name,
                version,
                archive,
                is_direct: true,
                origin: None,
            }],
            build_requirements: Vec::new(),
        };
        let bundle = dir.join("a.pybundle");
        crate::write(&bundle, &manifest, &interrupt).unwrap();
        assert_eq!(unpack(&bundle, dir, &interrupt).unwrap(), manifest);

        let valid = fs_err::read(&bundle).unwrap();
        for position in 0..valid.len() {
            let mut changed = valid.clone();
            changed[position] ^= 1;
            for bytes in [&changed, &valid[..position]] {
                fs_err::write(&bundle, bytes).unwrap();
                let result = unpack(&bundle, dir, &interrupt);
                assert!(matches!(result, Err(Error::Invalid { .. })), "{position}: {result:?}");
            }
        }
    }
}
