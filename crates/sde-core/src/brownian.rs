use crate::{Brownian, Components, Driver, Lanes, Noise, ParameterError, Path, Scheme, TimeGrid};

/// Whole paths are for plots and tests. Anything longer should be folded as it is made.
const MAX_VALUES: u64 = 1 << 27;

/// One whole path of independent standard Brownian motions.
#[derive(Clone, Debug, PartialEq)]
pub struct BrownianPath(Path);

impl BrownianPath {
    /// Draws `factors` Brownian motions from 0, at the times of `grid`.
    pub fn sample(grid: &TimeGrid, factors: usize, noise: &mut Noise) -> Result<Self, ParameterError> {
        ParameterError::check_count("factors", factors as u64, 1..=MAX_VALUES)?;
        ParameterError::check_count("steps", grid.steps(), 1..=MAX_VALUES / factors as u64)?;
        let mut position = vec![0.0; factors];
        let mut path = Path::new(0.0, &position);
        for (before, time) in grid.times().zip(grid.times().skip(1)) {
            position.iter_mut().for_each(|w| *w += (time - before).sqrt() * noise.normal());
            path.push(time, &position);
        }
        Ok(Self(path))
    }

    /// The same path at every `factor`-th time. The number of steps must be a multiple of `factor`.
    pub fn coarsen(&self, factor: usize) -> Result<Self, ParameterError> {
        let steps = self.times().len() - 1;
        if factor == 0 || !steps.is_multiple_of(factor) {
            return Err(ParameterError::new("factor", factor, format!("a divisor of the {steps} steps")));
        }
        let mut path = Path::new(0.0, self.state(0));
        (factor..=steps).step_by(factor).for_each(|index| path.push(self.times()[index], self.state(index)));
        Ok(Self(path))
    }

    /// The same path with each step cut into `factor`, the new points drawn from the Brownian bridge.
    pub fn refine(&self, factor: usize, noise: &mut Noise) -> Result<Self, ParameterError> {
        let values = (self.times().len() - 1) * self.dimension();
        ParameterError::check_count("factor", factor, 1..=MAX_VALUES as usize / values)?;
        let mut path = Path::new(0.0, self.state(0));
        for (index, ends) in self.times().windows(2).enumerate() {
            let size = (ends[1] - ends[0]) / factor as f64;
            let mut position = self.state(index).to_vec();
            for left in (2..=factor).rev() {
                let share = 1.0 / left as f64;
                for (w, end) in position.iter_mut().zip(self.state(index + 1)) {
                    *w += share * (end - *w) + (size * (1.0 - share)).sqrt() * noise.normal();
                }
                path.push(ends[1] - size * (left - 1) as f64, &position);
            }
            path.push(ends[1], self.state(index + 1));
        }
        Ok(Self(path))
    }
}

impl std::ops::Deref for BrownianPath {
    type Target = Path;

    fn deref(&self) -> &Path {
        &self.0
    }
}

impl Path {
    /// The path that `scheme` makes from `start` along `brownian`.
    pub fn solve<S>(scheme: &S, start: S::State, brownian: &BrownianPath) -> Result<Self, ParameterError>
    where
        S: Scheme<Driver = Brownian>,
    {
        let start = start.components();
        let times = brownian.times();
        let factors = scheme.driver().factors();
        scheme.check(&start, times[times.len() - 1])?;
        ParameterError::check_count("factors", brownian.dimension(), factors..=factors)?;
        let mut path = Self::new(0.0, &start);
        let mut state: Vec<_> = start.into_iter().map(Lanes::splat).collect();
        for (index, ends) in times.windows(2).enumerate() {
            let moves = brownian.state(index + 1).iter().zip(brownian.state(index));
            let increments: Vec<_> = moves.map(|(after, before)| Lanes::splat(after - before)).collect();
            scheme.step(ends[0], ends[1] - ends[0], &state.clone(), &increments, &mut state);
            path.push(ends[1], &state.iter().map(|row| row[0]).collect::<Vec<_>>());
        }
        Ok(path)
    }
}
