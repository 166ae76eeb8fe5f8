//! Reads, writes and compares snapshot files in insta's format. insta's macros are not used,
//! because they pass anything under `INSTA_FORCE_PASS`.

/// A stored response body that later responses are compared with.
#[derive(Debug)]
pub struct Snapshot {
    pub name: String,
    /// The stored text, or `None` if the snapshot has not been recorded yet.
    pub content: Option<String>,
    /// The keys whose text may differ from the snapshot with only a warning.
    pub wording: Vec<String>,
}

impl Snapshot {
    /// Returns the text that follows the header of a snapshot file.
    pub fn content_of(file: &str) -> &str {
        let after_header = || {
            let (_, rest) = file.trim_start().strip_prefix("---")?.split_once("\n---")?;
            rest.split_once('\n').map(|(_, content)| content)
        };
        after_header().unwrap_or(file).trim_end()
    }

    /// Returns the text of a snapshot file, in a form that `cargo insta review` also accepts.
    pub fn file(case_file: &str, content: &str) -> String {
        let source = serde_json::Value::from(case_file);
        format!("---\nsource: {source}\nexpression: response body\n---\n{content}\n")
    }

    /// Compares as insta does, ignoring the kind of line break and trailing white space. insta's
    /// stable API compares only files, and a response must not be written to disk for that.
    pub fn matches(&self, text: &str) -> bool {
        let plain = |text: &str| text.trim_end().replace("\r\n", "\n");
        self.content.as_deref().map(plain) == Some(plain(text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn insta_reads_our_files_and_compares_them_as_we_do() {
        let folder = tempfile::tempdir().unwrap();
        let as_insta_reads = |text: &str| {
            let path = folder.path().join("answer.snap");
            std::fs::write(&path, Snapshot::file("cases/a: b.yaml", text)).unwrap();
            insta::Snapshot::from_file(&path).unwrap()
        };
        let texts = [
            "a\nb",
            "a\r\nb",
            "a\nb \n\n",
            "a \nb",
            "a\n\nb",
            "A\nb",
            "a\n---\nb",
            "",
        ];
        for stored in texts {
            let snapshot = Snapshot {
                name: "answer".into(),
                content: Some(Snapshot::content_of(&Snapshot::file("a.yaml", stored)).into()),
                wording: Vec::new(),
            };
            for answer in texts {
                let is_same =
                    as_insta_reads(stored).contents() == as_insta_reads(answer).contents();
                assert_eq!(snapshot.matches(answer), is_same, "{stored:?}, {answer:?}");
            }
        }
    }
}
