//! The results as Markdown.

use std::{env::consts, thread};

use anyhow::Result;
use pipjet_tests::Python;

use crate::{
    case::Case,
    tool::Tool,
    trial::{Bench, Sample},
};

pub(crate) fn heading(bench: &Bench) -> Result<String> {
    let versions: Vec<String> = bench.tools.iter().map(Tool::version).collect::<Result<_>>()?;
    let names: Vec<&str> = bench.tools.iter().map(Tool::name).collect();
    let mut columns = vec!["Case".to_owned(), "Workload".into()];
    columns.extend(names.iter().map(|name| format!("{name} (s)")));
    columns.extend(["Ratio", "Ceiling", "Requests", "Sent (MB)", "Peak (MB)"].map(String::from));
    Ok(format!(
        "{}; Python {}; {} {}, {} cores.\n\
         Medians of {} runs. Far is {} ms per request and {} Mbit/s. Paired figures are {}.\n\n\
         {}\n|---|---|{}",
        versions.join(", "),
        Python::host().version,
        consts::OS,
        consts::ARCH,
        thread::available_parallelism()?,
        bench.runs,
        bench.far.latency.as_millis(),
        bench.far.megabits,
        names.join(" / "),
        line(&columns),
        "--:|".repeat(columns.len() - 2),
    ))
}

/// `samples` holds pipjet's, then uv's, then perhaps pip's.
pub(crate) fn row(case: &Case, workload: &str, samples: &[Vec<Sample>]) -> String {
    let medians = |figure: fn(&Sample) -> f64| -> Vec<f64> {
        samples.iter().map(|runs| median(runs.iter().map(figure).collect())).collect()
    };
    let paired = |figure, decimals: usize| {
        let figures = medians(figure).into_iter().map(|value| format!("{value:.decimals$}"));
        figures.collect::<Vec<_>>().join(" / ")
    };
    let seconds = medians(|sample| sample.seconds);
    let ratio = seconds[0] / seconds[1];
    let mut cells = vec![case.name.clone(), workload.into()];
    cells.extend(seconds.iter().map(|&s| format!("{s:.*}", if s < 0.1 { 4 } else { 3 })));
    cells.push(format!("{ratio:.2}"));
    cells.push(match case.ceiling(workload) {
        Some(ceiling) if ratio > ceiling => format!("{ceiling:.2} **missed**"),
        Some(ceiling) => format!("{ceiling:.2}"),
        None => String::new(),
    });
    cells.push(paired(|sample| sample.requests, 0));
    cells.push(paired(|sample| sample.bytes / 1e6, 1));
    cells.push(paired(|sample| sample.memory / 1e6, 0));
    line(&cells)
}

fn line(cells: &[String]) -> String {
    format!("| {} |", cells.join(" | "))
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_row_holds_medians_and_marks_a_missed_ceiling() {
        let runs = |times: &[f64]| {
            let sample = |&seconds| Sample { seconds, requests: 3.0, bytes: 2e6, memory: 5e7 };
            times.iter().map(sample).collect()
        };
        let warm = &Case::all().unwrap()[0];
        assert_eq!(
            row(warm, "web", &[runs(&[9.0, 1.0, 2.0]), runs(&[3.0, 2.0])]),
            "| warm | web | 2.000 | 2.500 | 0.80 | 0.70 **missed** | 3 / 3 | 2.0 / 2.0 | 50 / 50 |"
        );
    }
}
