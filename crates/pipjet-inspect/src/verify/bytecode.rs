//! Checks the bytecode that was compiled when a package was installed.

use pipjet_bytecode::BytecodeChecker;
use pipjet_context::Context;
use pipjet_diagnostics::Result;
use pipjet_platform::parallel;
use pipjet_site::InstalledDist;

/// Starting a Python takes about as long as checking this many files.
const MIN_PER_PROCESS: usize = 200;

/// The damaged pyc files of `packages`, each as the index of its package and its path in RECORD.
pub(super) fn damaged_bytecode(
    context: &Context,
    packages: &[&InstalledDist],
) -> Result<Vec<(usize, String)>> {
    let mut pycs = Vec::new();
    for (owner, package) in packages.iter().enumerate() {
        let record = package.read_text("RECORD").unwrap_or_default();
        // A pyc with a hash came in the wheel, and may be a test's example of a corrupt one.
        let compiled = pipjet_record::rows(&record).filter(|row| {
            row.hash.is_none() && row.path.contains("__pycache__/") && row.path.ends_with(".pyc")
        });
        pycs.extend(compiled.map(|row| (owner, row.path.into_owned())));
    }
    let target = context.bytecode_target();
    let per_process = pycs.len().div_ceil(parallel::fs_threads()).max(MIN_PER_PROCESS);
    let damaged = parallel::try_map(&Vec::from_iter(pycs.chunks(per_process)), |pycs| {
        let (mut checker, mut damaged) = (BytecodeChecker::new(&target), Vec::new());
        for (owner, path) in *pycs {
            context.interrupt.check()?;
            if checker.is_damaged(&packages[*owner].location().join(path), &context.interrupt)? {
                damaged.push((*owner, path.clone()));
            }
        }
        Ok::<_, pipjet_bytecode::Error>(damaged)
    })?;
    Ok(damaged.concat())
}
