//! The files of a wheel that were unpacked before its central directory was known.

use std::io;

use pipjet_archive::{
    MemberPath, SequentialReader, WheelMember, ZipError, ZipMember,
    limits::{PATH_DEPTH, UNPACKED_SIZE},
};
use pipjet_events::Interrupt;

use super::{ArrivingArchive, bytecode::StreamedSource};
use crate::{
    Store, StoreTempDir,
    manifest::WrittenFile,
    store::FILES,
    unpack::{FILE_COST, write_member},
    writer::{TreeRoot, TreeWriter},
};

/// No hash has vouched for the archive yet, so it may fill the disk only by this multiple of its own
/// size. Real wheels expand less than ten times.
const MAX_EXPANSION: u64 = 100;

/// The first files of a wheel, in a temporary directory.
#[derive(Debug)]
pub struct StreamedFiles {
    pub(crate) staging: StoreTempDir,
    pub(crate) tree_root: TreeRoot,
    /// In the order of the archive.
    files: Vec<StreamedFile>,
}

#[derive(Debug)]
struct StreamedFile {
    member: ZipMember,
    size: u64,
    mode: u32,
    sha256: [u8; 32],
}

impl StreamedFiles {
    /// Unpacks members until the archive is complete or one needs the central directory. Returns
    /// `None` if that was before the first.
    pub(super) fn unpack(
        store: &Store,
        archive: &impl ArrivingArchive,
        on_source: impl Fn(StreamedSource),
        interrupt: &Interrupt,
    ) -> Result<Option<Self>, ZipError> {
        if archive.is_complete() {
            return Ok(None);
        }
        let staging = store.temp_dir().map_err(io::Error::other)?;
        let tree_root = TreeRoot::create(&staging.path().join(FILES), store)?;
        let (mut reader, mut writer) =
            (SequentialReader::new(archive)?, TreeWriter::new(&tree_root));
        let mut budget = archive.size()?.saturating_mul(MAX_EXPANSION).min(UNPACKED_SIZE.max());
        let mut files = Vec::new();
        while !archive.is_complete()
            && let Some(member) = reader.next_member()
        {
            if member.is_dir() {
                continue;
            }
            let Some(path) = MemberPath::new(member.name()).filter(is_within_limits) else { break };
            let cost = member.size().saturating_add(FILE_COST);
            let Some(left) = budget.checked_sub(cost) else { break };
            budget = left;

            let (dir, name) = path.split();
            writer.create_dir_all(dir)?;
            let Some(mut file) = writer.create(dir, name)? else { break };
            write_member(&member, |sink| reader.stream(&member, sink), &mut file, interrupt)?;
            let WrittenFile { size, mode, sha256, .. } = file.finish();
            StreamedSource::new(&tree_root, path, size, sha256).into_iter().for_each(&on_source);
            files.push(StreamedFile { member, size, mode, sha256 });
        }
        drop(writer);
        Ok((!files.is_empty()).then_some(Self { staging, tree_root, files }))
    }

    /// Whether these are the first of `listed`, the files that the central directory says to
    /// install.
    pub(crate) fn is_prefix_of(&self, listed: &[WheelMember<'_>]) -> bool {
        self.files.len() <= listed.len()
            && self.files.iter().zip(listed).all(|(file, it)| file.member.is_listed_as(it.member))
    }

    /// Gives each file the mode that `listed` has for it. [`Self::is_prefix_of`] must hold.
    pub(crate) fn finish<'a>(
        &self,
        listed: &'a [WheelMember<'a>],
    ) -> io::Result<Vec<WrittenFile<'a>>> {
        let finish =
            |(file, WheelMember { path, member }): (&StreamedFile, &'a WheelMember<'a>)| {
                let (StreamedFile { size, mode, sha256, .. }, (dir, name)) = (file, path.split());
                let (size, mode, sha256) = (*size, *mode, *sha256);
                let mut written = WrittenFile { dir, name, size, mode, executable: false, sha256 };
                if member.is_executable() {
                    self.tree_root.make_executable(&mut written)?;
                }
                Ok(written)
            };
        self.files.iter().zip(listed).map(finish).collect()
    }
}

fn is_within_limits(path: &MemberPath) -> bool {
    !path.as_str().is_empty() && PATH_DEPTH.check(path.as_str().split('/').count() as u64).is_ok()
}
