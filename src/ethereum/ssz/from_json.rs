//! From the Beacon API's JSON to SSZ, so that one reader serves both.

use super::shape::{Kind, OFFSET, Shape};
use crate::base::json::{Fault, Json, Object};

impl Shape {
    /// Whether `object` has each field of this container, and of those in it.
    pub(crate) fn is_filled_by(&self, object: &Object) -> bool {
        self.fields().iter().all(|(name, shape)| {
            object.get(name).is_some_and(|value| {
                shape.fields().is_empty()
                    || value.object().is_ok_and(|inner| shape.is_filled_by(&inner))
            })
        })
    }

    /// Appends the SSZ form of `value` to `out`.
    pub(crate) fn encode(&self, value: Json, out: &mut Vec<u8>) -> Result<(), Fault> {
        let start = out.len();
        match &self.kind {
            Kind::Uint if self.width() > 8 => out.extend(uint256(value)?),
            Kind::Uint => {
                let bytes = value.whole()?.to_le_bytes();
                let (low, high) = bytes.split_at(self.width());
                if high.iter().any(|byte| *byte != 0) {
                    return Err(value.fault("is too large"));
                }
                out.extend(low);
            }
            Kind::Boolean => out.push(value.bool()?.into()),
            Kind::Bytes | Kind::ByteList { .. } | Kind::Bitvector | Kind::Bitlist { .. } => {
                out.extend(value.hex()?)
            }
            // Some clients write participation flags as hex.
            Kind::List { item, .. } if item.size == Some(1) && !value.is_array() => {
                out.extend(value.hex()?)
            }
            Kind::Vector { item, .. } | Kind::List { item, .. } => {
                let items: Vec<_> = value
                    .items()?
                    .into_iter()
                    .map(|value| (&**item, value))
                    .collect();
                encode_parts(&items, out)?;
            }
            Kind::Container(fields) => {
                let object = value.object()?;
                // Progressive containers are made to gain fields, and each changes the root.
                let mut keys = object.entries.iter().map(|(key, _)| key);
                if let Some(key) = keys.find(|key| self.progressive && !self.has_field(key)) {
                    return Err(value.fault(format!("has the field `{key}` of an unknown fork")));
                }
                let parts = fields
                    .iter()
                    .map(|(name, shape)| Ok((shape, object.need(name)?)));
                encode_parts(&parts.collect::<Result<Vec<_>, _>>()?, out)?;
            }
        }
        match self.size {
            Some(size) if out.len() - start != size => Err(value.fault(format!(
                "takes {} bytes instead of {size}",
                out.len() - start
            ))),
            _ => Ok(()),
        }
    }
}

fn encode_parts(parts: &[(&Shape, Json)], out: &mut Vec<u8>) -> Result<(), Fault> {
    let (start, mut deferred) = (out.len(), Vec::new());
    for &(shape, value) in parts {
        if shape.size.is_some() {
            shape.encode(value, out)?;
        } else {
            deferred.push((out.len(), shape, value));
            out.extend([0; OFFSET]);
        }
    }
    for (position, shape, value) in deferred {
        let offset =
            u32::try_from(out.len() - start).map_err(|_| value.fault("starts past 4 GiB"))?;
        out[position..position + OFFSET].copy_from_slice(&offset.to_le_bytes());
        shape.encode(value, out)?;
    }
    Ok(())
}

fn uint256(value: Json) -> Result<[u8; 32], Fault> {
    let (mut bytes, invalid) = ([0u8; 32], || value.fault("is not a 256-bit whole number"));
    for digit in value.text().chars() {
        let mut carry = digit.to_digit(10).ok_or_else(invalid)?;
        for byte in &mut bytes {
            carry += u32::from(*byte) * 10;
            (*byte, carry) = (carry as u8, carry >> 8);
        }
        if carry > 0 {
            return Err(invalid());
        }
    }
    Ok(bytes)
}
