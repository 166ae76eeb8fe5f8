//! The README, docs/ and `--help` say only what is true of the binary and the code.

mod support;

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use regex::Regex;
use serde_json::json;
use support::{Reply, Sandbox, Server};

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn read(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}

fn files_under(path: &Path, extension: &str) -> Vec<PathBuf> {
    match std::fs::read_dir(path) {
        Ok(entries) => entries
            .flat_map(|entry| files_under(&entry.unwrap().path(), extension))
            .collect(),
        Err(_) if path.extension().is_some_and(|own| own == extension) => vec![path.to_owned()],
        Err(_) => Vec::new(),
    }
}

fn pages() -> Vec<PathBuf> {
    [
        files_under(&root().join("docs"), "md"),
        vec![root().join("README.md")],
    ]
    .concat()
}

fn captures(pattern: &str, text: &str) -> Vec<String> {
    Regex::new(pattern)
        .unwrap()
        .captures_iter(text)
        .map(|found| found[1].to_owned())
        .collect()
}

fn blocks(page: &Path, language: &str) -> Vec<String> {
    captures(&format!("(?s)```{language}\n(.*?)```"), &read(page))
}

/// A folder with the page's whole files: the YAML blocks that start with their name.
fn files_of(page: &Path) -> Sandbox {
    let sandbox = Sandbox::new();
    for block in blocks(page, "yaml") {
        serde_saphyr::from_str::<serde_json::Value>(&block)
            .unwrap_or_else(|error| panic!("{error} in\n{block}"));
        if let Some(name) = captures(r"\A# (\S+\.yaml)\n", &block).pop() {
            sandbox.write(
                &name,
                block.replace("api-acpt.ehealth.fgov.be", "localhost"),
            );
        }
    }
    sandbox
}

#[test]
fn every_example_file_loads() {
    for page in pages() {
        let sandbox = files_of(&page);
        sandbox
            .run(if sandbox.path("cases").exists() {
                "check --suite ."
            } else {
                "check"
            })
            .exits(0);
    }
}

#[test]
fn the_example_cases_pass_on_the_api_that_they_describe() {
    let server = Server::start(|request| {
        let item = |id| json!({ "id": id, "colour": "red", "created": "2026-01-05T09:00:00Z" });
        match (request.method.as_str(), request.target.as_str()) {
            ("POST", "/items") => Reply::json(201, item(7)),
            ("GET", "/items/7") => Reply::json(200, item(7)),
            ("DELETE", "/items/7") => Reply::status(204),
            ("POST", "/session")
                if request.header("authorization")
                    == Some("Basic YW5uOmEtdGVzdC1wYXNzd29yZA==") =>
            {
                Reply::status(204).with("set-cookie", "sid=1")
            }
            ("POST", "/orders") if request.header("cookie") == Some("sid=1") => {
                Reply::status(201).with("location", "orders/3?v=1")
            }
            ("GET", "/orders/3?v=1") => Reply::status(200),
            ("GET", "/items?colour=") => Reply::status(400),
            ("GET", "/items?limit=2" | "/items?colour=red") => {
                let newest =
                    json!({ "id": 8, "colour": "blue", "created": jiff::Timestamp::now() });
                Reply::json(200, json!([newest, item(7)])).with("etag", "\"1\"")
            }
            _ => Reply::status(410),
        }
    });
    let sandbox = files_of(&root().join("docs/cases.md"));
    sandbox
        .run(&format!("run --suite . --strict --base-url {}", server.url))
        .exits(0)
        .says("7 passed");
}

/// Asserts that `printed` is the text in `sample`, where `…` stands for any text.
/// Ports, dates, durations and correlation ids may differ, since they change from run to run.
#[track_caller]
fn assert_matches_sample(printed: &str, sample: &str) {
    let varying = Regex::new(r"127\.0\.0\.1:\d+|\d{4}-\d\d-\d\d|[\d.]+ ?m?s\b|Id-\w+").unwrap();
    let normalise = |text: &str| varying.replace_all(text, "_").replace('\\', "/");
    let parts: Vec<String> = normalise(sample).split('…').map(regex::escape).collect();
    let pattern = Regex::new(&format!(r"(?s)\A{}\z", parts.join(".*"))).unwrap();
    assert!(
        pattern.is_match(&normalise(printed)),
        "the manual shows:\n{sample}\nbut the program prints:\n{printed}"
    );
}

#[test]
fn the_failing_run_prints_what_the_manual_shows() {
    let example = Regex::new(
        r"(?s)```sh\nconsent-check (serve [^\n]+)\nconsent-check (run [^#]+?) +#.*?```text\n(.*?)```",
    )
    .unwrap();
    let text = read(&root().join("docs/reports.md"));
    let (_, [serve, run, sample]) = example.captures(&text).unwrap().extract();
    let sandbox = Sandbox::new();
    let mut simulator = sandbox.start(serve);
    simulator.wait_for("Ready");
    assert_matches_sample(&sandbox.run(run).exits(1).stdout, sample);
}

#[test]
fn the_rehearsal_ends_with_the_verdict_that_the_manual_shows() {
    let sandbox = Sandbox::new();
    let _simulator = sandbox.serve("", &["citizen"]);
    // A new login has not kept an expired token yet.
    let mut config = sandbox.json("consent-check.yaml");
    let citizen = config["actors"]["citizen"].as_object_mut().unwrap();
    citizen.remove("expired");
    sandbox.write("consent-check.yaml", config.to_string());

    let sample = &blocks(&root().join("docs/simulator.md"), "text")[0];
    let run = sandbox.run("run --out reports/suite");
    assert_matches_sample(&run.exits(0).stdout, &format!("…{sample}"));
}

#[test]
fn the_verbose_run_prints_what_the_manual_shows() {
    let sample = &blocks(&root().join("docs/troubleshooting.md"), "text")[0];
    let run = Sandbox::new().run("run --exact consents::declare -v");
    assert_matches_sample(&run.exits(0).stderr, sample);
}

#[test]
fn the_readme_links_to_every_page() {
    let readme = read(&root().join("README.md"));
    for page in files_under(&root().join("docs"), "md") {
        let link = format!("](docs/{})", page.file_name().unwrap().display());
        assert!(readme.contains(&link), "README.md lacks {link}");
    }
}

#[test]
fn every_example_command_is_understood() {
    let sandbox = Sandbox::new();
    let mut texts: Vec<String> = pages().iter().flat_map(|page| blocks(page, "sh")).collect();
    texts.extend(
        pages()
            .iter()
            .flat_map(|page| captures("`(consent-check [^`]+)`", &read(page))),
    );
    for command in captures(r"(?m)^  ([a-z]+) ", &sandbox.run("--help").stdout)
        .iter()
        .filter(|word| !["help", "consent"].contains(&word.as_str()))
    {
        let help = sandbox.run(&format!("{command} --help")).stdout;
        texts.push(
            help.split_once("\nExample")
                .unwrap_or_else(|| panic!("`{command} --help` has no example"))
                .1
                .to_owned(),
        );
    }
    let text = texts.join("\n").replace("\\\n", " ");
    let quoted = Regex::new(r#""[^"\n]*"|'[^'\n]*'"#).unwrap();
    let lines: BTreeSet<String> = captures(
        r"(?m)(?:^ *|\w=\S+ )consent-check +(\S.*)",
        &quoted.replace_all(&text, "x"),
    )
    .into_iter()
    .collect();
    assert!(lines.len() > 40, "{lines:?}");
    let end = Regex::new(r"  |(^| )(#|>|\||&|-- )").unwrap();
    for line in lines {
        let command = end.split(&line).next().unwrap().to_owned();
        // clap reads from left to right, so it refuses a wrong word before it prints the help.
        sandbox
            .run(&format!("{command} --help"))
            .exits(0)
            .says("Usage:");
    }
}

#[test]
fn every_link_leads_somewhere() {
    let anchor = |heading: &String| {
        heading
            .to_lowercase()
            .replace(' ', "-")
            .replace(|c: char| !c.is_alphanumeric() && c != '-', "")
    };
    let mut broken = Vec::new();
    let for_contributors = ["CONTRIBUTING.md", "CHANGELOG.md"].map(|name| root().join(name));
    for page in pages().into_iter().chain(for_contributors) {
        for link in captures(r"\]\(([^):]+)\)", &read(&page)) {
            let (file, section) = link.split_once('#').unwrap_or((&link, ""));
            let target = if file.is_empty() {
                page.clone()
            } else {
                page.with_file_name(file)
            };
            let has_section = || {
                captures("(?m)^#+ (.+)", &read(&target))
                    .iter()
                    .any(|heading| anchor(heading) == section)
            };
            if !(target.exists() && (section.is_empty() || has_section())) {
                broken.push(format!("{}: {link}", page.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_stated_score_is_the_recorded_one() {
    let score: serde_json::Value =
        serde_json::from_str(&read(&root().join("selftest.json"))).unwrap();
    let stated = format!("{} of {} faults", score["faults_caught"], score["faults"]);
    for page in ["README.md", "docs/selftest.md"] {
        assert!(
            read(&root().join(page)).contains(&stated),
            "{page} should say: {stated}"
        );
    }
}

#[test]
fn each_folder_uses_only_what_the_architecture_lists() {
    let page = read(&root().join("docs/architecture.md"));
    let row = Regex::new(r"(?m)^\| `(\w+)/` \|[^|]+\|([^|]+)\|$").unwrap();
    let mut above = BTreeSet::new();
    for (_, [folder, uses]) in row.captures_iter(&page).map(|found| found.extract()) {
        let listed: BTreeSet<String> = match uses.trim() {
            "all above" => above.clone(),
            names => captures(r"(\w+)", names).into_iter().collect(),
        };
        assert!(listed.is_subset(&above), "{folder} is part of a cycle");
        assert_eq!(folders_used_by(folder), listed, "what {folder} uses");
        above.insert(folder.to_owned());
    }
    let library = read(&root().join("src/lib.rs")).replace("mod testing;", "");
    let folders = captures(r"(?m)^mod (\w+);", &library);
    assert_eq!(above, folders.into_iter().collect());
}

fn folders_used_by(folder: &str) -> BTreeSet<String> {
    let mut used = BTreeSet::new();
    for file in files_under(&root().join("src").join(folder), "rs") {
        let code = read(&file);
        used.extend(captures(r"\bcrate::(\w+)", &code));
        for group in captures(r"crate::\{([^;]+);", &code) {
            used.extend(captures(r"(?:^|,)\s*(\w+)", &group));
        }
    }
    used.retain(|name| name != folder && name != "testing");
    used
}

#[test]
fn every_source_file_that_the_guides_name_exists() {
    for page in ["docs/architecture.md", "CONTRIBUTING.md"] {
        let paths = captures(r"`(?:src/)?(\w+/[\w/]*\w\.rs)`", &read(&root().join(page)));
        assert!(paths.len() > 10, "{page}: {paths:?}");
        for path in paths {
            let exists = root().join("src").join(&path).exists() || root().join(&path).exists();
            assert!(exists, "{page} names {path}");
        }
    }
}
