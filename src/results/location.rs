//! A marked stretch of one line in a file.

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Location {
    pub file: String,
    pub line: usize,
    /// The whole line.
    pub text: String,
    /// The marked bytes of `text`.
    pub start: usize,
    pub end: usize,
}

impl Location {
    /// Plain text in the style of rustc: the title, the place, the marked line, then the help.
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
