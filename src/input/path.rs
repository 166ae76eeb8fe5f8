//! Checks that a request path reaches the service as it was written.

use super::InvalidValue;

/// Refuses a path that a URL parser would change silently.
pub fn check_path(path: &str) -> Result<(), InvalidValue> {
    let is_dots = |segment: &str| {
        segment.starts_with(['.', '%'])
            && segment.len() <= "%2e%2e".len()
            && matches!(&*segment.to_lowercase().replace("%2e", "."), "." | "..")
    };
    let before_query = path.split_once('?').map_or(path, |(before, _)| before);
    let help = if !path.starts_with('/') {
        "a path starts with `/`, and is added to the base URL"
    } else if path.contains(|c: char| c.is_control() || matches!(c, '\\' | '#'))
        || path.ends_with(' ')
    {
        "`\\`, `#`, a control character or a last space would change the path; percent-encode it"
    } else if before_query.split('/').any(is_dots) {
        "a `.` or `..` segment would lead to another path"
    } else {
        return Ok(());
    };
    Err(InvalidValue::new(help))
}
