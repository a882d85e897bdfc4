//! Splits each differential into its drift and its noise.

use super::bank::{NOISE, STEP};
use super::names::Names;
use crate::statement::Equations;
use mlmc_core::ParameterError;
use mlmc_couplings::sde_core::Correlation;
use mlmc_formula::{Given, Graph, Id, Label, Slot};
use mlmc_outputs::Failure;
use std::collections::HashMap;

/// The Brownian motions are numbered in the order of their names.
#[derive(Clone)]
pub(crate) struct Noises {
    pub(crate) count: usize,
    /// For each state, the Brownian motions that move it, with their coefficients.
    pub(crate) terms: Vec<Vec<(usize, Id)>>,
    pub(crate) correlation: Option<Correlation>,
}

impl Noises {
    /// Itô's drift and the noise of `differentials`.
    pub(super) fn split(
        names: &mut Names<'_, '_>,
        differentials: &[Id],
        statement: &Equations,
    ) -> Result<(Vec<Id>, Self), Failure> {
        let mut labels: Vec<_> = names.noises.iter().collect();
        labels.sort_by_key(|&(label, _)| (natural_order(label), &label.name));
        let numbers: HashMap<_, _> =
            labels.into_iter().enumerate().map(|(number, (_, &row))| (row, number)).collect();

        let graph = &mut names.graph;
        let mut drift = Vec::new();
        let mut terms = Vec::new();
        for &differential in differentials {
            drift.push(graph.derivative(differential, Slot::new(STEP, 0)));
            let noises =
                graph.inputs_from(NOISE, &[differential]).into_iter().filter(|slot| slot.bank() == NOISE);
            terms.push(
                noises.map(|slot| (numbers[&slot.row()], graph.derivative(differential, slot))).collect(),
            );
        }
        let mut noises = Self { count: numbers.len(), terms, correlation: None };
        if let Some(given) = &statement.correlation {
            let line = given.elements("".into()).first().map_or(0, |(_, first)| first.place.error("").line());
            let correlation = correlation(names, given, noises.count)?;
            noises.correlation = Some(correlation.map_err(|error| Failure::at_line(line, error))?);
        }
        if statement.is_stratonovich {
            for (row, drift) in drift.iter_mut().enumerate() {
                let correction = noises.stratonovich_correction(&mut names.graph, row);
                *drift = names.graph.add(*drift, correction);
            }
        }
        Ok((drift, noises))
    }

    pub(crate) fn coefficients(&self) -> impl Iterator<Item = Id> {
        self.terms.iter().flatten().map(|&(_, coefficient)| coefficient)
    }

    /// Whether any noise acts on `row` itself.
    pub(crate) fn drive(&self, row: usize) -> bool {
        self.terms.get(row).is_some_and(|terms| !terms.is_empty())
    }

    pub(crate) fn covariance(&self, a: usize, b: usize) -> f64 {
        self.correlation.as_ref().map_or(f64::from(a == b), |correlation| {
            correlation.factor().row(a).dot(&correlation.factor().row(b))
        })
    }

    /// ½ Σ ρⱼₗ bₖₗ ∂ₖbᵢⱼ for i = `row` (Kloeden and Platen, 1992, section 4.9).
    fn stratonovich_correction(&self, graph: &mut Graph, row: usize) -> Id {
        let mut sum = Vec::new();
        for &(noise, coefficient) in &self.terms[row] {
            for slot in graph.inputs(&[coefficient]) {
                let slope = graph.derivative(coefficient, slot);
                for &(other, loading) in self.terms.get(slot.row()).into_iter().flatten() {
                    let weighted = graph.scale(0.5 * self.covariance(noise, other), loading);
                    sum.push(graph.mul(weighted, slope));
                }
            }
        }
        graph.sum(&sum)
    }

    /// b·dW for each state, in independent Brownian motions.
    pub(crate) fn products(&self, graph: &mut Graph) -> Vec<Id> {
        let mut increments: Vec<_> =
            (0..self.count).map(|noise| graph.input(Slot::new(NOISE, noise))).collect();
        if let Some(correlation) = &self.correlation {
            let independent = increments.clone();
            for (noise, increment) in increments.iter_mut().enumerate() {
                let weights = correlation.factor().row(noise);
                let parts: Vec<_> = weights
                    .iter()
                    .zip(&independent)
                    .map(|(&weight, &part)| graph.scale(weight, part))
                    .collect();
                *increment = graph.sum(&parts);
            }
        }
        let product = |terms: &Vec<(usize, Id)>| {
            let parts: Vec<_> =
                terms.iter().map(|&(noise, coefficient)| graph.mul(coefficient, increments[noise])).collect();
            graph.sum(&parts)
        };
        self.terms.iter().map(product).collect()
    }
}

/// Orders by name, with dW2 before dW10.
fn natural_order(label: &Label) -> (&str, usize, &str, &[i64]) {
    let stem = label.name.trim_end_matches(|character: char| character.is_numeric());
    let number = label.name[stem.len()..].trim_start_matches('0');
    (stem, number.len(), number, &label.indices)
}

/// The outer error is of a formula, and the inner one of the matrix.
fn correlation(
    names: &mut Names<'_, '_>,
    given: &Given,
    count: usize,
) -> Result<Result<Correlation, ParameterError>, Failure> {
    if count < 2 {
        let expected = "left out unless there are two noises or more, such as dW1 and dW2";
        return Ok(Err(ParameterError::new("correlation", "given", expected)));
    }
    if count > Correlation::MAX_SIZE {
        let found = format!("given for {count} noises");
        let expected =
            format!("for at most {}; for more, add a common noise to each equation", Correlation::MAX_SIZE);
        return Ok(Err(ParameterError::new("correlation", found, expected)));
    }
    let misshapen = || {
        Ok(Err(ParameterError::new(
            "correlation",
            "another kind of list",
            "a number, or a list of rows of numbers",
        )))
    };
    let rows = match given {
        Given::One(rho) => return Ok(Correlation::constant(count, names.finite(rho)?)),
        Given::List(rows) => rows,
    };
    let mut matrix = Vec::new();
    for row in rows {
        let Given::List(entries) = row else { return misshapen() };
        let mut values = Vec::new();
        for entry in entries {
            let Given::One(entry) = entry else { return misshapen() };
            values.push(names.finite(entry)?);
        }
        matrix.push(values);
    }
    Ok(Correlation::new(&matrix).and_then(|correlation| correlation.check_size(count).map(|()| correlation)))
}
