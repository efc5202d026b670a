//! The samples of one case on one workload, and the figures derived from them.

use crate::{case::Case, tool::ToolKind};

/// A case that is this close to its floor meets its target, whatever its ceiling.
const MAX_FLOOR_RATIO: f64 = 1.10;

/// One timed run.
#[derive(Clone, Copy)]
pub(crate) struct Sample {
    pub(crate) seconds: f64,
    pub(crate) requests: f64,
    /// The bytes that the replayed index sent.
    pub(crate) bytes: f64,
    /// Peak resident memory, in bytes.
    pub(crate) memory: f64,
    /// The bytes that were written to files.
    pub(crate) written: f64,
    /// The most disk space that the run took at once, in bytes.
    pub(crate) peak_disk: f64,
    /// The size of the cache afterwards, in bytes.
    pub(crate) cache: f64,
}

/// The result of one case on one workload.
pub(crate) struct Measurement<'a> {
    pub(crate) case: &'a Case,
    pub(crate) workload: &'a str,
    /// The tool that pipjet is compared with: the case's own, unless `--baseline` replaced it.
    pub(crate) baseline: ToolKind,
    pub(crate) samples: Vec<(ToolKind, Sample)>,
    pub(crate) floor_seconds: Option<f64>,
    pub(crate) growth: Option<Growth>,
}

/// The factors by which pipjet's time and memory grew from a case's previous, smaller workload.
#[derive(Clone, Copy)]
pub(crate) struct Growth {
    pub(crate) time: f64,
    pub(crate) memory: f64,
    pub(crate) ceiling: f64,
}

impl Measurement<'_> {
    /// pipjet's time divided by the baseline's.
    pub(crate) fn ratio(&self) -> f64 {
        let [pipjet, baseline] = self.pipjet_and_baseline(|sample| sample.seconds);
        pipjet / baseline
    }

    /// The target for the ratio.
    pub(crate) fn ceiling(&self) -> Option<f64> {
        self.case.ceiling(self.workload).filter(|_| self.has_targets())
    }

    pub(crate) fn misses_ceiling(&self) -> bool {
        self.ceiling().is_some_and(|ceiling| self.ratio() > ceiling)
            && self.floor_ratio().is_none_or(|ratio| ratio > MAX_FLOOR_RATIO)
    }

    /// Whether pipjet's peak memory exceeds its target, which is the baseline's peak.
    pub(crate) fn misses_memory_target(&self) -> bool {
        let [pipjet, baseline] = self.pipjet_and_baseline(|sample| sample.memory);
        self.has_targets() && pipjet > baseline
    }

    /// pipjet's time as a multiple of the floor.
    pub(crate) fn floor_ratio(&self) -> Option<f64> {
        Some(self.seconds(ToolKind::Pipjet)? / self.floor_seconds?)
    }

    /// Returns `None` unless `smaller` is of the same case, and that case has a growth ceiling.
    pub(crate) fn growth_from(&self, smaller: &Self) -> Option<Growth> {
        let ceiling = self.case.growth_ceiling.filter(|_| self.case.name == smaller.case.name)?;
        let factor =
            |field| self.pipjet_and_baseline(field)[0] / smaller.pipjet_and_baseline(field)[0];
        let (time, memory) = (factor(|sample| sample.seconds), factor(|sample| sample.memory));
        Some(Growth { time, memory, ceiling })
    }

    /// The median time of `tool`, if it was run.
    pub(crate) fn seconds(&self, tool: ToolKind) -> Option<f64> {
        self.median(tool, |sample| sample.seconds)
    }

    /// The medians of one field of the samples, for pipjet and then for the baseline.
    pub(crate) fn pipjet_and_baseline(&self, field: fn(&Sample) -> f64) -> [f64; 2] {
        [ToolKind::Pipjet, self.baseline].map(|tool| self.median(tool, field).unwrap_or(f64::NAN))
    }

    /// Targets are set against the case's own baseline, and mean nothing against another pipjet.
    fn has_targets(&self) -> bool {
        self.baseline == self.case.baseline
    }

    fn median(&self, tool: ToolKind, field: fn(&Sample) -> f64) -> Option<f64> {
        let samples = self.samples.iter().filter(|(kind, _)| *kind == tool);
        median(samples.map(|(_, sample)| field(sample)).collect())
    }
}

impl Growth {
    pub(crate) fn misses_ceiling(self) -> bool {
        self.time.max(self.memory) > self.ceiling
    }
}

/// Rounds to three significant digits, but to no more than four decimals.
pub(crate) fn format_seconds(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize)
}

pub(crate) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    Some(values[values.len().checked_sub(1)? / 2].midpoint(values[values.len() / 2]))
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    /// A measurement of the `web` workload, from the seconds that each run took.
    pub(crate) fn example<'a>(
        case: &'a Case,
        pipjet_times: &[f64],
        (baseline, baseline_times): (ToolKind, &[f64]),
    ) -> Measurement<'a> {
        let sample = |&seconds| Sample {
            seconds,
            requests: 3.0,
            bytes: 2e6,
            memory: 5e7,
            written: 9e6,
            peak_disk: 8e6,
            cache: 7e6,
        };
        let samples = pipjet_times.iter().map(|it| (ToolKind::Pipjet, sample(it)));
        let samples = samples.chain(baseline_times.iter().map(|it| (baseline, sample(it))));
        Measurement {
            case,
            workload: "web",
            baseline,
            samples: samples.collect(),
            floor_seconds: Some(0.5),
            growth: None,
        }
    }

    #[test]
    fn growth_above_its_ceiling_is_a_miss() {
        let cases = Case::all().unwrap();
        let case = cases.iter().find(|case| case.growth_ceiling.is_some()).unwrap();
        let taking = |seconds| example(case, &[seconds], (ToolKind::Uv, &[1.0]));
        let misses = |seconds| taking(seconds).growth_from(&taking(1.0)).unwrap().misses_ceiling();
        assert!(misses(13.0) && !misses(9.0));
    }

    #[test]
    fn a_time_near_the_floor_is_no_miss() {
        let case = &Case::all().unwrap()[0];
        let misses = |seconds| example(case, &[seconds], (ToolKind::Uv, &[0.5])).misses_ceiling();
        assert!(misses(0.56) && !misses(0.54));
    }

    #[test]
    fn no_ceiling_applies_against_another_pipjet() {
        let case = &Case::all().unwrap()[0];
        let measurement = example(case, &[2.0], (ToolKind::OtherPipjet, &[1.0]));
        assert_eq!((measurement.ratio(), measurement.ceiling()), (2.0, None));
    }
}
