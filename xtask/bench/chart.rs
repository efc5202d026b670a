//! The ratios that have a ceiling, as an SVG bar chart.

use crate::measurement::Measurement;

const ROW_HEIGHT: usize = 15;
const TOP_MARGIN: usize = 44;
/// The x coordinate at which every bar starts.
const BAR_START: f64 = 290.0;
/// The width of a bar for a ratio of 1.
const UNIT_WIDTH: f64 = 360.0;
/// The bars of larger ratios are clipped to this one. Their labels show the true value.
const MAX_DRAWN_RATIO: f64 = 1.2;

pub(crate) fn render(measurements: &[Measurement]) -> String {
    let rows: Vec<_> = measurements.iter().filter_map(|row| Some((row, row.ceiling()?))).collect();
    let (height, one) = (TOP_MARGIN + ROW_HEIGHT * (rows.len() + 1), BAR_START + UNIT_WIDTH);
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 780 {height}" font-family="sans-serif" font-size="11">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        r#"<text x="10" y="20" font-size="13">pipjet's time divided by uv's (by pip's for use). Shorter is faster, and a tick marks the ceiling.</text>"#.into(),
        format!(r#"<path d="M{one} {TOP_MARGIN}V{}" stroke="gray"/>"#, height - ROW_HEIGHT),
        format!(r#"<text x="{one}" y="{}" text-anchor="middle">1.00</text>"#, TOP_MARGIN - 6),
    ];
    for (position, (row, ceiling)) in rows.iter().enumerate() {
        let (top, ratio) = (TOP_MARGIN + ROW_HEIGHT * position, row.ratio());
        let (width, tick, base) =
            (UNIT_WIDTH * ratio.min(MAX_DRAWN_RATIO), BAR_START + UNIT_WIDTH * ceiling, top + 10);
        let fill = if row.misses_ceiling() { "#d9822b" } else { "#3b7dd8" };
        if position == 0 || rows[position - 1].0.case.name != row.case.name {
            lines.push(format!(r#"<text x="10" y="{base}">{}</text>"#, row.case.name));
        }
        lines.push(format!(
            r#"<text x="160" y="{base}">{}</text><text x="255" y="{base}">{ratio:.2}</text><rect x="{BAR_START}" y="{top}" width="{width:.1}" height="12" fill="{fill}"/><path d="M{tick:.1} {top}v12" stroke="black" stroke-width="2"/>"#,
            row.workload
        ));
    }
    lines.join("\n") + "\n</svg>\n"
}
