//! Adds a generated wheel of any size to the recording.

use std::io::{BufRead, BufReader, BufWriter, Write};

use anyhow::Result;
use fs_err as fs;
use pipjet_tests::noise;
use serde_json::json;
use sha2::{Digest, Sha256};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::recording::{Recording, write_whole};

const MEGABYTE: usize = 1 << 20;

/// Adds `project`, unless it is there. Nearly all of its wheel is one member, as with the wheels of
/// GPU libraries.
pub(crate) fn add(recording: &Recording, project: &str, megabytes: usize) -> Result<()> {
    let folder = recording.folder_of(project)?;
    if folder.join("page.json").exists() {
        return Ok(());
    }
    let stem = format!("{}-1.0", project.replace('-', "_"));
    let name = format!("{stem}-py3-none-any.whl");
    let path = folder.join(&name);

    let mut zip = ZipWriter::new(BufWriter::new(fs::File::create(&path)?));
    let stored = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    zip.start_file("payload.bin", stored.large_file(true))?;
    let block: Vec<u8> = noise(0).flat_map(u64::to_le_bytes).take(MEGABYTE).collect();
    (0..megabytes).try_for_each(|_| zip.write_all(&block))?;
    let info = format!("{stem}.dist-info");
    let rows = format!("payload.bin,,\n{info}/METADATA,,\n{info}/WHEEL,,\n{info}/RECORD,,\n");
    for (file, text) in [
        ("METADATA", format!("Metadata-Version: 2.1\nName: {project}\nVersion: 1.0\n")),
        ("WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n".into()),
        ("RECORD", rows),
    ] {
        zip.start_file(format!("{info}/{file}"), stored)?;
        zip.write_all(text.as_bytes())?;
    }
    zip.finish()?.flush()?;

    let file = json!({
        "filename": name,
        "url": format!("generated:{name}"),
        "hashes": {"sha256": sha256(fs::File::open(&path)?)?},
        "size": fs::metadata(&path)?.len(),
        "upload-time": "2024-01-01T00:00:00Z",
    });
    let page = json!({"meta": {"api-version": "1.1"}, "name": project, "files": [file]});
    write_whole(&folder.join("page.json"), page.to_string().as_bytes())
}

fn sha256(file: fs::File) -> Result<String> {
    let (mut reader, mut hasher) = (BufReader::with_capacity(MEGABYTE, file), Sha256::new());
    while !reader.fill_buf()?.is_empty() {
        hasher.update(reader.buffer());
        reader.consume(reader.buffer().len());
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
