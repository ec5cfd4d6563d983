//! Inputs that once ended in a panic, an overflow, a huge allocation or a hang. See `.ci/fuzz/`.

mod parquet;
