//! pip's commands, options, settings and output, compared with real pip.
