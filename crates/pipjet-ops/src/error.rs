//! The errors of commands that query an index without resolving.

pipjet_diagnostics::codes! {
    /// `index versions` found no release that is compatible with this Python and the options.
    NO_RELEASES = "no-releases", Input;
    /// The index refused a search, or has no XML-RPC service at that address. The public index has
    /// turned its own off.
    SEARCH_FAILED = "search-failed", Index;
}
