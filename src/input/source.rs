//! A decoded file, and places in it.

use std::fmt;
use std::ops::{Deref, Range};
use std::sync::Arc;

use crate::results::Location;

pub struct Source {
    /// The file's name, as messages show it.
    pub name: String,
    pub text: String,
}

#[derive(Clone)]
pub struct Span {
    source: Arc<Source>,
    start: u32,
    end: u32,
}

#[derive(Clone, Debug)]
pub struct Spanned<T> {
    pub value: T,
    pub span: Span,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            text: text.into(),
        })
    }
}

impl Span {
    pub fn new(source: &Arc<Source>, bytes: Range<usize>) -> Self {
        let offset = |at| u32::try_from(source.text.floor_char_boundary(at)).unwrap_or(0);
        Self {
            source: source.clone(),
            start: offset(bytes.start),
            end: offset(bytes.end.max(bytes.start)),
        }
    }

    pub fn file(&self) -> &str {
        &self.source.name
    }

    pub fn bytes(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn contains(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && (self.start..=self.end).contains(&other.start)
    }

    pub fn with<T>(&self, value: T) -> Spanned<T> {
        let span = self.clone();
        Spanned { value, span }
    }

    /// Returns the lines before the span's first, and the span's own text.
    pub(super) fn context(&self) -> (&str, &str) {
        let whole = self.source.text.trim_end_matches('\n');
        let before = &whole[..self.bytes().start.min(whole.len())];
        let lines = before.rsplit_once('\n').unwrap_or_default().0;
        (lines, &self.source.text[self.bytes()])
    }

    /// Returns the span's first line, for a message.
    pub fn location(&self) -> Location {
        let whole = self.source.text.trim_end_matches('\n');
        let (before, after) = whole.split_at(self.bytes().start.min(whole.len()));
        let head = before.rsplit('\n').next().unwrap_or_default();
        let tail = after.split('\n').next().unwrap_or_default();
        Location {
            file: self.source.name.clone(),
            line: before.matches('\n').count() + 1,
            text: format!("{head}{tail}"),
            start: head.len(),
            end: head.len() + tail.len().min(self.bytes().len()),
        }
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}:{:?}", self.file(), self.bytes())
    }
}

impl<T> Deref for Spanned<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.value
    }
}
