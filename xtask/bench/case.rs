//! The cases of `cases.toml`.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::{floor::Floor, recording::Metadata, tool::Kind};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) about: String,
    #[serde(default = "usual_workloads")]
    pub(crate) workloads: Vec<String>,
    /// The command that is timed. uv and pip run pipjet's unless they have their own.
    pipjet: String,
    uv: Option<String>,
    pip: Option<String>,
    /// A command that prepares the venv, outside the timing.
    before: Option<Before>,
    #[serde(default)]
    pub(crate) venv: Venv,
    #[serde(default)]
    pub(crate) cache: Cache,
    #[serde(default)]
    pub(crate) link: Distance,
    #[serde(default)]
    pub(crate) metadata: Metadata,
    /// Limits the files that pipjet may have open.
    pub(crate) open_files: Option<u64>,
    #[serde(default)]
    pub(crate) peer: Kind,
    /// Whether `--pip` times pip on it.
    #[serde(default = "yes")]
    pub(crate) suits_pip: bool,
    /// Whether it takes only milliseconds, and so needs more runs for a steady median.
    #[serde(default)]
    pub(crate) is_brief: bool,
    pub(crate) floor: Option<Floor>,
    /// The most that pipjet's time and memory may grow from one workload to the next.
    pub(crate) growth: Option<f64>,
    /// The goal for pipjet's time over its peer's, and the workloads that have their own.
    ceiling: Option<f64>,
    #[serde(default)]
    ceilings: BTreeMap<String, f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Before {
    pipjet: String,
    uv: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Venv {
    #[default]
    Fresh,
    /// For commands that change nothing.
    Reused,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Cache {
    #[default]
    Warm,
    Cold,
    /// Warm, where no link can reach the venv.
    OtherFileSystem,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Distance {
    #[default]
    Near,
    /// With latency and a bandwidth limit.
    Far,
}

impl Case {
    pub(crate) fn all() -> Result<Vec<Self>> {
        let mut file: BTreeMap<String, Vec<Self>> = toml::from_str(include_str!("cases.toml"))?;
        file.remove("case").context("cases.toml has no cases")
    }

    pub(crate) fn command(&self, tool: Kind, workload: &str) -> String {
        let own = match tool {
            Kind::Pipjet => &None,
            Kind::Uv => &self.uv,
            Kind::Pip => &self.pip,
        };
        own.as_ref().unwrap_or(&self.pipjet).replace("{}", workload)
    }

    pub(crate) fn before(&self, tool: Kind, workload: &str) -> Option<String> {
        let Before { pipjet, uv } = self.before.as_ref()?;
        Some(uv.as_ref().filter(|_| tool == Kind::Uv).unwrap_or(pipjet).replace("{}", workload))
    }

    /// All that decides how `tool` fares.
    pub(crate) fn conditions(&self, tool: Kind, workload: &str) -> String {
        let commands = (self.before(tool, workload), self.command(tool, workload));
        format!("{:?}", (commands, self.venv, self.cache, self.link, self.metadata))
    }

    pub(crate) fn ceiling(&self, workload: &str) -> Option<f64> {
        self.ceilings.get(workload).copied().or(self.ceiling)
    }
}

fn yes() -> bool {
    true
}

fn usual_workloads() -> Vec<String> {
    ["web", "jupyter", "science"].map(String::from).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_case_names_files_that_exist() {
        for case in Case::all().unwrap() {
            for workload in &case.workloads {
                let command = case.command(Kind::Uv, workload);
                if let Some((_, file)) = command.split_once(" -r ") {
                    assert!(xtask::root().join("tests/workloads").join(file).is_file(), "{file}");
                }
            }
        }
    }
}
