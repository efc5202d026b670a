//! The data file that `--csv` writes, such as `docs/performance.csv`. `README.md` in this directory
//! describes its columns.

use crate::{
    measurement::{Growth, Measurement, format_seconds},
    tool::ToolKind,
};

const COLUMNS: [&str; 26] = [
    "case",
    "workload",
    "baseline",
    "pipjet_seconds",
    "baseline_seconds",
    "pip_seconds",
    "ratio",
    "ceiling",
    "missed",
    "floor_seconds",
    "floor_ratio",
    "pipjet_requests",
    "baseline_requests",
    "pipjet_sent_mb",
    "baseline_sent_mb",
    "pipjet_peak_mb",
    "baseline_peak_mb",
    "pipjet_written_mb",
    "baseline_written_mb",
    "pipjet_peak_disk_mb",
    "baseline_peak_disk_mb",
    "pipjet_cache_mb",
    "baseline_cache_mb",
    "time_growth",
    "memory_growth",
    "growth_ceiling",
];

/// No field is quoted: each is a number, a fixed word or a name from `cases.toml`, where a test
/// forbids commas and quotes.
pub(crate) fn render(measurements: &[Measurement]) -> String {
    let records = measurements.iter().map(|measurement| record(measurement).join(","));
    std::iter::once(COLUMNS.join(",")).chain(records).map(|line| line + "\n").collect()
}

fn record(measurement: &Measurement) -> Vec<String> {
    let seconds = |value: Option<f64>| value.map(format_seconds).unwrap_or_default();
    let number = |value: Option<f64>, decimals: usize| {
        value.map(|value| format!("{value:.decimals$}")).unwrap_or_default()
    };
    let pair = |field, decimals| {
        measurement.pipjet_and_baseline(field).map(|value| number(Some(value), decimals))
    };
    let mut fields = vec![
        measurement.case.name.clone(),
        measurement.workload.into(),
        measurement.baseline.name().into(),
        seconds(measurement.seconds(ToolKind::Pipjet)),
        seconds(measurement.seconds(measurement.baseline)),
        seconds(measurement.seconds(ToolKind::Pip)),
        number(Some(measurement.ratio()), 2),
        number(measurement.ceiling(), 2),
        missed_targets(measurement),
        seconds(measurement.floor_seconds),
        number(measurement.floor_ratio(), 2),
    ];
    fields.extend(pair(|sample| sample.requests, 0));
    fields.extend(pair(|sample| sample.bytes / 1e6, 1));
    fields.extend(pair(|sample| sample.memory / 1e6, 0));
    fields.extend(pair(|sample| sample.written / 1e6, 0));
    fields.extend(pair(|sample| sample.peak_disk / 1e6, 0));
    fields.extend(pair(|sample| sample.cache / 1e6, 0));
    fields.extend([
        number(measurement.growth.map(|growth| growth.time), 1),
        number(measurement.growth.map(|growth| growth.memory), 1),
        number(measurement.growth.map(|growth| growth.ceiling), 0),
    ]);
    fields
}

/// Has a column of its own, because a miss can be too small to show in the rounded figures.
fn missed_targets(measurement: &Measurement) -> String {
    let misses = [
        measurement.misses_ceiling().then_some("time"),
        measurement.misses_memory_target().then_some("memory"),
        measurement.growth.is_some_and(Growth::misses_ceiling).then_some("growth"),
    ];
    misses.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{case::Case, measurement::tests::example};

    #[test]
    fn records_follow_the_header_of_the_published_file() {
        let case = &Case::all().unwrap()[0];
        let mut measurement = example(case, &[9.0, 1.0, 2.0], (ToolKind::Uv, &[3.0, 2.0]));
        measurement.growth = Some(Growth { time: 13.0, memory: 2.5, ceiling: 12.0 });
        let published = fs_err::read_to_string(xtask::root().join("docs/performance.csv")).unwrap();
        assert_eq!(
            render(&[measurement]),
            format!(
                "{}\nwarm,web,uv,2.00,2.50,,0.80,0.70,time growth,0.500,4.00,3,3,2.0,2.0,50,50,\
                 9,9,8,8,7,7,13.0,2.5,12\n",
                published.lines().next().unwrap()
            )
        );
    }

    #[test]
    fn no_case_or_workload_name_needs_quoting() {
        for case in Case::all().unwrap() {
            for name in case.workloads.iter().chain([&case.name]) {
                assert!(!name.contains([',', '"']), "{name}");
            }
        }
    }
}
