//! `explore` against a separate `serve`, and the step key `twin` that it needs.

mod divergences;
mod safety;
#[path = "../support/mod.rs"]
mod support;
mod twin;

use support::{Running, Sandbox};

/// Starts `serve`, and makes it the sandbox's target with only these actors.
fn serve(sandbox: &Sandbox, options: &str, actors: &[&str]) -> Running {
    let mut serve = sandbox.start(&format!("serve {options}"));
    serve.wait_for("Ready");
    let mut config: serde_json::Value = serde_saphyr::from_str(serve.seen()).unwrap();
    let configured = config["actors"].as_object_mut().unwrap();
    configured.retain(|name, _| actors.contains(&name.as_str()));
    sandbox.write("consent-check.yaml", config.to_string());
    serve
}
