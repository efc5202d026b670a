//! The results as Markdown.

use std::{env::consts, thread};

use anyhow::Result;
use pipjet_tests::Python;

use crate::{
    case::Case,
    tool::{Kind, Tool},
    trial::{BRIEF_FACTOR, Bench, Sample},
};

const COLUMNS: [&str; 11] = [
    "Case", "Workload", "pipjet", "uv", "pip", "Ratio", "Ceiling", "Floor", "Requests", "Sent",
    "Peak",
];

/// What one case came to on one workload.
pub(crate) struct Row<'a> {
    pub(crate) case: &'a Case,
    pub(crate) workload: &'a str,
    pub(crate) samples: Vec<(Kind, Sample)>,
    /// In seconds.
    pub(crate) floor: Option<f64>,
}

pub(crate) fn heading(bench: &Bench) -> Result<String> {
    let versions: Vec<String> = bench.tools.iter().map(Tool::version).collect::<Result<_>>()?;
    Ok(format!(
        "{}; Python {}; {} {}, {} cores.\n\
         Seconds, as medians of {} runs, or {} for the briefest. Far is {} ms per request and {} Mbit/s.\n\
         Requests, MB sent and peak MB are pipjet's / its peer's.\n\n\
         {}\n|---|---|{}",
        versions.join(", "),
        Python::host().version,
        consts::OS,
        consts::ARCH,
        thread::available_parallelism()?,
        bench.runs,
        bench.runs * BRIEF_FACTOR,
        bench.far.latency.as_millis(),
        bench.far.megabits,
        line(&COLUMNS.map(String::from)),
        "--:|".repeat(COLUMNS.len() - 2),
    ))
}

impl Row<'_> {
    /// pipjet's time over its peer's.
    pub(crate) fn ratio(&self) -> f64 {
        let [ours, theirs] = self.pair(|sample| sample.seconds);
        ours / theirs
    }

    pub(crate) fn line(&self) -> String {
        let paired = |figure, decimals: usize| {
            self.pair(figure).map(|value| format!("{value:.decimals$}")).join(" / ")
        };
        let time = |tool| self.median(tool, |sample| sample.seconds);
        let mut cells = vec![self.case.name.clone(), self.workload.into()];
        cells.extend(Kind::ALL.map(|tool| time(tool).map(seconds).unwrap_or_default()));
        let ceiling = self.case.ceiling(self.workload);
        let floor = self.floor.zip(time(Kind::Pipjet));
        cells.extend([
            format!("{:.2}", self.ratio()),
            ceiling.map(|it| judged(self.ratio(), it, format!("{it:.2}"))).unwrap_or_default(),
            floor
                .map(|(it, ours)| format!("{} ({:.1}×)", seconds(it), ours / it))
                .unwrap_or_default(),
            paired(|sample| sample.requests, 0),
            paired(|sample| sample.bytes / 1e6, 1),
        ]);
        let [ours, theirs] = self.pair(|sample| sample.memory);
        cells.push(judged(ours, theirs, paired(|sample| sample.memory / 1e6, 0)));
        line(&cells)
    }

    /// How pipjet's time and memory grew from the `smaller` workload, if the case limits that.
    pub(crate) fn growth(&self, smaller: &Self) -> Option<String> {
        let limit = self.case.growth.filter(|_| self.case.name == smaller.case.name)?;
        let grown = |figure| self.pair(figure)[0] / smaller.pair(figure)[0];
        let (time, memory) = (grown(|sample| sample.seconds), grown(|sample| sample.memory));
        let mut cells = vec![String::new(); COLUMNS.len()];
        cells[..3].clone_from_slice(&[
            self.case.name.clone(),
            "growth".into(),
            format!("{time:.1}×"),
        ]);
        cells[6] = judged(time.max(memory), limit, format!("{limit}×"));
        cells[10] = format!("{memory:.1}×");
        Some(line(&cells))
    }

    fn pair(&self, figure: fn(&Sample) -> f64) -> [f64; 2] {
        [Kind::Pipjet, self.case.peer].map(|tool| self.median(tool, figure).unwrap_or(f64::NAN))
    }

    fn median(&self, tool: Kind, figure: fn(&Sample) -> f64) -> Option<f64> {
        let samples = self.samples.iter().filter(|(kind, _)| *kind == tool);
        median(samples.map(|(_, sample)| figure(sample)).collect())
    }
}

fn judged(figure: f64, limit: f64, text: String) -> String {
    if figure > limit { text + " **missed**" } else { text }
}

/// With three digits that count.
fn seconds(value: f64) -> String {
    format!("{value:.*}", (2.0 - value.log10().floor()).clamp(0.0, 4.0) as usize)
}

fn line(cells: &[String]) -> String {
    format!("| {} |", cells.join(" | "))
}

pub(crate) fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    Some(values[values.len().checked_sub(1)? / 2].midpoint(values[values.len() / 2]))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn row<'a>(case: &'a Case, ours: &[f64], theirs: &[f64]) -> Row<'a> {
        let sample = |&seconds| Sample { seconds, requests: 3.0, bytes: 2e6, memory: 5e7 };
        let ours = ours.iter().map(|it| (Kind::Pipjet, sample(it)));
        let samples = ours.chain(theirs.iter().map(|it| (Kind::Uv, sample(it)))).collect();
        Row { case, workload: "web", samples, floor: Some(0.5) }
    }

    #[test]
    fn a_row_holds_medians_and_marks_a_missed_ceiling() {
        assert_eq!(
            row(&Case::all().unwrap()[0], &[9.0, 1.0, 2.0], &[3.0, 2.0]).line(),
            "| warm | web | 2.00 | 2.50 |  | 0.80 | 0.70 **missed** | 0.500 (4.0×) | 3 / 3 \
             | 2.0 / 2.0 | 50 / 50 |"
        );
    }

    #[test]
    fn growth_past_the_limit_is_marked() {
        let cases = Case::all().unwrap();
        let case = cases.iter().find(|case| case.growth.is_some()).unwrap();
        let grown = |seconds| row(case, &[seconds], &[1.0]).growth(&row(case, &[1.0], &[1.0]));
        assert!(grown(13.0).unwrap().contains("missed") && !grown(9.0).unwrap().contains("missed"));
    }
}
