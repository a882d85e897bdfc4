//! Events. Those that are due together happen in the order of the document, which SBML allows where there are no priorities.

use super::mathml::math;
use super::quantities::{Quantities, by_target};
use super::symbols::Globals;
use super::xml::{Element, Read};
use crate::{Event, Expr};

/// Nothing if it has no trigger, and so never happens.
pub(super) fn event(
    element: Element<'_>,
    globals: &Globals<'_>,
    quantities: &Quantities<'_>,
) -> Read<Option<Event>> {
    element.allow(&["trigger", "delay", "priority", "listOfEventAssignments"])?;
    let stated = |name: &str| element.child(name).filter(|child| !child.lacks_math());
    if stated("trigger").is_none() && element.may_lack_math() {
        return Ok(None);
    }
    if let Some(priority) = stated("priority") {
        return Err(priority.unsupported());
    }
    let formula_of = |child: Element<'_>| -> Read<Expr> {
        child.allow(&["math"])?;
        Ok(child.formula(math(child, globals)?.syntax))
    };
    let trigger = element.required_child("trigger")?;
    let mut event = Event {
        held_before: trigger.flag("initialValue", true)?,
        is_persistent: trigger.flag("persistent", true)?,
        takes_trigger_values: element.flag("useValuesFromTriggerTime", true)?,
        delay: stated("delay").map(formula_of).transpose()?,
        sets_amounts: true,
        ..Event::when(formula_of(trigger)?)
    };
    let assignments = element.list("listOfEventAssignments", "eventAssignment")?;
    by_target(&assignments, "variable")?;
    for assignment in assignments.into_iter().filter(|assignment| !assignment.lacks_math()) {
        let id = assignment.required("variable")?;
        if quantities.has_rule(id) {
            return Err(assignment.wrong("variable", "one that no rule assigns"));
        }
        event = event.set(id, globals.assigned(id, math(assignment, globals)?, assignment)?);
    }
    Ok(Some(event))
}
