//! Parses path templates such as `/pets/{id}`, and matches paths against them.

use percent_encoding::percent_decode_str;

/// A key of the file's `paths`, such as `/pets/{id}`.
pub struct PathTemplate {
    pub text: String,
    /// The parts of each segment. A segment is what follows a slash, up to the next one.
    pub segments: Vec<Vec<PathPart>>,
}

/// A piece of one segment of a path template.
#[derive(Debug, PartialEq, Eq)]
pub enum PathPart {
    /// Fixed text, with its percent-encoding decoded.
    Literal(String),
    Variable(String),
}

impl PathTemplate {
    pub fn parse(text: &str) -> Self {
        Self {
            text: text.to_owned(),
            segments: text.split('/').skip(1).map(parts_of).collect(),
        }
    }

    pub fn variables(&self) -> impl Iterator<Item = &str> {
        let parts = self.segments.iter().flatten();
        parts.filter_map(|part| match part {
            PathPart::Variable(name) => Some(&**name),
            PathPart::Literal(_) => None,
        })
    }

    /// Returns a sort key for choosing among templates that match the same path. The lowest key
    /// wins, so `/pets/mine` comes before `/pets/{id}`.
    pub(super) fn match_rank(&self) -> Vec<u8> {
        let rank = |parts: &Vec<PathPart>| match parts[..] {
            [] | [PathPart::Literal(_)] => 0,
            [PathPart::Variable(_)] => 2,
            _ => 1,
        };
        self.segments.iter().map(rank).collect()
    }

    /// Matches the decoded `segments` of a path. Returns the variables' values, or `None` if the
    /// path does not match.
    pub(super) fn values_in(&self, segments: &[String]) -> Option<Vec<(String, String)>> {
        if segments.len() != self.segments.len() {
            return None;
        }
        let mut values = Vec::new();
        for (parts, segment) in self.segments.iter().zip(segments) {
            let mut rest = segment.as_str();
            for (index, part) in parts.iter().enumerate() {
                let name = match part {
                    PathPart::Variable(name) => name,
                    PathPart::Literal(text) => {
                        rest = rest.strip_prefix(text)?;
                        continue;
                    }
                };
                let end = match &parts[index + 1..] {
                    [PathPart::Literal(last)] => rest.rfind(last)?,
                    [PathPart::Literal(next), ..] => rest.find(next)?,
                    _ => rest.len(),
                };
                if end == 0 {
                    return None;
                }
                let (value, after) = rest.split_at(end);
                values.push((name.clone(), value.to_owned()));
                rest = after;
            }
            if !rest.is_empty() {
                return None;
            }
        }
        Some(values)
    }
}

pub(super) fn parts_of(mut text: &str) -> Vec<PathPart> {
    let mut parts = Vec::new();
    while let Some((before, rest)) = text.split_once('{')
        && let Some((name, after)) = rest.split_once('}')
    {
        parts.push(PathPart::Literal(decoded(before)));
        parts.push(PathPart::Variable(name.to_owned()));
        text = after;
    }
    parts.push(PathPart::Literal(decoded(text)));
    parts.retain(|part| *part != PathPart::Literal(String::new()));
    parts
}

pub(super) fn decoded(text: &str) -> String {
    percent_decode_str(text).decode_utf8_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_template_gives_the_values_of_a_path_that_fits_it() {
        for (template, path, expected) in [
            ("/a/{id}", "a/7", Some("7")),
            ("/a/{id}", "a/", None),
            ("/a/{id}", "a/7/b", None),
            ("/a/{id}.json", "a/v1.json.json", Some("v1.json")),
            ("/a/{id}.json", "a/7.xml", None),
            ("/{from}-{to}", "x-y-z", Some("x y-z")),
            ("/", "", Some("")),
            ("/a", "ab", None),
        ] {
            let (template, segments) = (PathTemplate::parse(template), path.split('/'));
            let values = template.values_in(&segments.map(decoded).collect::<Vec<_>>());
            let values = values.map(|pairs| {
                let values: Vec<_> = pairs.into_iter().map(|(_, value)| value).collect();
                values.join(" ")
            });
            assert_eq!(values.as_deref(), expected, "{} on {path}", template.text);
        }
    }
}
