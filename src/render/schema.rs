//! The JSON Schema of a result, from its type.

use schemars::JsonSchema;
use schemars::generate::SchemaSettings;

pub(crate) fn schema<T: JsonSchema>() -> serde_json::Value {
    let generator = SchemaSettings::draft2020_12()
        .for_serialize()
        .into_generator();
    let mut schema = generator.into_root_schema_for::<T>().to_value();
    leave_open(&mut schema);
    schema
}

/// Later versions may add keys to any object.
fn leave_open(schema: &mut serde_json::Value) {
    match schema {
        serde_json::Value::Object(keys) => {
            keys.retain(|key, value| !(key.ends_with("Properties") && *value == false));
            keys.values_mut().for_each(leave_open);
        }
        serde_json::Value::Array(items) => items.iter_mut().for_each(leave_open),
        _ => {}
    }
}
