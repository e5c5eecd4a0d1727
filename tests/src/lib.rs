//! Tests that cross crates are in `tests/`. This library compiles the Rust in the manual.
