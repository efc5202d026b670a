//! Kills, concurrent runs, a damaged store, shared files and every place to install to.
