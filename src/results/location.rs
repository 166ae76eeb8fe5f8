//! Source locations, which point a finding or a mistake at part of a line in a file.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::{Deserialize, Serialize};

/// A marked range of one line. It keeps the whole line, so that it can be shown without the file.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    pub text: String,
    /// The marked range is the bytes `start..end` of `text`.
    pub start: usize,
    pub end: usize,
}

impl Location {
    /// Renders the location as plain text in the style of rustc: the title, the file and line
    /// number, the marked line, and then the help.
    pub fn render(&self, level: Level<'_>, title: &str, help: Option<&str>) -> String {
        let marked = match self.text.get(self.start..self.end) {
            Some(_) => self.start..self.end,
            None => 0..self.text.len(),
        };
        let snippet = Snippet::source(self.text.as_str())
            .path(self.file.as_str())
            .line_start(self.line.min(u32::MAX as usize))
            .annotation(AnnotationKind::Primary.span(marked));
        let help = help.map(|help| Level::HELP.message(help));
        let group = level.primary_title(title).element(snippet).elements(help);
        Renderer::plain().render(&[group])
    }
}
