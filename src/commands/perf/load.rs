//! Decides how much load may be put on which target.

use anyhow::{Result, ensure};

use crate::results::{Environment, LoadPlan};
use crate::transport::config::{GENTLE_RATE, Target, environment_of, is_loopback};

/// The default load. It is also the most that may go beyond loopback without being announced.
pub const GENTLE: LoadPlan = LoadPlan {
    rate: GENTLE_RATE,
    duration_s: 60.0,
    connections: 16,
    write_cycles: 5,
    page_size: 10,
};

pub fn ensure_allowed(plan: &LoadPlan, target: &Target, is_announced: bool) -> Result<()> {
    let url = target.base_url.url();
    ensure!(
        plan.write_cycles == 0 || environment_of(url) != Environment::Production,
        "production is for reads only; add --reads-only, or measure on acceptance"
    );
    let is_gentle = plan.rate <= GENTLE.rate
        && plan.duration_s <= GENTLE.duration_s
        && plan.write_cycles <= GENTLE.write_cycles;
    ensure!(
        is_gentle || is_announced || is_loopback(url),
        "this is more than {} requests a second, {} s or {} write cycles, on a service that others use too. \
         Cookbook §6.2.1 asks that eHealth be told of extra load a month ahead; once that is done, add --load-announced",
        GENTLE.rate,
        GENTLE.duration_s,
        GENTLE.write_cycles
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::transport::config::BaseUrl;

    fn refusal(plan: LoadPlan, url: &str, is_announced: bool) -> Option<String> {
        let target = Target::new(BaseUrl::parse(url).unwrap());
        ensure_allowed(&plan, &target, is_announced)
            .err()
            .map(|error| error.to_string())
    }

    #[test]
    fn more_than_the_default_goes_beyond_loopback_only_when_announced() {
        assert_eq!(refusal(GENTLE, "https://service.example", false), None);
        let heavier = [
            LoadPlan {
                rate: 5.1,
                ..GENTLE
            },
            LoadPlan {
                duration_s: 61.0,
                ..GENTLE
            },
            LoadPlan {
                write_cycles: 6,
                ..GENTLE
            },
        ];
        for plan in heavier {
            assert!(
                refusal(plan, "https://service.example", false)
                    .unwrap()
                    .contains("§6.2.1")
            );
            assert_eq!(refusal(plan, "https://service.example", true), None);
            assert_eq!(refusal(plan, "http://127.0.0.1:8080", false), None);
        }
    }

    #[test]
    fn production_takes_no_writes_even_when_announced() {
        let production = "https://api.ehealth.fgov.be/consent/v2";
        assert!(
            refusal(GENTLE, production, true)
                .unwrap()
                .contains("--reads-only")
        );
        assert_eq!(
            refusal(
                LoadPlan {
                    write_cycles: 0,
                    ..GENTLE
                },
                production,
                false
            ),
            None
        );
    }
}
