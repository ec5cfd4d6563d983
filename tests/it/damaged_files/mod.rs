//! Inputs that once ended in a panic, an overflow, a huge allocation or a hang. See `fuzz/`.

mod parquet;
