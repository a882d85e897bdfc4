//! One equation in X and the time s, and the other ways in which a user might have written it.

use crate::families::problem::{Draw, Problem};

/// Its formulas may read the parameter `x0`, which is the start. An integral or a time in the output is divided by `unit`.
#[derive(Default)]
pub(super) struct Scalar {
    pub(super) drift: String,
    pub(super) noise: String,
    pub(super) start: f64,
    pub(super) horizon: f64,
    /// Each as `name = value`.
    pub(super) parameters: Vec<String>,
    /// A time, and what is then added to X.
    pub(super) dose: Option<(f64, f64)>,
    /// A rate, and what each jump adds to X.
    pub(super) jumps: Option<(String, String)>,
    pub(super) stop: Option<String>,
    /// The value of its key.
    pub(super) output: String,
}

#[derive(Clone, Copy, PartialEq)]
enum Change {
    Nothing,
    StateUnit,
    StateOffset,
    TimeUnit,
    TimeAsState,
    RotatedAxes,
    IdleState,
    StiffCopy,
}

const CHANGES: [Change; 8] = [
    Change::Nothing,
    Change::StateUnit,
    Change::StateOffset,
    Change::TimeUnit,
    Change::TimeAsState,
    Change::RotatedAxes,
    Change::IdleState,
    Change::StiffCopy,
];

impl Scalar {
    pub(super) fn new(drift: impl Into<String>, noise: impl ToString, start: f64, horizon: f64) -> Self {
        Self { drift: drift.into(), noise: noise.to_string(), start, horizon, ..Self::default() }
    }

    /// The mean of `formula`.
    pub(super) fn mean(self, formula: &str) -> Self {
        Self { output: format!("'{formula}'"), ..self }
    }

    /// A statistic of `formula`, with these further `keys`.
    pub(super) fn statistic(self, formula: &str, keys: &str) -> Self {
        Self { output: format!("{{ of = '{formula}', {keys} }}"), ..self }
    }

    pub(super) fn with(mut self, parameter: &str, value: impl std::fmt::Display) -> Self {
        self.parameters.push(format!("{parameter} = '{value}'"));
        self
    }

    pub(super) fn stopping(self, condition: impl Into<String>) -> Self {
        Self { stop: Some(condition.into()), ..self }
    }

    /// The problem, with one change drawn.
    pub(super) fn restated(self, truth: f64, draw: &mut Draw) -> Problem {
        let mut change = draw.pick("change", &CHANGES);
        // Two states would draw a mark each.
        if change == Change::RotatedAxes
            && self.jumps.as_ref().is_some_and(|(_, amount)| amount.contains("uniform"))
        {
            change = Change::Nothing;
        }
        let unit = if change == Change::TimeUnit { draw.log_uniform("time unit", 1e-6, 1e6) } else { 1.0 };
        let Self { drift, noise, start, horizon, .. } = &self;
        let moves = format!("(({drift})/unit*dt + ({noise})/sqrt(unit)*dW1)");
        let idle = format!("(-Y*dt/{0} + dW2/sqrt({0}))", horizon.min(1e6));

        // Each state that X moves, with how far, its start, and any move of its own.
        let mut states = vec![("X", 1.0, "x0".to_owned(), String::new())];
        let mut equations = vec!["s = t/unit".to_owned()];
        let mut starts = Vec::new();
        match change {
            Change::Nothing | Change::TimeUnit => {}
            Change::StateUnit | Change::StateOffset => {
                let (gain, offset) = if change == Change::StateUnit {
                    (draw.log_uniform("state unit", 1e-9, 1e9) * draw.one_of("sign", &[-1.0, 1.0]), 0.0)
                } else {
                    (1.0, draw.log_uniform("offset", 10.0, 1e5))
                };
                states = vec![("Z", gain, format!("{gain}*x0 + {offset}"), String::new())];
                equations.push(format!("X = (Z - {offset})/({gain})"));
            }
            Change::TimeAsState => {
                let offset = draw.one_of("time offset", &[0.0, 2000.0]);
                equations = vec!["dC = dt".into(), format!("s = C - {offset}")];
                starts.push(format!("C = {offset}"));
            }
            Change::RotatedAxes => {
                let (sine, cosine) = draw.uniform("angle", 0.2, 1.4).sin_cos();
                let axis = |name, along: f64, across: f64| {
                    (name, along, format!("{along}*x0"), format!(" + {across}*{idle}"))
                };
                states = vec![axis("U", cosine, sine), axis("V", -sine, cosine)];
                equations
                    .extend([format!("X = {cosine}*U - {sine}*V"), format!("Y = {sine}*U + {cosine}*V")]);
            }
            Change::IdleState => {
                equations.push(format!("dY = {idle}"));
                starts.push("Y = 1".into());
            }
            Change::StiffCopy => {
                let rate = draw.log_uniform("stiffness", 1e2, 1e5) / horizon.min(1e2);
                equations.push(format!("dK = {rate}*(X - K)*dt"));
                starts.push("K = 0".into());
            }
        }
        for (name, gain, start, own) in &states {
            equations.push(format!("d{name} = {gain}*{moves}{own}"));
            starts.push(format!("{name} = '{start}'"));
        }

        let mut parameters = [format!("x0 = {start:?}"), format!("unit = {unit:?}")].to_vec();
        parameters.extend_from_slice(&self.parameters);
        let mut file = format!(
            "[model]\nkind = 'sde'\nequations = {equations:?}\nstart = {{ {} }}\nhorizon = {:?}\n",
            starts.join(", "),
            horizon * unit
        );
        let adding = |amount: &str| {
            let each = states.iter().map(|(name, gain, ..)| format!("{name} = '{name} + {gain}*{amount}'"));
            format!("set = {{ {} }}", each.collect::<Vec<_>>().join(", "))
        };
        if let Some((time, amount)) = self.dose {
            file +=
                &format!("events = [{{ times = [{:?}], {} }}]\n", time * unit, adding(&amount.to_string()));
        }
        if let Some((rate, amount)) = &self.jumps {
            file += &format!("jumps = [{{ rate = '({rate})/unit', {} }}]\n", adding(&format!("({amount})")));
        }
        if let Some(stop) = &self.stop {
            file += &format!("stop = '{stop}'\n");
        }
        file += &format!("parameters = {{ {} }}\n[outputs]\ny = {}\n", parameters.join(", "), self.output);
        Problem::of_file(truth, file)
    }
}
