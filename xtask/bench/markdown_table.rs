//! The table that is printed while the benchmark runs.

use crate::{
    measurement::{Growth, Measurement, format_seconds},
    tool::ToolKind,
};

const COLUMNS: [&str; 11] = [
    "Case", "Workload", "pipjet", "Baseline", "pip", "Ratio", "Ceiling", "Floor", "Requests",
    "Sent", "Peak",
];

pub(crate) fn header() -> String {
    format!("{}\n|---|---|{}", row(COLUMNS.map(String::from)), "--:|".repeat(COLUMNS.len() - 2))
}

/// The measurement's row, followed by a row for its growth if it has one.
pub(crate) fn rows(measurement: &Measurement) -> String {
    let time = |tool| measurement.seconds(tool).map(format_seconds).unwrap_or_default();
    let pair = |field, decimals: usize| {
        measurement.pipjet_and_baseline(field).map(|it| format!("{it:.decimals$}")).join(" / ")
    };
    let ceiling = measurement.ceiling().map(|ceiling| format!("{ceiling:.2}"));
    let floor = measurement.floor_seconds.zip(measurement.floor_ratio());
    let floor = floor.map(|(floor, ratio)| format!("{} ({ratio:.2}×)", format_seconds(floor)));
    let figures = row([
        measurement.case.name.clone(),
        measurement.workload.into(),
        time(ToolKind::Pipjet),
        format!("{} ({})", time(measurement.baseline), measurement.baseline.name()),
        time(ToolKind::Pip),
        format!("{:.2}", measurement.ratio()),
        ceiling.unwrap_or_default() + miss_label(measurement.misses_ceiling()),
        floor.unwrap_or_default(),
        pair(|sample| sample.requests, 0),
        pair(|sample| sample.bytes / 1e6, 1),
        pair(|sample| sample.memory / 1e6, 0) + miss_label(measurement.misses_memory_target()),
    ]);
    match measurement.growth {
        Some(growth) => format!("{figures}\n{}", growth_row(&measurement.case.name, growth)),
        None => figures,
    }
}

fn growth_row(case: &str, growth: Growth) -> String {
    row(COLUMNS.map(|column| match column {
        "Case" => case.into(),
        "Workload" => "growth".into(),
        "pipjet" => format!("{:.1}×", growth.time),
        "Ceiling" => format!("{}×{}", growth.ceiling, miss_label(growth.misses_ceiling())),
        "Peak" => format!("{:.1}×", growth.memory),
        _ => String::new(),
    }))
}

fn miss_label(is_missed: bool) -> &'static str {
    if is_missed { " **missed**" } else { "" }
}

fn row(cells: [String; COLUMNS.len()]) -> String {
    format!("| {} |", cells.join(" | "))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{case::Case, measurement::tests::example};

    #[test]
    fn a_row_holds_medians_and_labels_a_missed_ceiling() {
        let case = &Case::all().unwrap()[0];
        assert_eq!(
            rows(&example(case, &[9.0, 1.0, 2.0], (ToolKind::Uv, &[3.0, 2.0]))),
            "| warm | web | 2.00 | 2.50 (uv) |  | 0.80 | 0.70 **missed** | 0.500 (4.00×) | 3 / 3 \
             | 2.0 / 2.0 | 50 / 50 |"
        );
    }
}
