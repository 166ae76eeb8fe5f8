//! Runs the binary as a user would, in an empty folder and a clean environment.

use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Output, Stdio};

use serde_json::Value;

pub struct Sandbox {
    folder: tempfile::TempDir,
}

pub struct Finished {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

/// A process that is killed when the test ends.
pub struct Running {
    child: Child,
    stdout: BufReader<ChildStdout>,
    seen: String,
}

impl Sandbox {
    pub fn new() -> Self {
        let mut builder = tempfile::Builder::new();
        let folder = builder.prefix("consent check é ").tempdir().unwrap();
        Self { folder }
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap()
    }

    /// Makes a command for the binary, with `arguments` split at spaces.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_consent-check"));
        command.args(arguments.split_whitespace());
        command
    }

    /// Makes a command for any program, cut off from the developer's own target, proxy and saved logins.
    pub fn program(&self, program: impl AsRef<std::ffi::OsStr>) -> Command {
        let mut command = Command::new(program);
        for (name, _) in std::env::vars_os() {
            let upper = name.to_string_lossy().to_uppercase();
            let prefixes = ["CONSENT_CHECK_", "INSTA_", "NEXTEST", "GITHUB_", "CLICOLOR"];
            if prefixes.iter().any(|prefix| upper.starts_with(prefix))
                || upper.ends_with("_PROXY")
                || upper == "CI"
            {
                command.env_remove(name);
            }
        }
        command
            .current_dir(self.folder.path())
            .env("CONSENT_CHECK_STATE_DIR", self.path("state"))
            .stdin(Stdio::null());
        command
    }

    pub fn run(&self, arguments: &str) -> Finished {
        Finished::of(&mut self.command(arguments))
    }

    pub fn start(&self, arguments: &str) -> Running {
        Running::of(&mut self.command(arguments))
    }

    /// Starts `serve`, and makes it the sandbox's target with only these actors.
    pub fn serve(&self, options: &str, actors: &[&str]) -> Running {
        let mut serve = self.start(&format!("serve {options}"));
        serve.wait_for("Ready");
        let mut config: Value = serde_saphyr::from_str(serve.seen()).unwrap();
        let configured = config["actors"].as_object_mut().unwrap();
        configured.retain(|name, _| actors.contains(&name.as_str()));
        self.write("consent-check.yaml", config.to_string());
        serve
    }
}

impl Finished {
    pub fn of(command: &mut Command) -> Self {
        command.output().unwrap().into()
    }

    pub fn output(&self) -> String {
        format!("{}{}", self.stdout, self.stderr)
    }

    #[track_caller]
    pub fn exits(&self, code: i32) -> &Self {
        assert_eq!(self.code, Some(code), "{}", self.output());
        self
    }

    #[track_caller]
    pub fn says(&self, text: &str) -> &Self {
        let output = self.output();
        assert!(output.contains(text), "no `{text}` in:\n{output}");
        self
    }

    #[track_caller]
    pub fn never_says(&self, text: &str) -> &Self {
        let output = self.output();
        assert!(!output.contains(text), "`{text}` in:\n{output}");
        self
    }
}

impl From<Output> for Finished {
    fn from(output: Output) -> Self {
        Self {
            code: output.status.code(),
            stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
            stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
        }
    }
}

impl Running {
    pub fn of(command: &mut Command) -> Self {
        let piped = command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = piped.spawn().unwrap();
        let stdout = BufReader::new(child.stdout.take().unwrap());
        let seen = String::new();
        Self {
            child,
            stdout,
            seen,
        }
    }

    /// Reads standard output up to the first line that holds `text`, and returns that line.
    #[track_caller]
    pub fn wait_for(&mut self, text: &str) -> String {
        loop {
            let mut line = String::new();
            if self.stdout.read_line(&mut line).unwrap() == 0 {
                panic!("ended without `{text}`:\n{}", self.finish().output());
            }
            self.seen.push_str(&line);
            if line.contains(text) {
                return line;
            }
        }
    }

    /// The standard output that `wait_for` has read.
    pub fn seen(&self) -> &str {
        &self.seen
    }

    /// Sends the signal `INT`, `TERM` or `KILL`.
    #[cfg(unix)]
    pub fn signal(&self, name: &str) {
        let script = format!("kill -{name} {}", self.child.id());
        assert!(
            Command::new("sh")
                .args(["-c", &script])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn finish(&mut self) -> Finished {
        let mut pipe = self.child.stderr.take().unwrap();
        let stderr = std::thread::spawn(move || {
            let mut text = String::new();
            pipe.read_to_string(&mut text).unwrap();
            text
        });
        self.stdout.read_to_string(&mut self.seen).unwrap();
        Finished {
            code: self.child.wait().unwrap().code(),
            stdout: self.seen.clone(),
            stderr: stderr.join().unwrap(),
        }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
