//! Writes an imported suite to disk.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, bail};

use crate::suite::{Inputs, Origin, Suite, is_part_of_suite};

/// Writes `files`, each a path within the suite and its text. After an error, the folder holds none
/// of them.
pub fn write(files: &[(String, String)], folder: &Path) -> Result<()> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let mut names = entries.map(|it| it.file_name().to_string_lossy().into_owned());
    if let Some(name) = names.find(|it| is_part_of_suite(it)) {
        bail!(
            "{} already exists, so nothing was written; give --out a folder that holds no suite",
            folder.join(name).display()
        );
    }
    fs::create_dir_all(folder)
        .with_context(|| format!("cannot create the folder {}", folder.display()))?;
    let written = files
        .iter()
        .try_for_each(|(name, text)| create(&folder.join(name), text));
    written
        .and_then(|()| load(folder))
        .inspect_err(|_| remove(files, folder))
}

fn create(path: &Path, text: &str) -> Result<()> {
    fs::create_dir_all(path.parent().unwrap_or(path))
        .and_then(|()| File::create_new(path)?.write_all(text.as_bytes()))
        .with_context(|| format!("cannot write {}", path.display()))
}

/// Checks that the written suite loads. An OpenAPI file can be within its own limits and still give
/// a suite that exceeds a suite's limits.
fn load(folder: &Path) -> Result<()> {
    let suite = Suite::load(Origin::Folder(folder.to_owned()), &Inputs::default());
    let cause = "the suite that this file gives would not pass `check`, so it was not kept";
    suite.map(drop).context(cause)
}

fn remove(files: &[(String, String)], folder: &Path) {
    for (name, _) in files {
        let _ = fs::remove_file(folder.join(name));
        // `remove_dir` removes only a folder that has become empty, so other files are safe.
        for parent in Path::new(name)
            .ancestors()
            .skip(1)
            .filter(|it| *it != Path::new(""))
        {
            let _ = fs::remove_dir(folder.join(parent));
        }
    }
}
