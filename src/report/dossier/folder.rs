//! Puts a dossier's files in their folder: all of them, or none.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::DossierFile;
use crate::report::folder::files;

/// The files are first written to a subfolder whose name starts with this. A process that is killed
/// leaves only that, and it does not stand in the way of the next.
const DRAFT_PREFIX: &str = ".unfinished-dossier-";

/// Fails unless `folder` is absent or empty. A dossier must not be mixed with other files, or
/// replace one that may already have been sent.
pub fn ensure_empty(folder: &Path) -> Result<()> {
    ensure!(
        !folder.is_file() && entries(folder).all(|entry| is_draft(&entry)),
        "{} already holds something; give --out a new or empty folder",
        folder.display()
    );
    Ok(())
}

pub fn write(folder: &Path, files: &[DossierFile]) -> Result<()> {
    let was_there = folder.exists();
    let draft = folder.join(format!("{DRAFT_PREFIX}{:016x}", fastrand::u64(..)));
    let written = fill(&draft, files).and_then(|()| move_up(&draft, folder, files));
    // What cannot be removed is harmless, and the first error is the one to show.
    let _ = fs::remove_dir_all(&draft);
    if written.is_ok() {
        for left_over in entries(folder).filter(|entry| is_draft(entry)) {
            let _ = fs::remove_dir_all(left_over);
        }
    } else if !was_there {
        let _ = fs::remove_dir(folder);
    }
    written
}

fn fill(draft: &Path, files: &[DossierFile]) -> Result<()> {
    for (name, content) in files {
        let path = draft.join(name);
        files::create_folder(path.parent().unwrap_or(draft))?;
        files::write_bytes(&path, content)?;
    }
    Ok(())
}

fn move_up(draft: &Path, folder: &Path, files: &[DossierFile]) -> Result<()> {
    ensure_empty(folder)?;
    let top_level = files.iter().filter_map(|(name, _)| name.split('/').next());
    let mut names: Vec<&str> = top_level.collect();
    names.dedup();
    // A subfolder goes first. It cannot replace one with files, so of two commands only one goes on.
    names.sort_by_key(|name| !draft.join(name).is_dir());
    for (index, name) in names.iter().enumerate() {
        let path = folder.join(name);
        let moved = fs::rename(draft.join(name), &path).inspect_err(|_| {
            for name in &names[..index] {
                let _ = fs::rename(folder.join(name), draft.join(name));
            }
        });
        moved.with_context(|| format!("cannot write {}", path.display()))?;
    }
    Ok(())
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> {
    let entries = folder.read_dir().into_iter().flatten().flatten();
    entries.map(|entry| entry.path())
}

fn is_draft(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default();
    name.to_string_lossy().starts_with(DRAFT_PREFIX)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn files(names: &[&str]) -> Vec<DossierFile> {
        let file = |name: &&str| (name.to_string(), name.as_bytes().to_vec());
        names.iter().map(file).collect()
    }

    #[test]
    fn neither_a_failure_nor_a_kill_blocks_the_retry() {
        let parent = tempfile::tempdir().unwrap();
        let folder = parent.path().join("dossier");
        // The second file cannot be written, because the first is no folder.
        assert!(write(&folder, &files(&["a.pdf", "a.pdf/b"])).is_err());
        assert!(!folder.exists());

        fill(&folder.join(format!("{DRAFT_PREFIX}1")), &files(&["a.pdf"])).unwrap();
        write(&folder, &files(&["a.pdf", "runs/1", "runs/2"])).unwrap();
        assert_eq!(entries(&folder).count(), 2);

        assert!(write(&folder, &files(&["b.pdf", "runs/3"])).is_err());
        assert_eq!(entries(&folder).count(), 2);
        assert_eq!(fs::read(folder.join("runs/2")).unwrap(), b"runs/2");
    }
}
