//! Draws a progress bar, if the output is a terminal.

use indicatif::{ProgressBar, ProgressStyle};
use parking_lot::Mutex;

use super::console;

/// The bar that is on the screen, so that a line from deep within the run does not break through it.
static SHOWN: Mutex<Option<ProgressBar>> = Mutex::new(None);

/// Tells the user what the run is waiting for.
pub fn announce(line: &str) {
    match &*SHOWN.lock() {
        Some(bar) => bar.suspend(|| console::say_to_stderr(line)),
        None => console::say_to_stderr(line),
    }
}

/// A progress bar that is cleared from the screen when it is dropped.
pub struct Progress(ProgressBar);

impl Progress {
    pub fn new(total: usize) -> Self {
        // The lines of `-v` would break through the bar.
        let bar = if tracing::enabled!(tracing::Level::INFO) {
            ProgressBar::hidden()
        } else {
            ProgressBar::new(total as u64)
        };
        if !bar.is_hidden() {
            let style = ProgressStyle::with_template("{bar:30} {pos}/{len} {elapsed} {wide_msg}");
            bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        }
        *SHOWN.lock() = Some(bar.clone());
        Self(bar)
    }

    pub fn advance(&self) {
        self.0.inc(1);
    }

    /// Prints a line above the bar.
    pub fn say(&self, line: impl std::fmt::Display) {
        self.0.suspend(|| console::say(line));
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}
