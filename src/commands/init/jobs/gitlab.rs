//! Decides where GitLab's jobs go when the partner may already have a pipeline.

use serde::Deserialize;
use serde::de::IgnoredAny;
use serde_json::Value;

pub const PIPELINE_FILE: &str = ".gitlab-ci.yml";
pub const INCLUDED_FILE: &str = ".gitlab/consent-check.yml";
pub const HOW_TO_INCLUDE: &str =
    "add `include: .gitlab/consent-check.yml` to .gitlab-ci.yml, or add it to your includes";
/// Every pipeline has this stage, but GitLab starts no pipeline for jobs that are only in it.
pub const FALLBACK_STAGE: &str = ".post";
const DEFAULT_STAGE: &str = "test";

#[derive(Default, Deserialize)]
struct Pipeline {
    stages: Option<Value>,
    include: Option<IgnoredAny>,
}

/// Returns whether `init` wrote this pipeline, or the partner already runs the suite in it.
pub fn has_the_jobs(pipeline: &str) -> bool {
    pipeline.contains(".consent-check/job.sh") || pipeline.contains("consent-check run")
}

/// Returns a stage that the pipeline has. A job in a stage that the pipeline does not list would
/// make the whole pipeline invalid.
pub fn choose_stage(pipeline: &str) -> String {
    // Our own reader would refuse a `!reference` tag, and a header with `spec`, which comes first as
    // a document of its own.
    let Ok(mut documents) = serde_saphyr::from_multiple::<Pipeline>(pipeline) else {
        return FALLBACK_STAGE.to_owned();
    };
    let Pipeline { stages, include } = documents.pop().unwrap_or_default();
    let Some(stages) = stages else {
        // An included file may list the stages, and the default stage may then not exist.
        return include.map_or(DEFAULT_STAGE, |_| FALLBACK_STAGE).to_owned();
    };
    let listed = stages.as_array().into_iter().flatten();
    let names: Vec<&str> = listed.filter_map(Value::as_str).collect();
    let is_own = |name: &&&str| !name.starts_with('.') && !name.contains("$[[");
    // Without the default stage, the jobs go in the last one, where they hold up none of the
    // partner's.
    let stage = names.iter().find(|name| **name == DEFAULT_STAGE);
    let stage = stage.or_else(|| names.iter().rfind(is_own));
    stage.copied().unwrap_or(FALLBACK_STAGE).to_owned()
}
