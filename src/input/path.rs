//! Checks that a request path reaches the service as it was written.

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    #[error("a path starts with `/`, and is added to the base URL")]
    NoLeadingSlash,
    #[error(
        "`\\`, `#`, a control character or a last space would change the path; percent-encode it"
    )]
    UnencodedCharacter,
    #[error("a `.` or `..` segment would lead to another path")]
    DotSegment,
}

/// Refuses a path that a URL parser would change silently.
pub fn check_path(path: &str) -> Result<(), PathError> {
    let is_dots = |segment: &str| {
        segment.starts_with(['.', '%'])
            && segment.len() <= "%2e%2e".len()
            && matches!(&*segment.to_lowercase().replace("%2e", "."), "." | "..")
    };
    let before_query = path.split_once('?').map_or(path, |(before, _)| before);
    if !path.starts_with('/') {
        Err(PathError::NoLeadingSlash)
    } else if path.contains(|c: char| c.is_control() || matches!(c, '\\' | '#'))
        || path.ends_with(' ')
    {
        Err(PathError::UnencodedCharacter)
    } else if before_query.split('/').any(is_dots) {
        Err(PathError::DotSegment)
    } else {
        Ok(())
    }
}
