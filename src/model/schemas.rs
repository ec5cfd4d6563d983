//! The JSON Schema of each type that serializes itself.

use std::borrow::Cow;

use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};

use super::amount::Amount;
use super::checkpoint::Root;
use super::note::Notes;
use super::stake::Stake;
use super::validators::ValidatorName;

macro_rules! schemas {
    ($($type:ty as $name:literal: $schema:tt)*) => {$(
        impl JsonSchema for $type {
            fn schema_name() -> Cow<'static, str> {
                $name.into()
            }

            fn json_schema(_: &mut SchemaGenerator) -> Schema {
                json_schema!($schema)
            }
        }
    )*};
}

schemas! {
    Stake as "Stake": {
        "description": "A whole number in decimal, which can exceed 64 bits. On Ethereum, Gwei.",
        "type": "string",
        "pattern": "^(0|[1-9][0-9]*)$"
    }
    Root as "Root": {
        "description": "0x and lower-case hex, or a name. Null where a signer's file does not tell.",
        "type": ["string", "null"]
    }
    ValidatorName as "Validator": {
        "description": "Its index where that is known, else its public key or its name.",
        "type": "string"
    }
    Notes as "Notes": {
        "type": "object",
        "required": ["complete", "notes", "note_codes"],
        "properties": {
            "complete": {"description": "False if some note is a lack.", "type": "boolean"},
            "notes": {
                "description": "Every assumption made and every check not made, a sentence each.",
                "type": "array",
                "items": {"type": "string"}
            },
            "note_codes": {
                "description": "For each note, a stable code, and whether it is a lack.",
                "type": "array",
                "items": {
                    "type": "object",
                    "required": ["code", "lack"],
                    "properties": {"code": {"type": "string"}, "lack": {"type": "boolean"}}
                }
            }
        }
    }
}

impl JsonSchema for Amount {
    fn inline_schema() -> bool {
        true
    }

    fn schema_name() -> Cow<'static, str> {
        "Amount".into()
    }

    fn json_schema(generator: &mut SchemaGenerator) -> Schema {
        generator.subschema_for::<Stake>()
    }
}
