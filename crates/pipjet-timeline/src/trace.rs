//! Chrome's trace event format, which viewers such as speedscope open.

use std::time::Duration;

use serde_json::{Value, json};

use crate::FinishedSpan;

/// The format groups spans by process and thread. Each track becomes a process, and its spans are
/// spread over as many threads as are needed to avoid overlaps.
pub(crate) fn document(mut spans: Vec<FinishedSpan>) -> Value {
    spans.sort_by_key(|span| (span.track, span.start));
    let mut events = Vec::new();
    for track in spans.chunk_by(|a, b| a.track == b.track) {
        let (process, name) = (track[0].track as u8 + 1, format!("{:?}", track[0].track));
        events.push(
            json!({"ph": "M", "pid": process, "name": "process_name", "args": {"name": name}}),
        );
        let mut rows = RowAllocator::default();
        events.extend(track.iter().map(|span| {
            json!({
                "ph": "X",
                "pid": process,
                "tid": u64::from(process) * 10_000 + rows.assign(span) as u64,
                "cat": name,
                "name": span.label,
                "ts": span.start.as_micros() as u64,
                "dur": (span.end.as_micros() - span.start.as_micros()) as u64,
            })
        }));
    }
    json!({"traceEvents": events, "displayTimeUnit": "ms"})
}

/// The end time of the last span in each row.
#[derive(Default)]
struct RowAllocator(Vec<Duration>);

impl RowAllocator {
    fn assign(&mut self, span: &FinishedSpan) -> usize {
        let row = self.0.iter().position(|free_at| *free_at <= span.start).unwrap_or(self.0.len());
        match self.0.get_mut(row) {
            Some(free_at) => *free_at = span.end,
            None => self.0.push(span.end),
        }
        row
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Track;

    #[test]
    fn spans_share_a_row_only_if_they_do_not_overlap() {
        let span = |label: &str, start, end| FinishedSpan {
            track: Track::Unpack,
            label: label.into(),
            start: Duration::from_millis(start),
            end: Duration::from_millis(end),
        };
        let trace = document(vec![span("c", 5, 6), span("a", 0, 5), span("b", 1, 9)]);
        let [_, a, b, c] = &trace["traceEvents"].as_array().unwrap()[..] else { panic!("{trace}") };
        assert_eq!((&b["name"], &b["ts"], &b["dur"]), (&json!("b"), &json!(1000), &json!(8000)));
        assert_eq!(a["tid"], c["tid"]);
        assert_ne!(a["tid"], b["tid"]);
    }
}
