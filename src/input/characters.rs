//! Names the characters that look like a space, a quote, a hyphen or a colon, but are not.

/// Returns a lookalike's name with its code point, and how to correct it.
pub fn describe(c: char) -> Option<(String, String)> {
    let (name, meant) = identify(c)?;
    let help = match meant {
        "" => "delete it".to_owned(),
        " " => "replace it with an ordinary space".to_owned(),
        _ => format!("replace it with `{meant}`"),
    };
    Some((format!("{name} (U+{:04X})", c as u32), help))
}

/// Returns a lookalike's name, and the text that was meant.
pub fn identify(c: char) -> Option<(&'static str, &'static str)> {
    Some(match c {
        '\u{a0}' | '\u{2007}' | '\u{202f}' => ("a no-break space", " "),
        '\u{2000}'..='\u{200a}' | '\u{205f}' | '\u{3000}' => ("a typographic space", " "),
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' => {
            ("an invisible character", "")
        }
        '\u{2018}' | '\u{2019}' => ("a curly quote", "'"),
        '\u{201c}'..='\u{201e}' => ("a curly quote", "\""),
        '\u{2010}'..='\u{2014}' | '\u{2212}' => ("a typographic dash", "-"),
        '\u{2022}' => ("a bullet", "-"),
        '\u{ff1a}' => ("a full-width colon", ": "),
        _ => return None,
    })
}
