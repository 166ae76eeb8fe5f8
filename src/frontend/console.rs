//! Prints to the terminal. Colour is dropped if the output is not a terminal or `NO_COLOR` is set,
//! and a closed pipe is not an error.

use std::fmt::Display;
use std::io::{Write, stdout};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use anstream::{AutoStream, ColorChoice};

use crate::input::Mistakes;
use crate::results::Redactor;

static IS_STDOUT_RESERVED: AtomicBool = AtomicBool::new(false);

/// Makes every later [`say`] print to standard error, for when a program parses standard output.
pub fn reserve_stdout() {
    IS_STDOUT_RESERVED.store(true, Ordering::Relaxed);
}

/// Prints a line to standard output.
pub fn say(text: impl Display) {
    if IS_STDOUT_RESERVED.load(Ordering::Relaxed) {
        say_to_stderr(text);
        return;
    }
    // Asking the system each time whether it is a terminal would cost as much as the printing.
    static COLOUR: LazyLock<ColorChoice> = LazyLock::new(|| AutoStream::choice(&stdout()));
    let _ = writeln!(AutoStream::new(stdout().lock(), *COLOUR), "{text}");
}

/// Prints one line that holds text from someone else's file. SSINs and the control characters that
/// a terminal would obey are removed first.
#[cfg(feature = "cli")]
pub fn say_untrusted(line: &str) {
    say(crate::report::one_line(&Redactor::default().text(line)));
}

pub fn say_to_stderr(text: impl Display) {
    let _ = writeln!(anstream::stderr().lock(), "{text}");
}

/// Prints an error with its causes to standard error, with SSINs masked.
pub fn error(error: &anyhow::Error) {
    // Mistakes in a file start with their own "error:", unless a context was put in front of them.
    let outermost = error.chain().next();
    let has_prefix = outermost.is_some_and(|error| error.is::<Mistakes>());
    let prefix = if has_prefix { "" } else { "error: " };
    let message = format!("{error:#}");
    say_to_stderr(format!("{prefix}{}", Redactor::default().text(&message)));
}
