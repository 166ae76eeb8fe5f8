//! Which request paths reach the wire as they were written.

/// Refuses a path that a URL parser would change silently. The error is the cause and the way out.
pub fn check_path(path: &str) -> Result<(), String> {
    let is_dots = |segment: &str| {
        segment.len() <= 6 && matches!(&*segment.to_lowercase().replace("%2e", "."), "." | "..")
    };
    if !path.starts_with('/') {
        Err("a path starts with `/`, and is added to the base URL".to_owned())
    } else if path.contains(|c: char| c.is_control() || matches!(c, '\\' | '#'))
        || path.ends_with(' ')
    {
        Err("`\\`, `#`, a control character or a last space would change the path; percent-encode it".to_owned())
    } else if path
        .split('?')
        .take(1)
        .flat_map(|it| it.split('/'))
        .any(is_dots)
    {
        Err("a `.` or `..` segment would lead to another path".to_owned())
    } else {
        Ok(())
    }
}
