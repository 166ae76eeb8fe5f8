//! Reads a path as a lenient framework would.

use percent_encoding::percent_decode_str;

/// Returns the path without escapes, capitals, parameters, dot segments, spare slashes and suffix.
pub fn plain_path(path: &str) -> String {
    let path = percent_decode_str(path).decode_utf8_lossy().to_lowercase();
    let mut segments = Vec::new();
    for segment in path.split('/').filter_map(|text| text.split(';').next()) {
        match segment {
            "" | "." => {}
            ".." => drop(segments.pop()),
            _ => segments.push(segment),
        }
    }
    format!("/{}", segments.join("/").trim_end_matches(".json"))
}
