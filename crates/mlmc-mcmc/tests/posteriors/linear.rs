//! Linear Gaussian inverse problems, drawn at random. The coarse operators are perturbed, and every level's posterior is known.

use mlmc_core::{Fidelity, Input, Key, Models, Noise, ParameterError};
use mlmc_mcmc::Posterior;
use nalgebra::{DMatrix, DVector};

const NOISE: f64 = 0.5;

pub(crate) struct Linear {
    /// From the parameters to the predictions and then the quantity, on each level.
    operators: Vec<DMatrix<f64>>,
    data: DVector<f64>,
}

impl Linear {
    /// Each of the `levels` has half the error of the last, from `perturbation` down to none on the finest, and four times its cost.
    pub(crate) fn new(seed: u64, [parameters, readings]: [usize; 2], levels: i32, perturbation: f64) -> Self {
        let mut noise = Noise::new(Key::new(seed));
        let scale = (parameters as f64).sqrt().recip();
        let [exact, error] =
            [(); 2].map(|()| DMatrix::from_fn(readings + 1, parameters, |_, _| scale * noise.normal()));
        let truth = DVector::from_fn(parameters, |_, _| noise.normal());
        let data =
            exact.rows(0, readings) * truth + DVector::from_fn(readings, |_, _| NOISE * noise.normal());
        let size = |level: i32| if level + 1 == levels { 0.0 } else { perturbation * 0.5f64.powi(level) };
        Self { operators: (0..levels).map(|level| &exact + size(level) * &error).collect(), data }
    }

    /// The posterior mean and standard deviation of the quantity, on the finest level.
    pub(crate) fn exact(&self) -> [f64; 2] {
        let operator = &self.operators[self.operators.len() - 1];
        let scaled = operator.rows(0, self.data.len()) / NOISE;
        let quantity = operator.row(self.data.len()).transpose();
        let precision = scaled.transpose() * &scaled + DMatrix::identity(operator.ncols(), operator.ncols());
        let weights = precision.lu().solve(&quantity).unwrap_or(quantity.scale(f64::NAN));
        [(scaled * &weights).dot(&self.data) / NOISE, weights.dot(&quantity).sqrt()]
    }

    pub(crate) fn posterior(&self) -> Result<Posterior, ParameterError> {
        let model = |(level, operator): (i32, &DMatrix<f64>)| {
            let rows = operator.transpose();
            let apply = move |parameters: &[f64]| {
                let product = |row: &[f64]| row.iter().zip(parameters).map(|(a, b)| a * b).sum();
                Ok(rows.as_slice().chunks_exact(parameters.len()).map(product).collect())
            };
            Fidelity::new(level.to_string(), apply).cost(4f64.powi(level))
        };
        let prior = vec![Input::normal(0.0, 1.0)?; self.operators[0].ncols()].into_iter().collect();
        let models = Models::new(prior, self.data.len() + 1, (0..).zip(&self.operators).map(model))?;
        Posterior::of_data(models, self.data.as_slice(), &[NOISE])
    }
}
