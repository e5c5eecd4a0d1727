//! The generator: load, read, plan, emit.
