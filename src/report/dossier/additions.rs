//! What the partner adds to a dossier: the changes in this release, and their own JUnit results.
//! The dossier marks both as theirs, and neither counts in its results.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use roxmltree::Node;

use super::DossierFile;
use super::first_page::brief;
use crate::input;
use crate::report::document::{Block, headed, numbers, table, words};
use crate::results::{Redactor, counted};

const LONGEST_CHANGES: usize = 20_000;
const MOST_FILES: usize = 1000;
const MOST_ROWS: usize = 40;
const LONGEST_NAME: usize = 120;
/// These hold the environment and the logs of the partner's build, with whatever secrets are in them.
const PRIVATE_ELEMENTS: [&str; 3] = ["properties", "system-out", "system-err"];

#[derive(Default)]
pub struct Additions {
    changes: Option<String>,
    junit: Vec<JunitFile>,
}

/// One file of test results, masked.
struct JunitFile {
    name: String,
    xml: String,
    tests: usize,
    skipped: usize,
    failed: Vec<String>,
}

impl Additions {
    /// Reads and masks the files. A folder in `junit` stands for the XML files in it.
    pub fn load(changes: Option<&Path>, junit: &[PathBuf]) -> Result<Self> {
        let mut paths = Vec::new();
        for path in junit {
            paths.extend(xml_files(path)?);
        }
        paths.sort();
        paths.dedup();
        ensure!(
            paths.len() <= MOST_FILES,
            "--junit names more than the limit of {MOST_FILES} files; name fewer"
        );
        Ok(Self {
            changes: changes.map(read_changes).transpose()?,
            junit: paths
                .iter()
                .map(|path| JunitFile::read(path))
                .collect::<Result<_>>()?,
        })
    }

    pub(super) fn changes_on_one_line(&self) -> Option<String> {
        let lines = self.changes.as_ref()?.lines();
        let items = lines.map(|line| line.trim().trim_start_matches(['-', '*', '#']).trim());
        let items: Vec<_> = items.filter(|item| !item.is_empty()).collect();
        Some(items.join(" / "))
    }

    pub(super) fn failed_tests(&self) -> usize {
        self.junit.iter().map(|file| file.failed.len()).sum()
    }

    pub(super) fn summary(&self) -> Option<String> {
        let tests: usize = self.junit.iter().map(|file| file.tests).sum();
        let skipped: usize = self.junit.iter().map(|file| file.skipped).sum();
        let (tests, failed) = (counted(tests, "test"), self.failed_tests());
        (!self.junit.is_empty()).then(|| format!("{tests} of their own, {failed} failed, {skipped} skipped; not checked by consent-check"))
    }

    pub(super) fn files(&self) -> impl Iterator<Item = DossierFile> {
        let changes = self
            .changes
            .iter()
            .map(|text| ("partner/changes.txt".to_owned(), format!("{text}\n").into()));
        let numbered = self.junit.iter().zip(1..);
        changes.chain(numbered.map(|(file, number)| (path_of(number), file.xml.clone().into())))
    }

    pub(super) fn chapter(&self) -> Vec<Block> {
        let lines = self.changes.iter().flat_map(|text| text.lines());
        let paragraphs = lines
            .filter(|line| !line.trim().is_empty())
            .map(Block::text);
        let mut blocks = headed("What changed in this release", paragraphs.collect());
        let rows = self.junit.iter().zip(1..=MOST_ROWS).map(|(file, number)| {
            vec![
                words("Results", 44, brief(&file.name, LONGEST_NAME)),
                words("File", 26, path_of(number)),
                numbers("Tests", 10, file.tests),
                numbers("Failed", 10, file.failed.len()),
                numbers("Skipped", 10, file.skipped),
            ]
        });
        let mut tests = table(rows);
        tests.extend(
            self.summary()
                .map(|summary| Block::Text(format!("In all: {summary}."))),
        );
        blocks.extend(headed("The partner's own tests", tests));
        let failed = self
            .junit
            .iter()
            .flat_map(|file| &file.failed)
            .take(MOST_ROWS);
        blocks.extend(headed(
            "Those that failed",
            Block::list(failed.map(|name| brief(name, LONGEST_NAME)).collect()),
        ));
        if !blocks.is_empty() {
            blocks.insert(0, Block::text("The partner supplied this. consent-check has not checked it, and it does not count in the results."));
        }
        blocks
    }
}

fn path_of(number: usize) -> String {
    format!("partner/junit-{number:02}.xml")
}

fn read_changes(path: &Path) -> Result<String> {
    let text = input::read_text(path).context("--changes takes a text file")?;
    let (text, name) = (text.trim(), path.display());
    ensure!(
        !text.is_empty(),
        "{name} is empty; write what changed in it, or leave --changes out"
    );
    ensure!(
        text.chars().count() <= LONGEST_CHANGES,
        "{name} is longer than the limit of {LONGEST_CHANGES} characters; keep only this release's changes"
    );
    Ok(Redactor::default().text(text).into_owned())
}

fn xml_files(path: &Path) -> Result<Vec<PathBuf>> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let entries = path
        .read_dir()
        .with_context(|| format!("cannot read {}", path.display()))?;
    let mut files: Vec<_> = entries.flatten().map(|entry| entry.path()).collect();
    files.retain(|file| {
        file.extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("xml"))
    });
    ensure!(
        !files.is_empty(),
        "{} holds no .xml file; name the folder with the JUnit results",
        path.display()
    );
    Ok(files)
}

impl JunitFile {
    fn read(path: &Path) -> Result<Self> {
        let not_junit = || {
            format!(
                "{} is not JUnit XML; name the file that your test runner wrote",
                path.display()
            )
        };
        let text = input::read_text(path)?;
        let document = roxmltree::Document::parse(text.trim_start()).with_context(not_junit)?;
        let root = document.root_element();
        ensure!(
            ["testsuites", "testsuite"].contains(&root.tag_name().name()),
            not_junit()
        );

        let redactor = Redactor::default();
        let has = |test: &Node<'_, '_>, name| test.children().any(|child| child.has_tag_name(name));
        let tests: Vec<_> = root
            .descendants()
            .filter(|node| node.has_tag_name("testcase"))
            .collect();
        let failed = tests
            .iter()
            .filter(|test| has(test, "failure") || has(test, "error"));
        let name_of = |test: &Node<'_, '_>| {
            let parts = ["classname", "name"].map(|key| test.attribute(key));
            redactor.clean(parts.into_iter().flatten().collect::<Vec<_>>().join(" "))
        };
        let mut xml = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n".to_owned();
        write_masked(root, &redactor, &mut xml);
        Ok(Self {
            name: redactor.clean(
                path.file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into_owned(),
            ),
            xml: xml + "\n",
            tests: tests.len(),
            skipped: tests.iter().filter(|test| has(test, "skipped")).count(),
            failed: failed.map(name_of).collect(),
        })
    }
}

/// Writes the element anew, because masking the file's text as a whole could break its markup.
fn write_masked(root: Node<'_, '_>, redactor: &Redactor, xml: &mut String) {
    // Each node is on the stack once to be opened, and an element once more to be closed.
    let mut pending = vec![(root, false)];
    while let Some((node, is_end)) = pending.pop() {
        let name = node.tag_name().name();
        if is_end {
            *xml += &format!("</{name}>");
        } else if node.is_text() {
            *xml += &html_escape::encode_text(&redactor.text(node.text().unwrap_or_default()));
        } else if node.is_element() && !PRIVATE_ELEMENTS.contains(&name) {
            *xml += &format!("<{name}");
            for attribute in node
                .attributes()
                .filter(|attribute| attribute.namespace().is_none())
            {
                let value = redactor.text(attribute.value());
                *xml += &format!(
                    " {}=\"{}\"",
                    attribute.name(),
                    html_escape::encode_double_quoted_attribute(&value)
                );
            }
            xml.push('>');
            pending.push((node, true));
            pending.extend(node.children().rev().map(|child| (child, false)));
        }
    }
}
