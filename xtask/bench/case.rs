//! The cases of `cases.toml`.

use std::collections::BTreeMap;

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::{floor::Floor, network::Network, recording::MetadataSource, tool::ToolKind};

#[derive(Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub(crate) struct Case {
    pub(crate) name: String,
    pub(crate) about: String,
    #[serde(default = "default_workloads")]
    pub(crate) workloads: Vec<String>,
    /// The command that is timed. uv and pip run the same one, unless the case gives them their
    /// own.
    pipjet: String,
    uv: Option<String>,
    pip: Option<String>,
    /// A command that pipjet runs once, to create files for both tools.
    create_inputs: Option<String>,
    /// A command that prepares the venv, outside the timing.
    setup: Option<SetupCommand>,
    #[serde(default)]
    pub(crate) venv: VenvState,
    #[serde(default)]
    pub(crate) cache: CacheState,
    #[serde(default)]
    pub(crate) network: Network,
    #[serde(default)]
    pub(crate) metadata: MetadataSource,
    /// Limits the files that pipjet may have open.
    pub(crate) max_open_files: Option<u64>,
    /// The tool that pipjet is compared with.
    #[serde(default)]
    pub(crate) baseline: ToolKind,
    /// Whether `--pip` times pip on this case.
    #[serde(default = "default_true")]
    pub(crate) times_pip: bool,
    #[serde(default)]
    pub(crate) length: Length,
    /// Whether it runs when no case is named.
    #[serde(default)]
    pub(crate) is_default: bool,
    pub(crate) floor: Option<Floor>,
    /// The largest factor by which pipjet's time and memory should grow from one workload to the
    /// next.
    pub(crate) growth_ceiling: Option<f64>,
    /// The target for pipjet's time divided by the baseline's.
    ceiling: Option<f64>,
    /// Replaces `ceiling` for the workloads that it names.
    #[serde(default)]
    ceilings: BTreeMap<String, f64>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SetupCommand {
    pipjet: String,
    uv: Option<String>,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum VenvState {
    #[default]
    Fresh,
    /// One venv serves every run, which suits only commands that change nothing.
    Reused,
}

#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum CacheState {
    #[default]
    Warm,
    Cold,
    /// Warm, but on a different file system from the venv, so that files cannot be linked.
    OtherFileSystem,
    /// Warm, but unpacked from a `tar.zst` as part of each run, as in a CI job.
    Restored,
}

/// How long a run takes, which decides how many there are.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Length {
    /// Milliseconds, so that a steady median needs more runs.
    Short,
    #[default]
    Ordinary,
    /// Gigabytes are downloaded. There are fewer runs, without a warm-up and without pip.
    Long,
}

impl Length {
    /// The timed runs of each tool, if an ordinary case has `ordinary`.
    pub(crate) fn runs(self, ordinary: usize) -> usize {
        match self {
            Self::Short => ordinary * 7,
            Self::Ordinary => ordinary,
            Self::Long => ordinary.div_ceil(3),
        }
    }
}

impl Case {
    pub(crate) fn all() -> Result<Vec<Self>> {
        let mut file: BTreeMap<String, Vec<Self>> = toml::from_str(include_str!("cases.toml"))?;
        file.remove("case").context("cases.toml has no cases")
    }

    pub(crate) fn command(&self, tool: ToolKind, workload: &str) -> String {
        let own = match tool {
            ToolKind::Pipjet | ToolKind::OtherPipjet => &None,
            ToolKind::Uv => &self.uv,
            ToolKind::Pip => &self.pip,
        };
        own.as_ref().unwrap_or(&self.pipjet).replace("{}", workload)
    }

    pub(crate) fn create_inputs_command(&self, workload: &str) -> Option<String> {
        Some(self.create_inputs.as_ref()?.replace("{}", workload))
    }

    pub(crate) fn setup_command(&self, tool: ToolKind, workload: &str) -> Option<String> {
        let SetupCommand { pipjet, uv } = self.setup.as_ref()?;
        Some(uv.as_ref().filter(|_| tool == ToolKind::Uv).unwrap_or(pipjet).replace("{}", workload))
    }

    /// Everything that affects the time of `tool`. Cases with equal keys can share a sample.
    pub(crate) fn sample_key(&self, tool: ToolKind, workload: &str) -> String {
        let commands = (self.setup_command(tool, workload), self.command(tool, workload));
        format!("{:?}", (commands, self.venv, self.cache, self.network, self.metadata))
    }

    pub(crate) fn ceiling(&self, workload: &str) -> Option<f64> {
        self.ceilings.get(workload).copied().or(self.ceiling)
    }
}

fn default_true() -> bool {
    true
}

fn default_workloads() -> Vec<String> {
    ["web", "jupyter", "science"].map(String::from).into()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_case_names_files_that_exist() {
        for case in Case::all().unwrap() {
            for workload in &case.workloads {
                let command = case.command(ToolKind::Uv, workload);
                if let Some((_, file)) = command.split_once(" -r ") {
                    assert!(xtask::root().join("tests/workloads").join(file).is_file(), "{file}");
                }
            }
        }
    }
}
