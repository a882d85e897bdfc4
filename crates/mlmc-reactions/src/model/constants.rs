//! The constants of a network, which need its names lowered.

use super::Names;
use crate::{Expr, FormulaError, Network};

impl Network {
    /// Its horizon.
    ///
    /// # Errors
    ///
    /// If that is not a constant of 0 or more.
    pub fn horizon(&self) -> Result<f64, FormulaError> {
        Names::declare(self, None)?.horizon()
    }

    /// The values of `formulas` of its parameters.
    ///
    /// # Errors
    ///
    /// If one is not a finite constant.
    pub fn constants(&self, formulas: &[Expr]) -> Result<Vec<f64>, FormulaError> {
        let mut names = Names::declare(self, None)?;
        formulas.iter().map(|formula| names.constant(formula)).collect()
    }
}
