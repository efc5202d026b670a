//! Unpacks bundles, trusting no byte of them until it has been checked.

use std::{
    io::{self, Write},
    path::Path,
};

use fs_err::File;
use pipjet_archive::{ZipError, ZipFile};
use pipjet_events::Interrupt;
use pipjet_metadata::Hasher;

use crate::{BundleManifest, BundledArchive, Error, FORMAT, lock, seal};

/// Puts the archives of `bundle` into `dir`. After a failure, none of them may be used.
pub fn unpack(bundle: &Path, dir: &Path, interrupt: &Interrupt) -> Result<BundleManifest, Error> {
    let zip = ZipFile::new(File::open(bundle)?).map_err(|error| unreadable(bundle, error))?;
    let reader = Reader { bundle, zip, interrupt };
    let contents = reader.contents(dir)?;
    contents.archives().try_for_each(|archive| reader.extract(archive))?;
    // Last, since the other checks can say what was changed.
    if !seal::is_intact(&mut File::open(bundle)?, interrupt)? {
        return Err(invalid(bundle, "it was changed or packed again after it was made"));
    }
    Ok(contents)
}

struct Reader<'a> {
    bundle: &'a Path,
    zip: ZipFile<File>,
    interrupt: &'a Interrupt,
}

impl Reader<'_> {
    fn contents(&self, dir: &Path) -> Result<BundleManifest, Error> {
        let bundle = self.bundle;
        // A bundle that is cut short may still pass for a zip, since the wheels in it are zips.
        let lacking = || invalid(bundle, "it is cut short, or is some other kind of zip");
        let bytes = self.zip.read(self.zip.find(lock::FILE_NAME).ok_or_else(lacking)?);
        let text =
            String::from_utf8_lossy(&bytes.map_err(|it| unreadable(bundle, it))?).into_owned();
        let contents = match lock::format(&text) {
            Some(FORMAT) => lock::parse(&text, dir),
            Some(format) if format > FORMAT => {
                return Err(Error::Newer { bundle: bundle.into(), format });
            }
            _ => Err("it names no bundle format".into()),
        };
        contents.map_err(|flaw| {
            invalid(bundle, format!("its {} is not valid: {flaw}", lock::FILE_NAME))
        })
    }

    fn extract(&self, BundledArchive { name, sha256, path }: &BundledArchive) -> Result<(), Error> {
        let lacking = || invalid(self.bundle, format!("it lacks {name}"));
        let (member, mut hasher) = (self.zip.find(name).ok_or_else(lacking)?, Hasher::new([]));
        // Members are stored as they are, so a sound bundle cannot unpack to more than its size.
        if member.size() > member.byte_range().end - member.byte_range().start {
            return Err(invalid(
                self.bundle,
                format!("its {name} was compressed after it was made"),
            ));
        }
        let mut file = File::create(path)?;
        let receive = |chunk: &[u8]| {
            self.interrupt.check().map_err(io::Error::other)?;
            hasher.update(chunk);
            file.write_all(chunk)
        };
        self.zip.reader().stream(member, receive).map_err(|it| unreadable(self.bundle, it))?;
        match hasher.finish().swap_remove(0) {
            found if found == *sha256 => Ok(()),
            found => {
                Err(invalid(self.bundle, format!("its {name} has the hash {found}, not {sha256}")))
            }
        }
    }
}

fn unreadable(bundle: &Path, error: ZipError) -> Error {
    match error {
        ZipError::Io(error) => error.into(),
        flaw => invalid(bundle, flaw.to_string()),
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
    fn a_bundle_reads_back_as_written_and_with_no_byte_changed_or_cut() {
        let (dir, interrupt) = (tempfile::tempdir().unwrap(), Interrupt::default());
        let (dir, name) = (dir.path(), "a-1.0.tar.gz");
        let sha256 = Algorithm::Sha256.digest(b"bytes");
        let archive = BundledArchive { name: name.into(), sha256, path: dir.join(name) };
        fs_err::write(&archive.path, "bytes").unwrap();
        let (name, version) = ("a".parse().unwrap(), "1.0".parse().unwrap());
        let contents = BundleManifest {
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
        crate::write(&bundle, &contents, &interrupt).unwrap();
        assert_eq!(unpack(&bundle, dir, &interrupt).unwrap(), contents);

        let sound = fs_err::read(&bundle).unwrap();
        for position in 0..sound.len() {
            let mut changed = sound.clone();
            changed[position] ^= 1;
            for bytes in [&changed, &sound[..position]] {
                fs_err::write(&bundle, bytes).unwrap();
                let outcome = unpack(&bundle, dir, &interrupt);
                assert!(matches!(outcome, Err(Error::Invalid { .. })), "{position}: {outcome:?}");
            }
        }
    }
}
