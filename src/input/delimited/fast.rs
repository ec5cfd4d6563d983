//! Runs of rows that are read without being split. A row of any other form ends the run, and goes
//! the general way.

use crate::base::number::leading_number;
use crate::model::ValidatorId;

#[inline]
fn leading_index(bytes: &[u8]) -> Option<(ValidatorId, &[u8])> {
    let (index, rest) = leading_number(bytes, 8)?;
    Some((ValidatorId::dense(index)?, rest))
}

/// Rows that are `before`, an index and `after`, byte for byte. Puts the indices in `voters`, and
/// returns what follows those rows.
pub(super) fn take_repeats<'a>(
    mut rest: &'a [u8],
    before: &[u8],
    after: &[u8],
    voters: &mut Vec<ValidatorId>,
) -> &'a [u8] {
    let repeat = |row: &'a [u8]| {
        let row = if before.is_empty() {
            row
        } else {
            row.strip_prefix(before)?
        };
        let (voter, row) = leading_index(row)?;
        Some((voter, row.strip_prefix(after)?))
    };
    voters.clear();
    while let Some((voter, next)) = repeat(rest) {
        voters.push(voter);
        rest = next;
    }
    rest
}

/// The first row, if it is just an index and a stake in plain digits, and what follows it.
#[inline]
pub(super) fn plain_stake(rows: &[u8], delimiter: u8) -> Option<(ValidatorId, u64, &[u8])> {
    let (validator, rest) = leading_index(rows)?;
    match leading_number(rest.strip_prefix(&[delimiter])?, 19)? {
        (stake, [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..]) => Some((validator, stake, rest)),
        _ => None,
    }
}
