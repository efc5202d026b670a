//! A real file system that can lose its power.

use std::{
    os::unix::{fs::MetadataExt, process::CommandExt},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
};

use fs_err as fs;
use rustix::ioctl::{Opcode, Setter, ioctl, opcode};
use tempfile::NamedTempFile;

use crate::{program_or_skip, skip};

/// The image is sparse, so only what is written takes up space.
const SIZE: u64 = 256 << 20;

const EXT4_IOC_SHUTDOWN: Opcode = opcode::read::<u32>(b'X', 125);

/// Waits for the end of its input, then unmounts the directory and deletes the image. The input
/// also ends if the test is killed, which `Drop` alone would miss.
const CLEAN_UP: &str = r#"read -r _; umount --lazy "$0"; rm -f "$1""#;

/// What reaches the disk when the power is cut. File contents that were never synced are lost in
/// both cases.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Shutdown {
    /// The file system's log is written, so every rename and every new name survives.
    FlushLog = 1,
    /// Nothing is written, so changes to names since the last sync may be lost too.
    NoFlush = 2,
}

/// An ext4 image on a loop device, which is mounted over a directory until it is dropped.
///
/// ```no_run
/// use pipjet_tests::{DiskImage, Shutdown, World};
///
/// let world = World::new().publish("app 1.0");
/// let Some(disk) = DiskImage::mount_or_skip(&world.path("")) else { return };
/// world.run("install app").success();
/// disk.cut_power(Shutdown::FlushLog);
/// ```
pub struct DiskImage {
    dir: PathBuf,
    image: NamedTempFile,
    cleaner: Child,
}

impl DiskImage {
    /// Copies the contents of `dir` into a new image, and mounts that over `dir`. This takes root.
    pub fn mount(dir: &Path) -> Result<Self, String> {
        fs::create_dir_all(dir).unwrap();
        let image = NamedTempFile::with_suffix(".ext4").unwrap();
        image.as_file().set_len(SIZE).unwrap();
        // The block and inode sizes are those of a disk of ordinary size.
        let options = "-q -b 4096 -I 256 -i 4096 -E lazy_journal_init=1,nodiscard -d";
        run(Command::new("mkfs.ext4").args(options.split(' ')).arg(dir).arg(image.path()))?;
        let mut cleaner = Command::new("sh");
        cleaner.args(["-c", CLEAN_UP]).arg(dir).arg(image.path());
        // In a process group of its own, it outlives a Ctrl-C.
        cleaner.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null()).process_group(0);
        let disk = Self { dir: dir.to_owned(), image, cleaner: cleaner.spawn().unwrap() };
        disk.attach()?;
        Ok(disk)
    }

    /// Like [`Self::mount`], but records a [`skip`] if this machine or user cannot do it.
    #[track_caller]
    pub fn mount_or_skip(dir: &Path) -> Option<Self> {
        program_or_skip("mkfs.ext4")?;
        Self::mount(dir).map_err(|error| skip(&format!("cannot mount an image: {error}"))).ok()
    }

    /// Writes everything to the disk.
    pub fn sync(&self) {
        rustix::fs::syncfs(self.open_root()).unwrap();
    }

    /// [Shuts the file system down](Self::shut_down), and [mounts it again](Self::remount).
    pub fn cut_power(&self, shutdown: Shutdown) {
        self.shut_down(shutdown);
        self.remount();
    }

    /// Stops all writing to the disk. Programs that still use the file system get I/O errors.
    pub fn shut_down(&self, shutdown: Shutdown) {
        let root = self.open_root();
        #[expect(unsafe_code, reason = "this `ioctl` has no safe wrapper")]
        // SAFETY: the kernel reads one `u32` from the pointer, which `Setter` provides.
        unsafe { ioctl(&root, Setter::<EXT4_IOC_SHUTDOWN, u32>::new(shutdown as u32)) }.unwrap();
    }

    /// Unmounts the file system and mounts it again, as a restart does. No program may be using it.
    pub fn remount(&self) {
        // A child that another thread has just forked holds copies of this process's open files.
        retry(|| run(Command::new("umount").arg(&self.dir)));
        // A mount namespace that was created meanwhile keeps the file system mounted until it ends.
        // Mounting the image before then would give the same one, still shut down.
        retry(|| {
            let devices = Command::new("losetup").arg("-j").arg(self.image.path()).output();
            let devices = devices.unwrap().stdout;
            devices.is_empty().then_some(()).ok_or("the image is still attached".into())
        });
        self.attach().unwrap();
    }

    /// The kernel detaches a loop device that `mount` set up once it is unmounted. The long commit
    /// interval leaves it to the test when the log is written.
    fn attach(&self) -> Result<(), String> {
        let options = ["-t", "ext4", "-o", "loop,noinit_itable,commit=600"];
        run(Command::new("mount").args(options).arg(self.image.path()).arg(&self.dir))
    }

    /// Fails unless the image is mounted, so that the machine's own disk is never shut down.
    fn open_root(&self) -> std::fs::File {
        let root = fs::File::open(&self.dir).unwrap().into_file();
        let outside = fs::metadata(self.dir.parent().unwrap()).unwrap();
        assert_ne!(root.metadata().unwrap().dev(), outside.dev(), "the image is not mounted");
        root
    }
}

impl Drop for DiskImage {
    fn drop(&mut self) {
        // `wait` closes the cleaner's input first.
        let _ = self.cleaner.wait();
    }
}

/// Repeats `attempt` until it succeeds, for up to two minutes.
fn retry(attempt: impl Fn() -> Result<(), String>) {
    let pause = |_| std::thread::sleep(std::time::Duration::from_millis(50));
    if !(0..2400).any(|_| attempt().map_err(pause).is_ok()) {
        attempt().unwrap();
    }
}

fn run(command: &mut Command) -> Result<(), String> {
    let output = command.output().map_err(|error| format!("{command:?}: {error}"))?;
    let stderr = String::from_utf8_lossy(&output.stderr);
    if output.status.success() { Ok(()) } else { Err(format!("{command:?}: {}", stderr.trim())) }
}
