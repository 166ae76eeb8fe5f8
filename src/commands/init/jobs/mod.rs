//! Writes the CI jobs: one script that does the work, and a file for the CI system that calls it.

mod gitlab;
mod secrets;

use anyhow::{Result, ensure};
use serde_json::json;

use super::project::{Project, render};
use secrets::RequiredSecrets;

const SETTINGS_FILE: &str = ".consent-check/settings.sh";
/// The name and the content of each file that is the same for every project.
const FIXED_FILES: [(&str, &str); 3] = [
    (".consent-check/job.sh", include_str!("job.sh")),
    // Git must not convert the scripts, because `sh` cannot read Windows line endings.
    (".consent-check/.gitattributes", "*.sh text eol=lf\n"),
    (
        ".consent-check/.gitignore",
        "/bin/\n/cache/\n/cache-key\n/journal/\n/passed\n",
    ),
];

/// The CI jobs to write. Without a `ci`, there are none.
pub struct JobSettings {
    pub ci: Option<CiSystem>,
    /// The command that runs the partner's own tests against the simulator.
    pub test_command: Option<String>,
    /// The container image in which that command runs.
    pub test_image: Option<String>,
}

/// A CI system for which `init` can write jobs.
#[derive(Clone, Copy, clap::ValueEnum)]
pub enum CiSystem {
    Github,
    Gitlab,
    Azure,
    Jenkins,
}

/// The file that defines the jobs for one CI system.
struct JobFile {
    name: &'static str,
    template: &'static str,
    /// The pipeline stage of the jobs. Only GitLab has one.
    stage: Option<String>,
    /// What the partner must do before the CI system finds the file.
    manual_step: Option<String>,
}

/// Writes the jobs that `options` ask for, if any. `name` and `text` are the name and the content
/// of the configuration file.
pub fn add(project: &mut Project, options: &JobSettings, name: &str, text: &str) -> Result<()> {
    let Some(system) = options.ci else {
        return Ok(());
    };
    let job = JobFile::of(system, project);
    for (option, is_given, home) in [
        (
            "--test-command",
            options.test_command.is_some(),
            SETTINGS_FILE,
        ),
        ("--test-image", options.test_image.is_some(), job.name),
    ] {
        ensure!(
            !(is_given && project.has(home)),
            "{home} already exists, so {option} would have no effect; edit that file, or remove it first"
        );
    }
    let secrets = RequiredSecrets::of(name, text)?;
    let context = json!({
        "configuration": name,
        "run_options": project.run_options().trim(),
        "secrets": secrets.variables,
        "files": secrets.files,
        "has_pasted_token": secrets.has_pasted_token,
        "test_command": options.test_command.as_deref().unwrap_or_default(),
        "test_image": options.test_image,
        // A JSON string is a valid YAML string too.
        "stage": json!(job.stage).to_string(),
    });
    for (name, text) in FIXED_FILES {
        project.add(name, text)?;
    }
    if !project.add(
        SETTINGS_FILE,
        &render(include_str!("settings.sh.in"), &context)?,
    )? {
        project.note("check that it lists the secrets that the configuration reads now");
    } else if options.test_command.is_none() {
        project.note("set test_command in it; until then, the job on every push fails");
    }
    if project.add(job.name, &render(job.template, &context)?)? {
        project.note("its first lines list the variables to set");
        if let Some(manual_step) = &job.manual_step {
            project.note(manual_step);
        }
        if job.stage.as_deref() == Some(gitlab::FALLBACK_STAGE) {
            project
                .note("its jobs are in the stage .post, so they run only when one of yours does");
        }
    }
    Ok(())
}

impl JobFile {
    fn of(system: CiSystem, project: &Project) -> Self {
        let new = |name, template, manual_step: Option<&str>| Self {
            name,
            template,
            stage: None,
            manual_step: manual_step.map(str::to_owned),
        };
        match system {
            CiSystem::Github => new(
                ".github/workflows/consent-check.yml",
                include_str!("github.yml.in"),
                None,
            ),
            CiSystem::Gitlab => Self::of_gitlab(project),
            CiSystem::Azure => new(
                ".consent-check/azure-pipelines.yml",
                include_str!("azure.yml.in"),
                Some("make a new pipeline of it, from an existing YAML file"),
            ),
            CiSystem::Jenkins => new(
                ".consent-check/Jenkinsfile",
                include_str!("Jenkinsfile.in"),
                Some("make a multibranch pipeline with it as the script path"),
            ),
        }
    }

    /// The jobs become the pipeline itself, or a file to include if the partner has a pipeline.
    fn of_gitlab(project: &Project) -> Self {
        use gitlab::{INCLUDED_FILE, PIPELINE_FILE};
        let pipeline = project.read(PIPELINE_FILE).unwrap_or_default();
        let is_partners_own = project.has(PIPELINE_FILE) && !gitlab::has_the_jobs(&pipeline);
        let manual_step = format!(
            "add `include: {INCLUDED_FILE}` to {PIPELINE_FILE}, or add it to your includes"
        );
        Self {
            name: if is_partners_own {
                INCLUDED_FILE
            } else {
                PIPELINE_FILE
            },
            template: include_str!("gitlab.yml.in"),
            stage: Some(gitlab::choose_stage(&pipeline)),
            manual_step: is_partners_own.then_some(manual_step),
        }
    }
}
