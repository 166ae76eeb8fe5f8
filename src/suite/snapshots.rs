//! Snapshot files, in insta's format. insta's macros are not used: they obey `INSTA_FORCE_PASS`.

use insta::TextSnapshotKind;
use insta::internals::TextSnapshotContents;

#[derive(Debug)]
pub struct Snapshot {
    pub name: String,
    /// `None` while it has yet to be recorded.
    pub content: Option<String>,
    /// Keys whose text may differ with a warning.
    pub wording: Vec<String>,
}

impl Snapshot {
    /// What follows a file's header.
    pub fn content_of(file: &str) -> &str {
        let after_header = || {
            file.trim_start()
                .strip_prefix("---")?
                .split_once("\n---")?
                .1
                .split_once('\n')
        };
        after_header()
            .map_or(file, |(_, content)| content)
            .trim_end()
    }

    /// A whole file, which `cargo insta review` takes too.
    pub fn file(case_file: &str, content: &str) -> String {
        let source = serde_json::Value::from(case_file);
        format!("---\nsource: {source}\nexpression: response body\n---\n{content}\n")
    }

    pub fn matches(&self, text: &str) -> bool {
        let contents =
            |text: &str| TextSnapshotContents::new(text.to_owned(), TextSnapshotKind::File);
        self.content
            .as_ref()
            .is_some_and(|content| contents(content).matches_latest(&contents(text)))
    }
}
