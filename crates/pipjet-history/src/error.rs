//! The reasons for which a command cannot be undone.

pipjet_diagnostics::codes! {
    /// `undo` found no recorded command to undo. History is kept in the cache, so a command that
    /// ran with `--no-cache-dir`, or with another cache, is not in it.
    NOTHING_TO_UNDO = "nothing-to-undo", Input;
    /// Something else has changed the packages or files that `undo` would replace. The message
    /// lists what differs.
    CHANGED_SINCE = "changed-since", Input;
    /// The files that a command removed are no longer in the cache, or were never kept there.
    UNDO_FILES_MISSING = "undo-files-missing", Machine;
}
