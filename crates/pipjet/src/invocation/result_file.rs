//! `--result-file`: a command's result as JSON, for the program that started pipjet.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
    sync::{Mutex, MutexGuard, PoisonError},
};

use pipjet_diagnostics::{Diagnostic, DiagnosticPart, LikelyFault};
use pipjet_events::{Event, EventSink, PackageChange};
use pipjet_ops::provide::ProvidedEnvironment;
use serde_json::{Value, json};

/// The version of the format. Adding a key keeps the version, and any other change increases it.
const PROTOCOL: u32 = 1;

pub(crate) struct ResultFile {
    path: PathBuf,
    data: Mutex<ResultData>,
}

#[derive(Default)]
struct ResultData {
    changes: Vec<PackageChange>,
    is_dry_run: bool,
    warnings: Vec<String>,
    environment: Option<Value>,
}

impl ResultFile {
    pub(crate) fn new(path: &Path) -> Self {
        Self { path: path.into(), data: Mutex::default() }
    }

    /// Truncates the file, so that a crash cannot leave an earlier result in it, and a bad path
    /// fails before any work is done.
    pub(super) fn clear(&self) -> io::Result<File> {
        fs_err::File::create(&self.path).map(fs_err::File::into_file)
    }

    pub(super) fn record_environment(
        &self,
        ProvidedEnvironment { layout, was_cached, lease, .. }: &ProvidedEnvironment,
    ) {
        let text = |path: &PathBuf| path.display().to_string();
        let package = |(name, version): &_| json!({"name": name, "version": version});
        self.data().environment = Some(json!({
            "prefix": text(&layout.prefix),
            "python": text(&layout.python),
            "scripts": text(&layout.scripts),
            "site_packages": Vec::from_iter(layout.site_packages.iter().map(text)),
            "packages": Vec::from_iter(layout.packages.iter().map(package)),
            "cached": was_cached,
            "lease": lease.as_ref().map(|lease| text(&lease.path())),
        }));
    }

    pub(crate) fn write(&self, status: u8, failure: Option<&Diagnostic>) -> io::Result<()> {
        fs_err::write(&self.path, self.text(status, failure))
    }

    pub(super) fn text(&self, status: u8, failure: Option<&Diagnostic>) -> String {
        let data = self.data();
        let change = |it: &PackageChange| json!({"name": it.name, "old": it.old, "new": it.new});
        let mut result = json!({
            "protocol": PROTOCOL,
            "status": status,
            "changes": Vec::from_iter(data.changes.iter().map(change)),
            "dry_run": data.is_dry_run,
            "error": failure.map(error),
            "warnings": data.warnings,
        });
        if let Some(environment) = &data.environment {
            result["environment"] = environment.clone();
        }
        format!("{result:#}\n")
    }

    fn data(&self) -> MutexGuard<'_, ResultData> {
        self.data.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl EventSink for ResultFile {
    fn handle(&self, event: Event) {
        let mut data = self.data();
        data.is_dry_run |= matches!(event, Event::WouldInstall(_) | Event::WouldUninstall(_));
        match event {
            Event::Installed(changes)
            | Event::WouldInstall(changes)
            | Event::WouldUninstall(changes)
            | Event::Uninstalled(changes) => data.changes.extend(changes),
            Event::Warning(text) | Event::BackendWarning(text) | Event::NonFatalError(text) => {
                data.warnings.push(text)
            }
            Event::Retrying { reason, .. } => data.warnings.push(reason),
            _ => {}
        }
    }
}

fn error(diagnostic: &Diagnostic) -> Value {
    let hints = diagnostic.parts().iter().filter_map(|part| match part {
        DiagnosticPart::Hint(hint) => Some(hint),
        _ => None,
    });
    json!({
        "code": diagnostic.code().name(),
        "message": diagnostic.message(),
        "fault": match diagnostic.code().likely_fault() {
            LikelyFault::Input => "input",
            LikelyFault::Package => "package",
            LikelyFault::Index => "index",
            LikelyFault::Network => "network",
            LikelyFault::Machine => "machine",
            LikelyFault::Pipjet => "pipjet",
        },
        "hints": Vec::from_iter(hints),
        "text": diagnostic.to_string(),
    })
}
