//! Runs the partner's adapter: writes each call to its input, and waits for the reply on its output.

use std::collections::VecDeque;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, Read, Write};
use std::process::{ChildStdin, Command, ExitStatus, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, SyncSender};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use process_wrap::std::{ChildWrapper, CommandWrap};

use super::protocol::Call;
use super::run::{Driver, Heard, NoReply};
use crate::consent::simulator::Recording;

/// How long a new process may take to send its first request or reply.
pub const START_LIMIT: Duration = Duration::from_secs(60);
/// How long the software may do nothing while a call is open.
pub const IDLE_LIMIT: Duration = Duration::from_secs(10);
/// These two end a call during which the software keeps sending requests.
const CALL_LIMIT: Duration = Duration::from_secs(60);
const MOST_REQUESTS: usize = 100;
/// How long a process gets to end by itself once its input is closed.
const GRACE: Duration = Duration::from_secs(2);
const POLL: Duration = Duration::from_millis(10);
/// A history of 1,500 entries takes about 0.1 MiB.
const LONGEST_LINE: u64 = 16 << 20;
/// A call keeps its last lines of log. Each is cut here, and again after it has been redacted.
const MOST_LOG_LINES: usize = 100;
const LONGEST_LOG_LINE: usize = 64 << 10;

/// The adapter's command. Its process is started again after it has died or hung.
pub struct Adapter {
    words: Vec<OsString>,
    process: Option<Process>,
    is_interrupted: Arc<AtomicBool>,
}

/// A running adapter. Dropping it ends it, with every process that it has started.
struct Process {
    child: Box<dyn ChildWrapper>,
    /// Dropping this closes the adapter's input.
    calls: Option<mpsc::Sender<String>>,
    lines: Receiver<Line>,
    has_replied: bool,
}

struct Line {
    text: String,
    is_output: bool,
}

impl Adapter {
    /// Starts the program, and does not wait for it. Setting `is_interrupted` ends any wait.
    pub fn start(words: &[OsString], is_interrupted: Arc<AtomicBool>) -> Result<Self> {
        Ok(Self {
            process: Some(Process::start(words)?),
            words: words.to_vec(),
            is_interrupted,
        })
    }
}

impl Driver for Adapter {
    fn ask(&mut self, call: &Call, recording: &Recording) -> Heard {
        let mut log = VecDeque::new();
        let process = self
            .process
            .take()
            .map_or_else(|| Process::start(&self.words), Ok);
        let reply = process
            .map_err(NoReply::NotStarted)
            .and_then(|mut process| {
                match process.ask(call, recording, &self.is_interrupted, &mut log) {
                    Ok(reply) => {
                        self.process = Some(process);
                        Ok(reply)
                    }
                    Err(NoReply::Interrupted) => Err(NoReply::Interrupted),
                    Err(cause) => Err(process.look_closer(cause, call, &mut log)),
                }
            });
        Heard {
            reply,
            log: log.into(),
        }
    }
}

impl Process {
    fn start(words: &[OsString]) -> Result<Self> {
        let (program, arguments) = words
            .split_first()
            .context("the adapter's command is empty")?;
        let mut command = Command::new(program);
        command
            .args(arguments)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        if std::env::var_os("TZ").is_none() {
            command.env("TZ", "Europe/Brussels");
        }
        // A launcher such as `npx` or `dotnet run` has the real adapter as its child.
        let mut command = CommandWrap::from(command);
        #[cfg(unix)]
        command.wrap(process_wrap::std::ProcessGroup::leader());
        #[cfg(windows)]
        command.wrap(process_wrap::std::JobObject);
        let mut child = command.spawn().with_context(|| {
            format!("cannot start the adapter `{}`; give a program and then its arguments, as in `-- python3 adapter.py`", program.display())
        })?;
        let ((calls, pending), (sender, lines)) = (mpsc::channel(), mpsc::sync_channel(16));
        let pipes = (
            child.stdin().take(),
            child.stdout().take(),
            child.stderr().take(),
        );
        let process = Self {
            child,
            calls: Some(calls),
            lines,
            has_replied: false,
        };
        // Threads do the I/O, so that an adapter that neither reads nor writes cannot block the run.
        if let (Some(input), Some(output), Some(errors)) = pipes {
            let error_sender = sender.clone();
            thread::Builder::new().spawn(move || write_calls(input, pending))?;
            thread::Builder::new().spawn(move || read_lines(output, true, sender))?;
            thread::Builder::new().spawn(move || read_lines(errors, false, error_sender))?;
        }
        Ok(process)
    }

    fn ask(
        &mut self,
        call: &Call,
        recording: &Recording,
        is_interrupted: &AtomicBool,
        log: &mut VecDeque<String>,
    ) -> Result<String, NoReply> {
        // If the adapter has gone, the wait below finds that out.
        let _ = self.calls.as_ref().map(|calls| calls.send(call.line()));
        let asked_at = Instant::now();
        let start_time = if self.has_replied {
            Duration::ZERO
        } else {
            START_LIMIT
        };
        let mut ended: Option<(ExitStatus, Instant)> = None;
        loop {
            let line = self.lines.recv_timeout(POLL);
            let is_closed = matches!(line, Err(RecvTimeoutError::Disconnected));
            match line {
                Ok(line) if line.is_output && call.reply_in(&line.text).is_some() => {
                    self.has_replied = true;
                    // What was logged just before the reply may have come through the other pipe.
                    self.lines
                        .try_iter()
                        .take(MOST_LOG_LINES)
                        .for_each(|line| keep(line, log));
                    return Ok(line.text);
                }
                Ok(line) => keep(line, log),
                Err(RecvTimeoutError::Disconnected) => thread::sleep(POLL),
                Err(RecvTimeoutError::Timeout) => {}
            }
            let now = Instant::now();
            ended = ended.or_else(|| Some((self.child.try_wait().ok()??, now)));
            let deadline = match recording.last_activity() {
                Some(last) => (last + IDLE_LIMIT).min(asked_at + start_time + CALL_LIMIT),
                None => asked_at + start_time.max(IDLE_LIMIT),
            };
            match ended {
                _ if is_interrupted.load(Ordering::Relaxed) => return Err(NoReply::Interrupted),
                // Its last lines are read first, unless a child keeps the pipes open.
                Some((status, at)) if is_closed || now > at + GRACE => {
                    return Err(NoReply::Ended(status));
                }
                _ if now > deadline || recording.count() > MOST_REQUESTS => {
                    return Err(NoReply::Hung);
                }
                _ => {}
            }
        }
    }

    /// Ends the process, and looks for a reply that was only held back or written wrongly.
    fn look_closer(mut self, cause: NoReply, call: &Call, log: &mut VecDeque<String>) -> NoReply {
        let is_garbled = log
            .iter()
            .any(|line| line.contains("\"outcome\"") || line.contains("'outcome'"));
        let mut is_unflushed = false;
        self.close(|line| {
            is_unflushed |= line.is_output && call.reply_in(&line.text).is_some();
            keep(line, log);
        });
        match cause {
            // Once it has replied rightly, such a line is more likely the software's own log.
            _ if self.has_replied => cause,
            NoReply::Hung if is_unflushed => NoReply::Unflushed,
            _ if is_garbled => NoReply::Garbled,
            _ => cause,
        }
    }

    /// Closes the input, and passes on the last lines until the process ends or its time is up.
    fn close(&mut self, mut read: impl FnMut(Line)) {
        if self.calls.take().is_none() {
            return;
        }
        let deadline = Instant::now() + GRACE;
        while Instant::now() < deadline {
            match self.lines.recv_timeout(POLL) {
                Ok(line) => read(line),
                Err(_) if !matches!(self.child.try_wait(), Ok(None)) => break,
                Err(RecvTimeoutError::Disconnected) => thread::sleep(POLL),
                Err(RecvTimeoutError::Timeout) => {}
            }
        }
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.close(drop);
        // An error means that no process is left.
        let _ = self.child.start_kill();
        let _ = self.child.wait();
    }
}

fn keep(Line { mut text, .. }: Line, log: &mut VecDeque<String>) {
    if text.is_empty() {
        return;
    }
    if log.len() == MOST_LOG_LINES {
        log.pop_front();
    }
    text.truncate(text.floor_char_boundary(LONGEST_LOG_LINE));
    text.shrink_to_fit();
    log.push_back(text);
}

fn write_calls(mut input: ChildStdin, calls: Receiver<String>) -> io::Result<()> {
    calls
        .into_iter()
        .try_for_each(|call| input.write_all((call + "\n").as_bytes()))
}

fn read_lines(pipe: impl Read, is_output: bool, lines: SyncSender<Line>) {
    let (mut reader, mut bytes) = (BufReader::new(pipe), Vec::new());
    while let Ok(1..) = reader
        .by_ref()
        .take(LONGEST_LINE)
        .read_until(b'\n', &mut bytes)
    {
        let (text, _) = encoding_rs::UTF_8.decode_with_bom_removal(&bytes);
        let text = text.trim_end().to_owned();
        if lines.send(Line { text, is_output }).is_err() {
            return;
        }
        bytes.clear();
    }
}
