//! Bad networks, private indexes, proxies, TLS and hash checking.
