//! The ratios that have a ceiling, as an SVG bar chart.

use crate::table::Row;

const LINE: usize = 15;
const TOP: usize = 44;
/// Where a ratio of 0 lies, and how far from there a ratio of 1 does.
const ZERO: f64 = 290.0;
const UNIT: f64 = 360.0;
/// Longer bars are cut here. Their figures say the rest.
const LONGEST: f64 = 1.2;

pub(crate) fn chart(rows: &[Row<'_>]) -> String {
    let rows: Vec<_> =
        rows.iter().filter_map(|row| Some((row, row.case.ceiling(row.workload)?))).collect();
    let (height, one) = (TOP + LINE * (rows.len() + 1), ZERO + UNIT);
    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 780 {height}" font-family="sans-serif" font-size="11">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.into(),
        r#"<text x="10" y="20" font-size="13">pipjet's time over its peer's. Shorter is faster, and a tick marks the ceiling.</text>"#.into(),
        format!(r#"<path d="M{one} {TOP}V{}" stroke="gray"/>"#, height - LINE),
        format!(r#"<text x="{one}" y="{}" text-anchor="middle">1.00</text>"#, TOP - 6),
    ];
    for (position, (row, ceiling)) in rows.iter().enumerate() {
        let (top, ratio) = (TOP + LINE * position, row.ratio());
        let (width, tick, base) = (UNIT * ratio.min(LONGEST), ZERO + UNIT * ceiling, top + 10);
        let fill = if ratio > *ceiling { "#d9822b" } else { "#3b7dd8" };
        if position == 0 || rows[position - 1].0.case.name != row.case.name {
            lines.push(format!(r#"<text x="10" y="{base}">{}</text>"#, row.case.name));
        }
        lines.push(format!(
            r#"<text x="160" y="{base}">{}</text><text x="255" y="{base}">{ratio:.2}</text><rect x="{ZERO}" y="{top}" width="{width:.1}" height="12" fill="{fill}"/><path d="M{tick:.1} {top}v12" stroke="black" stroke-width="2"/>"#,
            row.workload
        ));
    }
    lines.join("\n") + "\n</svg>\n"
}
