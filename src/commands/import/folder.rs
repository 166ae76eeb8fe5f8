//! Writes an imported suite to disk.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;

use anyhow::{Context, Result, ensure};

use super::Import;
use crate::report::folder::files::create_folder;
use crate::suite::{Inputs, Origin, Suite, is_part_of_suite};

impl Import {
    /// Writes the whole suite or nothing, and never replaces a file.
    pub fn write(&self, folder: &Path) -> Result<()> {
        for entry in folder.read_dir().into_iter().flatten().flatten() {
            ensure!(
                !is_part_of_suite(&entry.file_name().to_string_lossy()),
                "{} already exists, so nothing was written; give --out a folder that holds no suite",
                entry.path().display()
            );
        }
        create_folder(folder)?;
        self.create(folder).inspect_err(|_| self.remove(folder))
    }

    fn create(&self, folder: &Path) -> Result<()> {
        for (name, text) in &self.files {
            let path = folder.join(name);
            fs::create_dir_all(path.parent().unwrap_or(folder))
                .and_then(|()| File::create_new(&path)?.write_all(text.as_bytes()))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        // An OpenAPI file can be within its own limits and still give a suite that exceeds a suite's.
        Suite::load(Origin::Folder(folder.to_owned()), &Inputs::default())
            .context("the suite that this file gives would not pass `check`, so it was not kept")?;
        Ok(())
    }

    fn remove(&self, folder: &Path) {
        for (name, _) in &self.files {
            let _ = fs::remove_file(folder.join(name));
            // `remove_dir` removes only a folder that has become empty, so other files are safe.
            for (slash, _) in name.rmatch_indices('/') {
                let _ = fs::remove_dir(folder.join(&name[..slash]));
            }
        }
    }
}
