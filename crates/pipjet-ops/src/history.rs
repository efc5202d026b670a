//! `history`: the commands that have changed an environment.

use jiff::tz::TimeZone;
use pipjet_context::Context;
use pipjet_history::{History, HistoryEntry};
use serde_json::{Value, json};

/// The version of the JSON output.
const FORMAT_VERSION: &str = "1";

/// The recorded commands, oldest first.
pub struct HistoryReport(Vec<HistoryEntry>);

/// Reads the history of the interpreter's environment. Without a cache it is empty.
pub fn history(context: &Context) -> HistoryReport {
    HistoryReport(History::open(context).map(|it| it.entries(context)).unwrap_or_default())
}

impl HistoryReport {
    /// A line for each command, in local time, followed by its changes.
    pub fn lines(&self) -> Vec<String> {
        let (mut lines, zone) = (Vec::new(), TimeZone::system());
        for entry in &self.0 {
            let time = zone.to_datetime(entry.time()).strftime("%F %T");
            let note = match entry.undid() {
                Some(id) => format!("  (undid {id})"),
                None if self.is_undone(entry) => "  (undone)".into(),
                None => String::new(),
            };
            lines.push(format!("{}  {time}  {}{note}", entry.id, entry.command_line()));
            lines.extend(entry.changes.iter().map(|change| format!("    {change}")));
        }
        lines
    }

    /// The commands as JSON, with times in UTC.
    pub fn to_json(&self) -> Value {
        let item = |entry: &HistoryEntry| {
            json!({
                "id": entry.id,
                "time": entry.time().to_string(),
                "command": entry.command,
                "changes": entry.changes,
                "undone": self.is_undone(entry),
                "undid": entry.undid(),
            })
        };
        json!({"version": FORMAT_VERSION, "history": Value::from_iter(self.0.iter().map(item))})
    }

    fn is_undone(&self, entry: &HistoryEntry) -> bool {
        self.0.iter().any(|later| later.undid() == Some(entry.id))
    }
}
