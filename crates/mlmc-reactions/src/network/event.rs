use crate::Expr;

#[derive(Clone, Debug)]
pub(crate) enum Trigger {
    Times(Vec<Expr>),
    Periodic { every: Expr, ends: Box<[Option<Expr>; 2]> },
    Condition(Expr),
}

/// A change of counts or parameters that is no reaction, such as a dose, or the division of a cell.
///
/// ```
/// use mlmc_reactions::Event;
///
/// let dose = Event::every(8.0, None, None).set("Drug", "Drug + 100".parse::<mlmc_reactions::Expr>()?);
/// let reset = Event::when("P > 30".parse()?).set("P", 0.0);
/// # Ok::<(), mlmc_reactions::FormulaError>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Event {
    pub(crate) trigger: Trigger,
    pub(crate) set: Vec<(String, Expr)>,
    /// Whether its condition counts as having held before the start.
    pub(crate) held_before: bool,
    /// Whether it happens even if an event just before it has undone its condition.
    pub(crate) is_persistent: bool,
    /// Whether its values are those from before any event of its moment.
    pub(crate) takes_trigger_values: bool,
    pub(crate) delay: Option<Expr>,
    /// Whether it gives species the amounts of its SBML, and not counts.
    pub(crate) sets_amounts: bool,
}

impl Event {
    fn new(trigger: Trigger) -> Self {
        Self {
            trigger,
            set: Vec::new(),
            held_before: false,
            is_persistent: true,
            takes_trigger_values: false,
            delay: None,
            sets_amounts: false,
        }
    }

    /// One at each of `times`, before anything is read then.
    pub fn at(times: impl IntoIterator<Item: Into<Expr>>) -> Self {
        Self::new(Trigger::Times(times.into_iter().map(Into::into).collect()))
    }

    /// One after every `period`, from the `first` time to the `last`. Those default to the period and the horizon.
    pub fn every(period: impl Into<Expr>, first: Option<Expr>, last: Option<Expr>) -> Self {
        Self::new(Trigger::Periodic { every: period.into(), ends: [first, last].into() })
    }

    /// One whenever `condition` comes to hold, also at the start. It may compare the time only with constants.
    pub fn when(condition: Expr) -> Self {
        Self::new(Trigger::Condition(condition))
    }

    /// Puts off what it sets by a `delay`. Such a network is run by [`Simulation::observing`](crate::Simulation::observing).
    pub fn delay(self, delay: impl Into<Expr>) -> Self {
        Self { delay: Some(delay.into()), ..self }
    }

    /// Gives the species or the parameter `name` a new `value`. All that one event sets changes at once.
    pub fn set(mut self, name: &str, value: impl Into<Expr>) -> Self {
        self.set.push((name.into(), value.into()));
        self
    }
}
