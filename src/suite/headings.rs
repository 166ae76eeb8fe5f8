//! Finds the heading line and the delimiter of a CSV table. Exports often put a title above the
//! headings.

const DELIMITERS: [u8; 4] = [b';', b'\t', b',', b'|'];
const MAX_TITLE_LINES: usize = 10;

/// A line of the file that has at least one non-empty cell.
struct Line<'a> {
    start: usize,
    text: &'a str,
    follows_gap: bool,
}

/// Returns the delimiter and the byte offset of the heading line.
pub fn locate(text: &str) -> (u8, usize) {
    // Excel may state the delimiter on a first line.
    let (stated, start) = match text.as_bytes() {
        [b's', b'e', b'p', b'=', delimiter, b'\n', ..] => (Some(*delimiter), "sep=;\n".len()),
        _ => (None, 0),
    };
    let lines = first_lines(text, start);
    let delimiter = |line: &Line<'_>| stated.or(delimiter_in(line.text)).unwrap_or(b';');
    for (index, line) in lines.iter().enumerate() {
        if are_headings(&lines[..index], &lines[index..], delimiter(line)) {
            return (delimiter(line), line.start);
        }
    }
    (lines.first().map_or(b';', delimiter), start)
}

fn delimiter_in(line: &str) -> Option<u8> {
    let is_in_line = |delimiter: &u8| line.as_bytes().contains(delimiter);
    DELIMITERS.into_iter().find(is_in_line)
}

fn first_lines(text: &str, mut start: usize) -> Vec<Line<'_>> {
    let (mut lines, mut follows_gap) = (Vec::new(), false);
    for line in text[start..].split_inclusive('\n') {
        let is_filler = |byte: u8| byte.is_ascii_whitespace() || DELIMITERS.contains(&byte);
        let is_empty = line.bytes().all(is_filler);
        if !is_empty {
            lines.push(Line {
                start,
                text: line.trim_end_matches('\n'),
                follows_gap,
            });
        }
        (start, follows_gap) = (start + line.len(), is_empty);
        if lines.len() > MAX_TITLE_LINES + 1 {
            break;
        }
    }
    lines
}

/// Whether the first line of `rest` holds the headings, which makes the lines `above` a title. In
/// doubt the answer is no, and a row that then does not fit the headings is reported.
fn are_headings(above: &[Line<'_>], rest: &[Line<'_>], delimiter: u8) -> bool {
    let ([first, ..], [line, _, ..]) = (above, rest) else {
        return false;
    };
    let width = |line: &Line<'_>| cells(line.text, delimiter).len();
    let headings = cells(line.text, delimiter);
    if !headings.iter().all(|cell| is_heading(cell)) {
        return false;
    }
    if headings.len() == 1 {
        let is_title = !is_heading(first.text) || first.text.split_whitespace().count() > 2;
        let has_one_column = rest.iter().all(|row| delimiter_in(row.text).is_none());
        return line.follows_gap && has_one_column && is_title && width(first) == 1;
    }
    let could_be_headings = |line: &Line<'_>| {
        let is_word = |cell: &&str| cell.starts_with(char::is_alphabetic);
        let cells = cells(line.text, delimiter);
        cells.len() > 1 && cells.len() >= headings.len() && cells.iter().all(is_word)
    };
    match (line.follows_gap, delimiter) {
        (true, _) => !above.iter().any(could_be_headings),
        _ if above.iter().any(|line| width(line) > 1) => false,
        // A single column with values such as `Doe, Ann` or `red,blue` looks like a titled table.
        (false, b',' | b'|') if !first.text.as_bytes().contains(&delimiter) => {
            !line.text.contains(", ")
                && first.text.contains(|c: char| !c.is_lowercase() && c != '_')
        }
        (false, _) => true,
    }
}

/// Returns the non-empty cells of a line, without their quotes.
fn cells(line: &str, delimiter: u8) -> Vec<&str> {
    let mut is_quoted = false;
    let ends_cell = move |c: char| {
        is_quoted ^= c == '"';
        !is_quoted && c == char::from(delimiter)
    };
    line.split(ends_cell)
        .map(|cell| cell.trim().trim_matches('"'))
        .filter(|cell| !cell.is_empty())
        .collect()
}

fn is_heading(cell: &str) -> bool {
    let is_allowed = |c: char| c.is_alphanumeric() || " _-()?".contains(c);
    cell.starts_with(char::is_alphabetic) && cell.chars().all(is_allowed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_title_is_passed_over() {
        for title in [
            "Colours\n\n",
            "Colours\n",
            "Colours;;\n;;\n",
            "Export, 2026\nBy Ann\n\n",
            "# all\n",
            "\"Red; blue\"\n\n",
        ] {
            for (table, delimiter) in [
                ("name;size\na;1\n", b';'),
                ("name\tsize\na\t1\n", b'\t'),
                ("name,size\na,1\n", b','),
            ] {
                assert_eq!(
                    locate(&format!("{title}{table}")),
                    (delimiter, title.len()),
                    "{title}{table}"
                );
            }
        }
        assert_eq!(locate("Our test colours\n\ncolour\nred\n").1, 18);
    }

    #[test]
    fn headings_are_not_taken_for_a_title() {
        for table in [
            "name;colour\n\nsmall;red\nlarge;blue\n",
            "name;colour\nsmall;red;extra\nlarge;blue\n",
            "name;size in €\nsmall;one\nlarge;two\n",
            "name;size in €\n\nsmall;one\nlarge;two\n",
            "name;size\nsmall;1\n\nlarge;none\nhuge;none\n",
            "Person\nDoe, Ann\nRoe, Bob\n",
            "colours\nred,blue\ngreen,pink\n",
            "First Name\n\nann\nbob\n",
        ] {
            assert_eq!(locate(table), (b';', 0), "{table}");
        }
    }
}
