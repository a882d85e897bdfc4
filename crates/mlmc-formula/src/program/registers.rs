//! Uses a register again once it has been read for the last time, so that the rows in use stay in cache.

use super::code::{Operation, Row, Target};

/// Renumbers the registers of `instructions`, each of which writes that of its own number. Returns how many are needed.
pub(super) fn allocate(instructions: &mut [(Operation, Target)]) -> usize {
    let mut last_reader = vec![0; instructions.len()];
    for (reader, (operation, _)) in instructions.iter_mut().enumerate() {
        for row in operation.rows_mut() {
            if let Row::Register(written_by) = *row {
                last_reader[written_by] = reader;
            }
        }
    }
    let mut registers = vec![0; instructions.len()];
    let mut free = Vec::new();
    let mut count = 0;
    for (number, (operation, target)) in instructions.iter_mut().enumerate() {
        // The target is taken before the operands are freed, so it is none of them.
        if let Target::Register(register) = target {
            *register = free.pop().unwrap_or(count);
            count = count.max(*register + 1);
            registers[number] = *register;
        }
        let freed_before = free.len();
        for row in operation.rows_mut() {
            let Row::Register(written_by) = *row else { continue };
            let register = registers[written_by];
            *row = Row::Register(register);
            if last_reader[written_by] == number && !free[freed_before..].contains(&register) {
                free.push(register);
            }
        }
    }
    count
}
