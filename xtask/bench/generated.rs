//! Workloads that are generated rather than recorded. Each is a project named `KIND-SIZE`.

use std::{
    io::{BufRead, BufReader, BufWriter, Write},
    path::Path,
};

use anyhow::Result;
use fs_err as fs;
use pipjet_tests::{Artifact, Package, seeded_random};
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use zip::{CompressionMethod, ZipWriter, write::SimpleFileOptions};

use crate::recording::{Recording, write_atomically};

const MEGABYTE: usize = 1 << 20;
const FILES_PER_DIR: usize = 20;
const MODULES_PER_PACKAGE: usize = 10;
const FILES_PER_RELEASE: usize = 10;

/// Adds `workload` to the recording, if it is of a generated kind and is not there yet.
pub(crate) fn add(recording: &Recording, workload: &str) -> Result<()> {
    let size = |(kind, size): (_, &str)| Some((kind, size.parse().ok()?));
    let Some((kind, size)) = workload.split_once('-').and_then(size) else { return Ok(()) };
    let dir = recording.project_dir(workload)?;
    if dir.join("page.json").exists() {
        return Ok(());
    }
    let files = match kind {
        "megabytes" => vec![large_wheel(&dir, workload, size)?],
        "files" => vec![save(&dir, &modules(workload, size).wheel())?],
        "page" => long_page(&dir, workload, size)?,
        "packages" => vec![save(&dir, &many_packages(recording, workload, size)?.wheel())?],
        _ => anyhow::bail!("`{kind}` is not a kind of generated workload"),
    };
    write_page(&dir, workload, files)
}

fn modules(project: &str, count: usize) -> Package {
    (0..count).fold(Package::new(&format!("{project} 1.0")), |package, number| {
        let (top, dir) = (project.replace('-', "_"), number / FILES_PER_DIR);
        let text = format!("def scaled(value):\n    return value * {number}\n");
        package.file(&format!("{top}/part{dir}/module{number}.py"), text)
    })
}

/// A project that depends on `count - 1` others, whose own dependencies form a binary tree.
fn many_packages(recording: &Recording, project: &str, count: usize) -> Result<Package> {
    let name = |number: usize| format!("{project}-n{number}");
    let add_dependency =
        |package: Package, number| package.requires(&format!("{}>=1", name(number)));
    for number in 1..count {
        let children = (2 * number..count).take(2);
        let package = children.fold(modules(&name(number), MODULES_PER_PACKAGE), add_dependency);
        let dir = recording.project_dir(&name(number))?;
        write_page(&dir, &name(number), vec![save(&dir, &package.wheel())?])?;
    }
    Ok((1..count).fold(modules(project, MODULES_PER_PACKAGE), add_dependency))
}

/// Only the newest release has a real file. The older entries are there to make the page long.
fn long_page(dir: &Path, project: &str, count: usize) -> Result<Vec<Value>> {
    let older = (1..count).map(|number| {
        let (version, minor) = (number / FILES_PER_RELEASE, 6 + number % FILES_PER_RELEASE);
        let (stem, python) = (project.replace('-', "_"), format!("cp3{minor}"));
        let name = format!("{stem}-0.{version}-{python}-{python}-manylinux_2_17_x86_64.whl");
        page_entry(&name, &pipjet_tests::sha256(name.as_bytes()), 1_000)
    });
    Ok(older.chain([save(dir, &modules(project, MODULES_PER_PACKAGE).wheel())?]).collect())
}

/// A wheel that is nearly all one member, like the wheels of GPU libraries.
fn large_wheel(dir: &Path, project: &str, megabytes: usize) -> Result<Value> {
    let stem = format!("{}-1.0", project.replace('-', "_"));
    let name = format!("{stem}-py3-none-any.whl");
    let path = dir.join(&name);

    let mut zip = ZipWriter::new(BufWriter::new(fs::File::create(&path)?));
    let stored = SimpleFileOptions::DEFAULT.compression_method(CompressionMethod::Stored);
    zip.start_file("payload.bin", stored.large_file(true))?;
    let block: Vec<u8> = seeded_random(0).flat_map(u64::to_le_bytes).take(MEGABYTE).collect();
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

    Ok(page_entry(&name, &sha256(fs::File::open(&path)?)?, fs::metadata(&path)?.len()))
}

fn save(dir: &Path, wheel: &Artifact) -> Result<Value> {
    fs::write(dir.join(&wheel.file_name), &wheel.bytes)?;
    Ok(page_entry(&wheel.file_name, &wheel.sha256, wheel.bytes.len() as u64))
}

fn page_entry(name: &str, sha256: &str, size: u64) -> Value {
    json!({
        "filename": name,
        "url": format!("generated:{name}"),
        "hashes": {"sha256": sha256},
        "size": size,
        "upload-time": "2024-01-01T00:00:00Z",
    })
}

fn write_page(dir: &Path, project: &str, files: Vec<Value>) -> Result<()> {
    let page = json!({"meta": {"api-version": "1.1"}, "name": project, "files": files});
    write_atomically(&dir.join("page.json"), page.to_string().as_bytes())
}

fn sha256(file: fs::File) -> Result<String> {
    let (mut reader, mut hasher) = (BufReader::with_capacity(MEGABYTE, file), Sha256::new());
    while !reader.fill_buf()?.is_empty() {
        hasher.update(reader.buffer());
        reader.consume(reader.buffer().len());
    }
    Ok(hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect())
}
