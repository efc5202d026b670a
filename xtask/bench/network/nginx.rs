//! nginx in front of the replay. It speaks TLS and HTTP/2, and sends the recorded files itself.

use std::{
    os::unix::net::UnixStream,
    path::{Path, PathBuf},
    process::{Child, Command},
    thread,
    time::Duration,
};

use anyhow::{Context, Result, ensure};
use fs_err as fs;
use tempfile::TempDir;

/// Where systems keep their certificate authorities. The tools get these as well as the benchmark's
/// own, as on a company's network, so that loading them is part of the time.
const SYSTEM_BUNDLES: [&str; 3] =
    ["/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"];

/// A running nginx, which is stopped on drop.
pub(super) struct Nginx {
    process: Child,
    ca_bundle: PathBuf,
    dir: TempDir,
}

impl Nginx {
    /// Starts nginx for the replay at `replay_url`, whose files are in `recording`.
    pub(super) fn start(replay_url: &str, recording: &Path) -> Result<Self> {
        let dir = TempDir::with_prefix("pipjet-bench-")?;
        let ca_bundle = create_certificates(dir.path())?;
        let config = include_str!("nginx.conf")
            .replace("@DIR@", &dir.path().to_string_lossy())
            .replace("@REPLAY@", replay_url.trim_start_matches("http://"))
            .replace("@RECORDING@", &recording.to_string_lossy());
        fs::write(dir.path().join("nginx.conf"), config)?;
        let mut command = Command::new("nginx");
        command.args(["-e", "stderr", "-c", "nginx.conf", "-p"]).arg(dir.path());
        let process = command.spawn().context("cannot run nginx")?;
        let mut nginx = Self { process, ca_bundle, dir };
        while UnixStream::connect(nginx.socket()).is_err() {
            ensure!(nginx.process.try_wait()?.is_none(), "nginx did not start");
            thread::sleep(Duration::from_millis(5));
        }
        Ok(nginx)
    }

    /// The Unix socket on which it listens.
    pub(super) fn socket(&self) -> PathBuf {
        self.dir.path().join("socket")
    }

    pub(super) fn ca_bundle(&self) -> &Path {
        &self.ca_bundle
    }
}

impl Drop for Nginx {
    fn drop(&mut self) {
        _ = (self.process.kill(), self.process.wait());
    }
}

/// Writes `server.pem` and `server.key`, and returns a bundle that has their authority.
fn create_certificates(dir: &Path) -> Result<PathBuf> {
    let create = |name: &str, options: &str| {
        let line = format!(
            "req -x509 -days 2 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} \
             -keyout {name}.key -out {name}.pem {options}"
        );
        let output = Command::new("openssl").args(line.split(' ')).current_dir(dir).output();
        let output = output.context("cannot run openssl")?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        Ok(())
    };
    create("ca", "-addext keyUsage=keyCertSign")?;
    create(
        "server",
        "-CA ca.pem -CAkey ca.key -addext basicConstraints=CA:FALSE \
         -addext subjectAltName=IP:127.0.0.1",
    )?;
    let system = SYSTEM_BUNDLES.iter().find_map(|path| fs::read(path).ok()).unwrap_or_default();
    let bundle = dir.join("bundle.pem");
    fs::write(&bundle, [system, fs::read(dir.join("ca.pem"))?].join(&b'\n'))?;
    Ok(bundle)
}
